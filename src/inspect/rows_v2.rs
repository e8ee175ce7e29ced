//! Rows of format version 2, which come with no findings, against what their code gives now.

use super::answers::finite;
use crate::meter::outcome::{Measure, Status};
use crate::plan::Plan;
use crate::rows::Runs;
use crate::rows::findings::Doubt;
use crate::rows::signature::difference;

const POOR_REFERENCE: &str = "the stored reference costs are not settled: a new search finds a cost that is lower by more than the tolerance. Overwrite these results, or use another folder";
/// The references of so many instances are searched for again, at thousands of calls each.
const SEARCHES_REPEATED: usize = 4;

/// The problem no longer gives the values that the folder's rows were made from.
pub struct Stale;

pub(super) fn compare(
    plan: &Plan,
    problem: usize,
    index: usize,
    rows: &Runs,
) -> Result<Option<Doubt>, Stale> {
    let name = plan.layout.problem_name(problem);
    let old = &rows.layout;
    let same = (0..old.problems.len()).filter(|&each| old.problem_name(each) == name);
    let cells: Vec<usize> = same.flat_map(|problem| old.cells_of(problem)).collect();
    let row_of = |index: usize| {
        let mut stored = cells.iter().filter_map(|&cell| rows.row(old.run_of(cell, index)?));
        stored.find(|row| row.status != Status::Error)
    };

    if let Some(row) = row_of(index) {
        let instance = plan.instance_at(problem, index);
        let [then, now] =
            [&row, instance.first_row()].map(|row| [finite(row[Measure::InitialCost])]);
        if instance.problem().is_some() && difference(&then, &now) > 0.0 {
            return Err(Stale);
        }
    }
    let rows = (0..old.instances).filter_map(|index| Some((index, row_of(index)?)));
    let searched = rows.filter(|(_, row)| row.has_least_cost_reference());
    let is_poor = searched.take(SEARCHES_REPEATED).any(|(index, row)| {
        let gap = row[Measure::InitialCost] - row[Measure::OptimalCost];
        let least = plan
            .instance_at(problem, index)
            .problem()
            .and_then(|problem| problem.least_cost(None).ok()?);
        least.is_some_and(|(least, _)| {
            row[Measure::OptimalCost] - least > old.stop.target_error(gap)
        })
    });
    Ok(is_poor.then(|| Doubt::proof(POOR_REFERENCE)))
}
