//! Stand-ins as tasks. All are fitted before any race, so that a problem that allows none is
//! refused at once. Only their calls are saved, in the journal, from which they are fitted again.

use super::completion::{Completion, Tally};
use super::crew::{Outbox, Tasks, Tray};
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
    driver.drive(completion, tasks, FirstError(None)).map(drop)
}

struct Fitting {
    plan: Arc<Plan>,
    /// Each is a task: a problem cell and a repeat.
    sets: Vec<(usize, usize)>,
}

/// For each set that has been tried, its problem cell or its refusal.
type Fitted = Vec<Result<usize>>;

impl Tray for Fitted {
    type Load = Self;

    fn is_full(&self) -> bool {
        false
    }

    fn unload(&mut self, _is_due: bool) -> Self {
        std::mem::take(self)
    }
}

impl Tasks for Fitting {
    type Tray = Fitted;

    fn count(&self) -> usize {
        self.sets.len()
    }

    fn run(&self, task: usize, outbox: &Outbox<Fitted>) {
        let (problem, repeat) = self.sets[task];
        let fitted = self.plan.fit_stand_ins(problem, repeat).map(|()| problem);
        outbox.hand_in(|tray| tray.push(fitted));
    }
}

/// It waits for a save, so that the calls that led to it are kept.
struct FirstError(Option<Error>);

impl Keeper<Fitted> for FirstError {
    fn new_tray(&self) -> Fitted {
        Vec::new()
    }

    fn receive(&mut self, fitted: Fitted, completion: &mut Completion) -> Result<()> {
        let layout = &completion.plan.layout;
        let mut tally = Tally::default();
        let success = Outcome::new(Status::Converged);
        for result in fitted {
            match result {
                Ok(problem) => tally.add(layout, layout.cells_of(problem).start, &success, false),
                Err(error) => _ = self.0.get_or_insert(error),
            }
        }
        completion.add(tally);
        Ok(())
    }

    fn is_full(&self) -> bool {
        self.0.is_some()
    }

    fn save(&mut self, _made_by: &Provenance) -> Result<()> {
        self.0.take().map_or(Ok(()), Err)
    }
}
