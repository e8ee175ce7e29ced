//! The `[[solver]]` tables expanded: the solvers that every problem cell gets.

use crate::input::document::Mistake;
use crate::layout::{AxisColumn, in_column_order, order};
use crate::read::SweepFile;
use crate::read::axes::Axes;
use crate::run::registry::Registry;
use crate::settings::Settings;
use crate::solver::Solver;
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Variant<'a> {
    pub solver: Arc<dyn Solver>,
    pub table: &'a Axes,
    /// Of that table in the file.
    pub place: usize,
    /// With every key, even those that have no effect at these values.
    pub base: Settings,
    /// One, unless its table tunes over lists.
    pub candidates: Vec<Settings>,
}

/// In an order that does not depend on the order of the file.
pub(crate) fn expand<'a>(
    file: &'a SweepFile,
    registry: &Registry,
    columns: &[AxisColumn],
    warnings: &mut Vec<String>,
) -> Result<Vec<Variant<'a>>, Mistake> {
    let mut all = Vec::new();
    for (place, (index, table)) in file.solvers.iter().enumerate() {
        let solver = &registry.solvers[*index];
        for cell in table.product() {
            let mut candidates = Vec::new();
            let mut refusal = None;
            for candidate in table.candidates(&cell) {
                let candidate = candidate.applicable(&table.keys);
                match solver.check(&candidate) {
                    Ok(()) => candidates.push(in_column_order(&candidate, columns)),
                    Err(invalid) => refusal = refusal.or(Some(invalid)),
                }
            }
            match refusal {
                Some(invalid) if candidates.is_empty() && table.ranges.is_none() => {
                    return Err(table.locate(invalid));
                }
                // A race passes over its defaults if they do not go with the keys that are given.
                Some(_) if candidates.is_empty() => {
                    candidates.push(in_column_order(&cell.applicable(&table.keys), columns))
                }
                // The corner of a grid may well be impossible, as where eta_min passes eta_max.
                Some(invalid) => warnings.push(format!(
                    "some candidates of {} are left out: {}",
                    solver.name(),
                    invalid.message
                )),
                None => {}
            }
            let base = in_column_order(&cell, columns);
            all.push((*index, Variant { solver: solver.clone(), table, place, base, candidates }));
        }
    }
    all.sort_by(|(a_index, a), (b_index, b)| {
        (a_index, a.table.ranges.is_some(), &a.table.tuned)
            .cmp(&(b_index, b.table.ranges.is_some(), &b.table.tuned))
            .then_with(|| order(&a.candidates[0], &b.candidates[0], columns))
    });
    Ok(all.into_iter().map(|(_, variant)| variant).collect())
}
