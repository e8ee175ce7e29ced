//! Changes to a sweep that make a folder's results void, rather than extend them.

use crate::layout::{CODE_OF, Layout, ProblemCell, WITH_ERRORS};
use crate::plan::Plan;
use crate::rows::findings::{Findings, ProblemFindings};
use std::collections::{BTreeMap, HashMap};
use std::path::Path;

/// What changed, if the new sweep asks the old questions anew.
pub(super) fn between(layout: &Layout, findings: &Findings, plan: &Plan) -> Option<String> {
    between_layouts(layout, &plan.layout)
        .or_else(|| plan.code.edited(&findings.files).map(edited))
        .or_else(|| between_findings(findings, &plan.source.findings))
}

pub(super) fn edited(file: &Path) -> String {
    format!("{}, which its code uses, has changed", file.display())
}

pub const OTHER_VALUES: &str = "gives other values than it did, so something that it depends on has changed, such as a data file or a package";

pub(super) fn between_findings(old: &Findings, new: &Findings) -> Option<String> {
    let of_files = old.files.iter().find_map(|(program, files)| {
        let now = new.files.get(program)?;
        files.iter().find(|(name, file)| now.get(*name).is_some_and(|now| now.hash != file.hash))
    });
    let has_other_values = |(name, found): (&String, &ProblemFindings)| {
        let now = new.problems.get(name).and_then(|found| found.signature.as_ref());
        found.signature.as_ref().zip(now).is_some_and(|(then, now)| then.contradicts(now))
    };
    let of_values =
        || old.problems.iter().any(has_other_values).then(|| format!("f {OTHER_VALUES}"));
    of_files.map(|(_, file)| edited(&file.path)).or_else(of_values)
}

pub(super) fn between_numerics(
    old: &BTreeMap<String, u64>,
    new: &BTreeMap<String, u64>,
) -> Option<String> {
    let differs = |(name, fingerprint): &(&String, &u64)| {
        !name.ends_with(WITH_ERRORS) && old.get(*name).is_some_and(|old| old != *fingerprint)
    };
    let (name, _) = new.iter().find(differs)?;
    Some(match name.starts_with(CODE_OF) {
        true => format!("{name}, or something that it depends on, has changed"),
        false => format!("they come from a build or machine whose numerics differ for {name}"),
    })
}

fn between_layouts(old: &Layout, new: &Layout) -> Option<String> {
    let settings = |layout: &Layout| {
        [
            ("seed", layout.seed.to_string()),
            ("target", layout.stop.target.name().into()),
            ("tolerance", format!("{:e}", layout.stop.tolerance)),
            ("relative", layout.stop.relative.to_string()),
            ("max_evaluations", layout.stop.describe_budget()),
        ]
    };
    if let Some(((key, old), (_, new))) =
        settings(old).into_iter().zip(settings(new)).find(|(old, new)| old != new)
    {
        return Some(format!("`{key}` was {old} and is now {new}"));
    }
    if let Some(reason) = between_numerics(&old.numerics, &new.numerics) {
        return Some(reason);
    }
    // The old folder may be from a release with fewer keys.
    let name = |problem: &ProblemCell| {
        problem.settings.filtered(|key| old.column(key).is_some()).canonical()
    };
    let digests: HashMap<_, _> =
        old.problems.iter().map(|problem| (name(problem), problem.digest)).collect();
    let changed = new
        .problems
        .iter()
        .find(|problem| digests.get(&name(problem)).is_some_and(|old| *old != problem.digest))?;
    Some(match changed.settings.get("file") {
        Some(file) => format!("the instance in {file} has changed"),
        None => "the problem's matrices or files have changed".into(),
    })
}
