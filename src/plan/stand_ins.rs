//! The stand-ins that a plan's races run on.

use super::Plan;
use crate::error::Error;
use crate::failure::{contain_panic, lock};
use crate::layout::first_tuning_instance;
use crate::stand_in::{self, Unfit};

/// The calls with which a first stand-in looks for the optimum, if the sweep sets none for that.
const USUAL_BUDGET: f64 = 5000.0;

impl Plan {
    /// Fits those of one repeat, unless that has been done. Its trials then find them as instances.
    pub(crate) fn fit_stand_ins(&self, problem: usize, repeat: usize) -> Result<(), Error> {
        let prepared = &self.problems[problem];
        if lock(&prepared.stand_ins).contains_key(&repeat) {
            return Ok(());
        }
        let first = first_tuning_instance(repeat);
        let pose = |index: usize| prepared.pose(&self.draw(problem, first + index));
        let precisions = [prepared.noise.precision, prepared.noise.model_precision];
        let cell = self.layout.cells_of(problem).start;
        let budget = self.layout.number(cell, "reference_evaluations").unwrap_or(USUAL_BUDGET);
        let fit =
            || stand_in::fit_several(pose, prepared.ensemble.model, precisions, budget as u64);
        match contain_panic(fit).unwrap_or_else(|panic| Err(panic.into())) {
            Ok(fitted) => {
                lock(&prepared.stand_ins).insert(repeat, fitted);
                Ok(())
            }
            Err(Unfit::Failed(failure)) if failure.is_outage() => Err(Error::Work(format!(
                "a stand-in met a failure that may pass: {failure}. Once the code works, run the sweep again"
            ))),
            Err(unfit) => Err(Error::Input(format!(
                "{}: `tune_on` = \"stand-in\" cannot serve {}, as no quadratic fits its tuning instances: {unfit}. Remove it, to tune on the problem itself",
                self.source.label,
                self.layout.problem_label(problem)
            ))),
        }
    }
}
