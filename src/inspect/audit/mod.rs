//! The paper's theory, checked step by step along real runs of GC on quadratics, off the meter.

mod checks;
#[cfg(test)]
mod tests;

pub use checks::{CHECKS, Tally};

use crate::error::{Error, Result};
use crate::meter::outcome::Status;
use crate::plan::Plan;
use crate::settings::Settings;
use checks::{Auditor, Truth};
use rayon::prelude::*;

pub struct Audit {
    /// The keys that tell its cells apart.
    pub keys: Vec<String>,
    pub cells: Vec<CellAudit>,
}

impl Audit {
    /// The names of the checks whose premises never held.
    pub fn unchecked(&self) -> Vec<&'static str> {
        let is_unchecked =
            |&check: &usize| self.cells.iter().all(|cell| cell.tallies[check].checked == 0);
        (0..CHECKS.len()).filter(is_unchecked).map(|check| CHECKS[check].1).collect()
    }

    pub fn checked_nothing(&self) -> bool {
        self.unchecked().len() == CHECKS.len()
    }

    pub fn passes(&self) -> bool {
        !self.checked_nothing() && !self.cells.iter().any(CellAudit::is_violated)
    }
}

#[derive(Clone, Debug, Default)]
pub struct CellAudit {
    pub axes: Settings,
    pub runs: usize,
    /// Whether `assumed_l_r` is below the true constant, against the theory's premise.
    pub understated: bool,
    pub tallies: [Tally; CHECKS.len()],
}

/// Audits the first `instances` of every cell that runs `gc` on quadratics with exact gradients.
/// A tuned solver is audited as each of its candidates, on the tuning instances, or if it is
/// raced, at its defaults.
pub fn audit(plan: &Plan, instances: usize) -> Result<Audit> {
    let mut audit = Audit { keys: Vec::new(), cells: Vec::new() };
    for plan in &plan.untuned() {
        audit.cells.extend(audit_cells(plan, instances));
        let varying = plan.layout.varying().into_iter().map(String::from);
        let new: Vec<String> = varying.filter(|key| !audit.keys.contains(key)).collect();
        audit.keys.extend(new);
    }
    if audit.cells.is_empty() {
        return Err(Error::Input(format!(
            "{}: nothing to audit; the theory is checked for method = \"gc\" on family = \"quadratic\" with exact gradients, as in `gcsweep init theory`",
            plan.source.label
        )));
    }
    Ok(audit)
}

fn audit_cells(plan: &Plan, instances: usize) -> Vec<CellAudit> {
    let layout = &plan.layout;
    let is = |cell, key, wanted: &str| layout.value(cell, key) == Some(&wanted.into());
    let applies = |&cell: &usize| {
        is(cell, "method", "gc")
            && is(cell, "family", "quadratic")
            && is(cell, "gradient", "exact")
            && layout.cells[cell].tuning.is_none()
    };
    let mut audits = Vec::new();
    for problem in 0..layout.problems.len() {
        let cells: Vec<usize> = layout.cells_of(problem).filter(applies).collect();
        let merge = |a: Vec<CellAudit>, b: Vec<CellAudit>| {
            a.into_iter().zip(b).map(|(a, b)| a.merged(&b)).collect()
        };
        let indices =
            (0..if cells.is_empty() { 0 } else { instances.min(layout.instances) }).into_par_iter();
        audits.extend(
            indices
                .map(|index| audit_instance(plan, problem, index, &cells))
                .reduce_with(merge)
                .unwrap_or_default(),
        );
    }
    audits
}

fn audit_instance(plan: &Plan, problem: usize, index: usize, cells: &[usize]) -> Vec<CellAudit> {
    let instance = plan.instance_at(problem, index);
    let truth = instance.problem().and_then(Truth::new);
    let audit_cell = |&cell: &usize| {
        let axes = plan.layout.axes(cell);
        let Some(truth) = &truth else { return CellAudit { axes, ..CellAudit::default() } };
        let run = plan.run(cell, None);
        let mut auditor = Auditor::new(truth, &instance.settings_for(&run));
        let outcome = instance.solve(&run, Some(&mut auditor));

        CellAudit {
            axes,
            runs: usize::from(outcome.status != Status::Error),
            understated: auditor.is_understated(),
            tallies: auditor.tallies,
        }
    };
    cells.iter().map(audit_cell).collect()
}

impl CellAudit {
    fn merged(mut self, other: &Self) -> Self {
        self.runs += other.runs;
        self.understated |= other.understated;
        for (tally, other) in self.tallies.iter_mut().zip(other.tallies) {
            tally.checked += other.checked;
            tally.violated += other.violated;
        }
        self
    }

    pub fn is_violated(&self) -> bool {
        self.tallies.iter().any(|tally| tally.violated > 0)
    }
}
