//! The `[[solver]]` tables expanded: the solvers that every problem cell gets.

use crate::input::document::Mistake;
use crate::layout::{AxisColumn, in_column_order, order};
use crate::meter::residuals::NOISY_RESIDUALS;
use crate::problem::batch::Query;
use crate::problem::model::Model;
use crate::read::SweepFile;
use crate::read::axes::Axes;
use crate::run::prepared::Prepared;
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

impl Variant<'_> {
    /// Refuses a solver that needs what the `problems` of this `family` lack.
    pub fn suits(&self, family: &str, problems: &[Arc<Prepared>]) -> Result<(), String> {
        let solver = &self.solver;
        let method = solver.name();
        let needs_model = self.candidates.iter().any(|settings| solver.needs_model(settings));
        let lacks = |query| problems.iter().any(|problem| !problem.gives(query));
        let (need, members) = if solver.needs_residuals() && lacks(Query::Residuals) {
            ("residuals", "`residuals`")
        } else if solver.needs_residuals() && problems.iter().any(|it| it.noise.is_present()) {
            return Err(format!("{method} cannot run, as {NOISY_RESIDUALS}"));
        } else if solver.needs_residuals() && needs_model && lacks(Query::ModelResiduals) {
            ("the model's residuals", "`model_residuals`")
        } else if needs_model && problems.iter().any(|it| it.ensemble.model == Model::Absent) {
            ("a model", "`model_gradient` or `model_value`")
        } else if solver.needs_model_value() && !problems[0].gives(Query::ModelValue) {
            ("the model's value", "`model_value`")
        } else {
            return Ok(());
        };
        Err(format!(
            "{method} needs {need}, which {family} does not give; add {members} to the problem, or remove this [[solver]]"
        ))
    }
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
