//! The figure of a pooled claim: a row for each problem, and the pooled one below.

use super::cells::{RowChart, estimate};
use super::limits::{MAX_PANELS, MAX_ROWS, Omitted, in_parts};
use super::{Context, Figure, Section, names};
use crate::analysis::claim::{Claim, ClaimKind};
use crate::analysis::verdict::{GroupVerdict, Judgement};
use crate::report::chart::rows::{ChartRow, Rows};
use crate::report::format::with_bounds;

/// An empty chart for a claim's estimates, with a rule at each of its bounds.
pub(super) fn table<'a>(
    claim: &Claim,
    section: Section,
    [name, title, caption]: [&'a str; 3],
    groups: &[&GroupVerdict],
) -> RowChart<'a> {
    let bounds = claim.range.bounds();
    let intervals = groups.iter().map(|group| group.interval);
    let mut values = intervals.clone().map(|interval| interval.estimate).chain(bounds.clone());
    let is_log = !matches!(claim.kind, ClaimKind::Convergence | ClaimKind::Exponent)
        && values.all(|value| value > 0.0 || value.is_nan());
    RowChart {
        section,
        ..RowChart::of_estimates([name, title, caption, title], intervals, bounds, is_log)
    }
}

/// One row of the figure.
#[derive(Clone)]
struct PoolRow<'a> {
    cell: usize,
    problem: String,
    /// The label that tells this row's pool from the claim's other pools.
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
    let verdicts: Vec<_> = lines.iter().map(|line| line.verdict).collect();
    let table = table(claim, section, [name, &title, &caption], &verdicts);
    let has_several = claim.groups.len() > 1;
    let row = |PoolRow { cell, problem, pool, verdict }: &PoolRow| ChartRow {
        fields: has_several.then(|| pool.clone()).into_iter().chain([problem.clone()]).collect(),
        label: names::joined(pool, problem),
        content: estimate(context, *cell, verdict.interval, verdict.is_whole()),
        remark: if verdict.interval.estimate.is_nan() {
            "no estimate".into()
        } else {
            format!("{} {}", with_bounds(verdict.interval), verdict.verdict.name())
        },
    };
    let figure = |(index, lines): (usize, Vec<PoolRow>)| {
        let rows = lines.iter().map(row).collect();
        let headings =
            has_several.then_some("pool").into_iter().chain(["problem"]).map(String::from);
        let chart = Rows { headings: headings.collect(), rows, ..table.empty.clone() };
        table.figure(index, &title, chart, &omitted)
    };
    in_parts(&lines, MAX_ROWS).into_iter().enumerate().map(figure).collect()
}

fn lines<'a>(context: &Context, judgement: &'a Judgement) -> Vec<PoolRow<'a>> {
    let mut lines = Vec::new();
    for (group, pooled) in judgement.claim.groups.iter().zip(&judgement.groups) {
        if !context.has_picked(group) {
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
            lines.push(PoolRow { cell, problem: names::phrase(&own), pool: pool.clone(), verdict });
        }
        lines.push(PoolRow {
            cell,
            problem: format!("all {}, pooled", pooled.members.len()),
            pool,
            verdict: pooled,
        });
    }
    lines
}
