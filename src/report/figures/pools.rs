//! The figure of a pooled claim: a row for each problem, and the pooled one below.

use super::cells::estimate;
use super::limits::{MAX_PANELS, MAX_ROWS, Omitted, in_parts};
use super::{Context, Figure, Section, names};
use crate::analysis::claim::{Claim, ClaimKind};
use crate::analysis::verdict::{GroupVerdict, Judgement};
use crate::report::chart::rows::{Row, Rows};
use crate::report::chart::scale::Scale;
use crate::report::format::with_bounds;

pub(super) fn suits_a_log_scale<'a>(
    claim: &Claim,
    groups: impl Iterator<Item = &'a GroupVerdict>,
) -> bool {
    let mut values =
        claim.range.bounds().into_iter().chain(groups.map(|group| group.interval.estimate));
    !matches!(claim.kind, ClaimKind::Convergence | ClaimKind::Exponent)
        && values.all(|value| value > 0.0 || value.is_nan())
}

/// One row of the figure.
#[derive(Clone)]
struct Line<'a> {
    cell: usize,
    problem: String,
    /// What tells its pool from the others.
    pool: String,
    verdict: &'a GroupVerdict,
}

pub(super) fn draw(
    context: &Context,
    judgement: &Judgement,
    name: &str,
    section: Section,
    quantity: &str,
) -> Vec<Figure> {
    let claim = judgement.claim;
    let mut omitted = Omitted::default();
    let lines = omitted.limit(lines(context, judgement), [MAX_PANELS * MAX_ROWS; 2], "rows");
    let verdicts = || lines.iter().map(|line| line.verdict);
    let values =
        verdicts().flat_map(|each| [each.interval.estimate, each.interval.low, each.interval.high]);
    let scale =
        Scale::covering(values.chain(claim.range.bounds()), suits_a_log_scale(claim, verdicts()));

    let title = match (claim.kind, &claim.along) {
        (ClaimKind::Exponent, Some(along)) => {
            format!("slope of {quantity} along {}", names::symbol(along))
        }
        (ClaimKind::Spread, Some(along)) => {
            format!("spread of {quantity} along {}", names::symbol(along))
        }
        (_, Some(along)) => {
            format!("gain in {quantity} at the best inner {}", names::symbol(along))
        }
        (_, None) => quantity.into(),
    };
    let caption = format!(
        "The claim is that the pooled value is {}. Every problem has the same weight, and the verdict is about these problems only. Lines are 95% intervals. Hollow markers have failed or missing runs.",
        claim.range
    );
    let has_several = claim.groups.len() > 1;
    let row = |Line { cell, problem, pool, verdict }: &Line| Row {
        fields: has_several.then(|| pool.clone()).into_iter().chain([problem.clone()]).collect(),
        label: names::joined(pool, problem),
        content: estimate(
            context,
            *cell,
            verdict.interval,
            verdict.failed_runs + verdict.missing_runs == 0,
        ),
        remark: if verdict.interval.estimate.is_nan() {
            "no estimate".into()
        } else {
            format!("{} {}", with_bounds(verdict.interval), verdict.verdict.name())
        },
    };
    let figure = |(index, lines): (usize, Vec<Line>)| {
        let chart = Rows {
            headings: has_several
                .then(|| "pool".into())
                .into_iter()
                .chain(["problem".into()])
                .collect(),
            rows: lines.iter().map(row).collect(),
            title: title.clone(),
            scale: scale.clone(),
            levels: claim.range.bounds(),
            parts: Vec::new(),
        };
        let name = if index == 0 { name.into() } else { format!("{name}-part-{}", index + 1) };
        Figure {
            is_continuation: index > 0,
            ..Figure::new(&name, section, [&title, &caption], chart, omitted.clone())
        }
    };
    in_parts(&lines, MAX_ROWS).into_iter().enumerate().map(figure).collect()
}

fn lines<'a>(context: &Context, judgement: &'a Judgement) -> Vec<Line<'a>> {
    let mut lines = Vec::new();
    for (group, pooled) in judgement.claim.groups.iter().zip(&judgement.groups) {
        let is_picked = |cell: usize| context.picked.binary_search(&cell).is_ok();
        if !group.subjects.iter().any(|subject| is_picked(subject.cell)) {
            continue;
        }
        let cell = group.subjects[0].cell;
        let pool = names::joined(
            &names::phrase(&context.problem_axes(cell, &group.axes)),
            &context.solvers.name(cell),
        );
        for verdict in &pooled.members {
            let own = verdict
                .axes
                .filtered(|key| pooled.axes.get(key).is_none() && context.varying.contains(&key));
            lines.push(Line { cell, problem: names::phrase(&own), pool: pool.clone(), verdict });
        }
        lines.push(Line {
            cell,
            problem: format!("all {}, pooled", pooled.members.len()),
            pool,
            verdict: pooled,
        });
    }
    lines
}
