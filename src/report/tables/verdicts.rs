//! Verdicts as text, HTML tables and JSON.

use super::grid::Grid;
use super::usage;
use crate::analysis::curve::Fit;
use crate::analysis::interval::Interval;
use crate::analysis::usage::Usage;
use crate::analysis::verdict::{GroupVerdict, Judgement, Verdict};
use crate::columns::{Later, VerdictField as Field, free_name};
use crate::console::printable;
use crate::layout::Layout;
use crate::report::format::{bounds, counted, number, plural, with_bounds};
use serde_json::{Map, Value, json};

/// The claim in symbols, and how its groups fared.
pub fn tally(judgement: &Judgement) -> String {
    let groups = &judgement.groups;
    if groups.len() == 1 {
        return judgement.claim.statement.clone();
    }
    format!(
        "{}: {} (intervals hold jointly for all {})",
        judgement.claim.statement,
        counts(groups.iter()),
        groups.len()
    )
}

/// Counts the groups by their verdicts, as in `2 supported, 1 refuted`.
fn counts<'a>(groups: impl Iterator<Item = &'a GroupVerdict> + Clone) -> String {
    let count = |verdict| groups.clone().filter(|group| group.verdict == verdict).count();
    let verdicts = [Verdict::Supported, Verdict::Refuted, Verdict::Inconclusive];
    counted(verdicts.map(|verdict| (verdict.name(), count(verdict))))
}

/// Says what the verdict is limited to, if it pools problems or many instances were dropped.
pub fn scope(judgement: &Judgement) -> Option<String> {
    let members = judgement.groups.iter().flat_map(|group| &group.members);
    let most = judgement.groups.iter().map(|group| group.members.len()).max().unwrap_or(0);
    let problems = (most > 0).then(|| {
        format!("only about these {} (one by one: {})", plural(most, "problem"), counts(members))
    });
    let parts: Vec<String> = problems.into_iter().chain(instances_kept(judgement)).collect();
    (!parts.is_empty()).then(|| parts.join(", and "))
}

fn instances_kept(judgement: &Judgement) -> Option<String> {
    let least = Usage::least(
        judgement.groups.iter().map(|group| group.usage).filter(Usage::many_are_dropped),
    );
    let is_one_cell = matches!(&judgement.claim.groups[..], [group] if group.subjects.len() == 1);
    let place = if is_one_cell { "" } else { ", in the cell with the fewest" };
    (least.instances > 0).then(|| format!("only about {}{place}", usage::phrase(&least)))
}

pub fn grid(layout: &Layout, judgement: &Judgement) -> Grid {
    // A pool stands below its problems.
    let groups = || judgement.groups.iter().flat_map(|group| group.members.iter().chain([group]));
    let axes = |group: &GroupVerdict| {
        let mut axes = group.axes.clone();
        let pooled = group.members.first().into_iter().flat_map(|member| member.axes.iter());
        for (key, _) in pooled.filter(|(key, _)| group.axes.get(key).is_none()) {
            axes.set(key, "pooled");
        }
        axes
    };
    let mut grid = Grid::of_axes(&layout.varying(), groups().map(axes));
    grid.right("estimate", groups().map(|group| number(group.interval.estimate)));
    grid.left("95% interval", groups().map(|group| bounds(group.interval)));
    grid.left("verdict", groups().map(|group| group.verdict.name().into()));
    usage::add_columns(&mut grid, groups().map(|group| group.usage));
    grid.left_if_any(
        "shape (local slopes)",
        groups().map(|group| group.fit.as_ref().map_or(String::new(), shape)),
    );
    grid.left_if_any("note", groups().map(note));
    grid
}

pub fn shape(fit: &Fit) -> String {
    if !fit.slope.low.is_finite() {
        return String::new();
    }
    let slopes: Vec<String> =
        fit.local.iter().map(|step| format!("{:.2}", step.slope.estimate)).collect();
    format!("{} ({})", fit.shape.name(), slopes.join(" "))
}

fn note(group: &GroupVerdict) -> String {
    let failed =
        || format!("allows for {} of {}", plural(group.failed_runs, "failed run"), group.runs);
    let note = group.reason.clone().or_else(|| (group.failed_runs > 0).then(failed));
    let doubts = (!group.doubts.is_empty()).then(|| plural(group.doubts.len(), "doubt"));
    note.into_iter().chain(doubts).collect::<Vec<_>>().join("; ")
}

/// The judgement's doubts, each as a sentence.
pub fn doubts(judgement: &Judgement) -> Vec<String> {
    judgement.doubts().iter().map(|doubt| format!("Doubt: {doubt}.")).collect()
}

/// The judgement's notes, each as a sentence.
pub fn notes(judgement: &Judgement) -> Vec<String> {
    judgement.notes.iter().map(|note| format!("Note: {note}.")).collect()
}

fn caveat_lines(judgement: &Judgement) -> String {
    let caveats = [doubts(judgement), notes(judgement)].concat();
    caveats.iter().map(|caveat| format!("  {}\n", printable(caveat))).collect()
}

pub fn terminal(layout: &Layout, judgements: &[Judgement]) -> String {
    let section = |judgement: &Judgement| {
        let verdict = judgement.verdict.name();
        let name = printable(&judgement.claim.name);
        let scope = scope(judgement).map_or(String::new(), |scope| format!("  This is {scope}.\n"));
        format!(
            "{verdict}: {name}\n{scope}{}  {}\n{}",
            caveat_lines(judgement),
            tally(judgement),
            grid(layout, judgement).plain("    ")
        )
    };
    judgements.iter().map(section).collect::<Vec<_>>().join("\n")
}

/// The estimate with its interval, or the range of the estimates of several groups.
pub fn gist(judgement: &Judgement) -> String {
    let estimates = || judgement.groups.iter().map(|group| group.interval.estimate);
    let [least, greatest] =
        [f64::min, f64::max].map(|pick| number(estimates().fold(f64::NAN, pick)));
    let noun = match judgement.claim.along {
        _ if !judgement.groups[0].members.is_empty() => "pool",
        Some(_) => "curve",
        None => "cell",
    };
    let lacking = estimates().filter(|estimate| estimate.is_nan()).count();
    let mut found = match (&judgement.groups[..], judgement.groups.len() - lacking) {
        (_, 0) => "no estimate".into(),
        ([group], _) => with_bounds(group.interval),
        (_, 1) => format!("{least} in 1 {noun}"),
        (_, count) if least == greatest => format!("{least} in each of {}", plural(count, noun)),
        (_, count) => format!("{least} to {greatest} over {}", plural(count, noun)),
    };
    if lacking > 0 && lacking < judgement.groups.len() {
        found += &format!(", and no estimate in {}", plural(lacking, noun));
    }
    // Without its reason, an interval that is clear of the bound would contradict the verdict.
    if let [group] = &judgement.groups[..]
        && let Some(reason) = &group.reason
        && judgement.verdict == Verdict::Inconclusive
        && judgement.claim.range.holds_over(group.interval).is_some()
    {
        found += &format!(", but {reason}");
    }
    let whom = scope(judgement).map_or(String::new(), |scope| format!("; this is {scope}"));
    format!("{}: {found}{whom}", judgement.claim.statement)
}

/// Two lines for each claim, and its doubts, to end a summary.
pub fn brief(judgements: &[Judgement]) -> String {
    let lines = |judgement: &Judgement| {
        let verdict = judgement.verdict.name();
        let name = printable(&judgement.claim.name);
        format!("{verdict}: {name}\n  {}\n{}", printable(&gist(judgement)), caveat_lines(judgement))
    };
    let text: String = judgements.iter().map(lines).collect();
    if text.is_empty() { text } else { format!("\n{text}") }
}

/// An object with the fields of each of `parts`, in order.
pub fn merged(parts: impl IntoIterator<Item = Value>) -> Value {
    let mut object = Map::new();
    for part in parts {
        let Value::Object(fields) = part else { continue };
        for (name, value) in fields {
            object.insert(free_name(&name, |name| object.contains_key(name)), value);
        }
    }
    Value::Object(object)
}

pub fn interval_json(interval: Interval) -> Value {
    json!({Field::Estimate.as_ref(): interval.estimate, Field::Low.as_ref(): interval.low, Field::High.as_ref(): interval.high})
}

pub fn json(judgements: &[Judgement]) -> Value {
    let claim = |judgement: &Judgement| {
        json!({
            "name": judgement.claim.name,
            "verdict": judgement.verdict.name(),
            "reason": judgement.groups.iter().find(|group| group.verdict == judgement.verdict).and_then(|group| group.reason.as_ref()),
            "scope": scope(judgement),
            Later::Doubts.as_ref(): judgement.doubts(),
            "notes": judgement.notes,
            "statement": judgement.claim.statement,
            "groups": judgement.groups.iter().map(group_json).collect::<Value>(),
        })
    };
    judgements.iter().map(claim).collect()
}

fn group_json(group: &GroupVerdict) -> Value {
    let verdict = json!({
        Field::Verdict.as_ref(): group.verdict.name(),
        Field::Reason.as_ref(): group.reason,
        "failed_runs": group.failed_runs,
        "missing_runs": group.missing_runs,
        Later::Doubts.as_ref(): group.doubts.iter().map(|doubt| &doubt.text).collect::<Vec<_>>(),
    });
    let fit = group.fit.as_ref().map(|fit| {
        let local = fit.local.iter().map(|step| {
            merged([json!({"from": step.from, "to": step.to}), interval_json(step.slope)])
        });
        json!({"shape": fit.shape.name(), "local_slopes": local.collect::<Value>()})
    });
    let problems = (!group.members.is_empty())
        .then(|| json!({"problems": group.members.iter().map(group_json).collect::<Value>()}));
    merged([
        json!(group.axes),
        interval_json(group.interval),
        verdict,
        usage::json(&group.usage),
        fit.into(),
        problems.into(),
    ])
}
