//! Stand-ins as tasks. All are fitted before any race, so that a problem that allows none is
//! refused at once. Only their calls are saved, in the journal, from which they are fitted again.

use super::completion::Completion;
use super::crew::{Outbox, Tasks};
use super::drive::{Driver, Keeper};
use super::early_stop::EarlyStop;
use crate::error::{Error, Result};
use crate::layout::TuningIndex;
use crate::meter::outcome::{Outcome, Status};
use crate::plan::Plan;
use crate::store::provenance::Provenance;
use std::collections::BTreeSet;
use std::sync::Arc;

/// Fits the stand-ins that these races run on.
pub(super) fn fit(driver: &mut Driver, plan: &Arc<Plan>, races: &[TuningIndex]) -> Result<()> {
    let layout = &plan.layout;
    let of_race = |race: &TuningIndex| (layout.cells[race.cell].problem, race.repeat);
    let sets: BTreeSet<(usize, usize)> = races.iter().map(of_race).collect();
    let mut counts = vec![0; layout.cells.len()];
    sets.iter().for_each(|&(problem, _)| counts[layout.cells_of(problem).start] += 1);
    let completion = Completion::new(plan, "sets of stand-ins", &counts, EarlyStop::never());
    let tasks = Fitting { plan: plan.clone(), sets: sets.into_iter().collect() };
    driver.drive(completion, tasks, FirstError(None))
}

struct Fitting {
    plan: Arc<Plan>,
    /// Each is a task: a problem cell and a repeat.
    sets: Vec<(usize, usize)>,
}

impl Tasks for Fitting {
    /// The problem cell that has got a set.
    type Output = Result<usize>;

    fn count(&self) -> usize {
        self.sets.len()
    }

    fn run(&self, task: usize, outbox: &Outbox<Self::Output>) {
        let (problem, repeat) = self.sets[task];
        outbox.hand_in(self.plan.fit_stand_ins(problem, repeat).map(|()| problem));
    }
}

struct FirstError(Option<Error>);

impl Keeper<Result<usize>> for FirstError {
    fn receive(&mut self, result: Result<usize>, completion: &mut Completion) {
        match result {
            Ok(problem) => {
                let cell = completion.plan.layout.cells_of(problem).start;
                completion.add(cell, &Outcome::new(Status::Converged), false);
            }
            Err(error) => _ = self.0.get_or_insert(error),
        }
    }

    fn is_full(&self) -> bool {
        self.0.is_some()
    }

    fn save(&mut self, _made_by: &Provenance) -> Result<()> {
        self.0.take().map_or(Ok(()), Err)
    }
}
