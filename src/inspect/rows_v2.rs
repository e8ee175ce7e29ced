//! Rows of format version 2, which come with no findings, against what their code gives now.

use super::answers::{difference, finite};
use crate::meter::outcome::{Measure, Status};
use crate::panics::contain_panic;
use crate::plan::Plan;
use crate::rows::Runs;
use crate::rows::findings::Doubt;

const POOR_REFERENCE: &str = "the stored reference costs are not settled: a new search finds a cost that is lower by more than the tolerance. Overwrite these results, or use another folder";

pub(super) struct Stale;

pub(super) fn compare(
    plan: &Plan,
    problem: usize,
    index: usize,
    rows: &Runs,
) -> Result<Option<Doubt>, Stale> {
    let name = plan.layout.problem_name(problem);
    let old = &rows.layout;
    let same = (0..old.problems.len()).filter(|&each| old.problem_name(each) == name);
    let mut cells = same.flat_map(|problem| old.cells_of(problem));
    let usable =
        |cell| rows.row(old.run_of(cell, index)?).filter(|row| row.status != Status::Error);
    let Some(row) = cells.find_map(usable) else { return Ok(None) };

    let instance = plan.instance(problem, &plan.draw(problem, index));
    let Some(built) = instance.problem() else { return Ok(None) };
    let [then, now] = [&row, instance.first_row()].map(|row| [finite(row[Measure::InitialCost])]);
    if difference(&then, &now) > 0.0 {
        return Err(Stale);
    }
    let search = || row.has_least_cost_reference().then(|| built.least_cost()).flatten();
    let is_lower = |least: f64| {
        let gap = row[Measure::InitialCost] - row[Measure::OptimalCost];
        row[Measure::OptimalCost] - least > old.stop.target_error(gap)
    };
    let is_poor = contain_panic(search).ok().flatten().is_some_and(is_lower);
    Ok(is_poor.then(|| Doubt::proof(POOR_REFERENCE)))
}
