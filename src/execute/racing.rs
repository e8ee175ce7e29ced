//! Running races on a thread pool, while their records are saved.
//!
//! The races of one repeat on problems that share their draws go through their stages together,
//! so that each instance is drawn once for all of them.

use super::early_stop::EarlyStop;
use super::engine::GRAIN_SECONDS;
use super::options::Options;
use super::supervise::{Amount, Job, supervise};
use crate::error::{Error, Result};
use crate::layout::{Choice, Layout, StoredChoices, TuningIndex};
use crate::plan::Plan;
use crate::problem::Draw;
use crate::run::Instance;
use crate::store::races;
use crate::store::timings::WorkDone;
use crate::tuning::race::{Race, Track, Trial};
use crate::tuning::record::Record;
use crate::tuning::schedule::{self, Stage};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

enum Event {
    Trial(TuningIndex, Box<Trial>),
    /// With no choice if the solver refused every candidate.
    Finished(TuningIndex, Option<Box<Choice>>),
}

struct Shared {
    plan: Arc<Plan>,
    folder: PathBuf,
    /// Each is the races that go together, in the order of their problems.
    teams: Vec<Vec<TuningIndex>>,
    next_team: AtomicUsize,
}

/// Runs the races that are `wanted`, from where their records end, and adds their choices.
pub(super) fn race(
    plan: Arc<Plan>,
    wanted: &[TuningIndex],
    pool: &rayon::ThreadPool,
    options: &Options,
    choices: &mut StoredChoices,
    effort: &mut WorkDone,
) -> Result<()> {
    let layout = &plan.layout;
    let mut total = Amount::default();
    for race in wanted {
        total.add(layout.tuning_runs, layout.problem_of(race.cell).seconds_per_run);
    }
    let shared = Arc::new(Shared {
        teams: teams(layout, wanted),
        plan: plan.clone(),
        folder: options.out.clone(),
        next_team: AtomicUsize::new(0),
    });
    // Races wait for their turn, so only the first to start can show that the code never works.
    let first = shared.teams.first().and_then(|team| team.first()).map(|race| race.cell);
    let runs_in = |cell| if Some(cell) == first { layout.tuning_runs } else { 0 };
    let early_stop = EarlyStop::new(layout, runs_in, !choices.is_empty());

    let timings = supervise(&plan, total, options, || {
        let (sender, events) = channel();
        let (alive, workers) = channel();
        let work = shared.clone();
        pool.spawn_broadcast(move |_| {
            let _alive = &alive;
            while let Some(team) = work.teams.get(work.next_team.fetch_add(1, Relaxed)) {
                if work.run_team(team, &sender).is_break() {
                    break;
                }
            }
        });
        Racing {
            shared: &shared,
            events,
            workers,
            records: BTreeMap::new(),
            unsaved: BTreeSet::new(),
            early_stop,
            choices,
            computed: &mut effort.computed,
        }
    })?;
    effort.timings.add(&timings);

    match wanted.iter().find(|&&race| !choices.contains_key(&layout.tuning_key(race))) {
        None => Ok(()),
        Some(race) => Err(Error::Input(format!(
            "{}: {} refuses every candidate that tune = \"auto\" draws; give it `ranges` that suit the keys that you have set",
            plan.source.label,
            layout.cells[race.cell].solver.text("method")
        ))),
    }
}

/// The most costly first.
fn teams(layout: &Layout, wanted: &[TuningIndex]) -> Vec<Vec<TuningIndex>> {
    let mut teams = BTreeMap::<(u64, usize), Vec<TuningIndex>>::new();
    for &race in wanted {
        teams.entry((layout.problem_of(race.cell).draw_seed, race.repeat)).or_default().push(race);
    }
    let seconds = |team: &[TuningIndex]| {
        team.iter().map(|race| layout.problem_of(race.cell).seconds_per_run).sum::<f64>()
    };
    let mut teams: Vec<_> = teams.into_values().collect();
    teams.sort_by(|a, b| seconds(b).total_cmp(&seconds(a)));
    teams
}

impl Shared {
    fn run_team(&self, team: &[TuningIndex], events: &Sender<Event>) -> ControlFlow<()> {
        let layout = &self.plan.layout;
        let resume = |&race: &TuningIndex| {
            let saved = races::read(&self.folder, layout.tuning_key(race));
            Race::new(&self.plan, race, saved.unwrap_or_default())
        };
        let mut races: Vec<Race> = team.iter().map(resume).collect();
        let problem_of = |race: &Race| layout.cells[race.tuning.cell].problem;
        let first = schedule::first_instance(team[0].repeat);

        for stage in schedule::stages(layout.tuning_runs) {
            let problem = problem_of(&races[0]);
            let draws: Vec<Draw> = stage
                .instances
                .clone()
                .map(|index| self.plan.draw(problem, first + index))
                .collect();
            for races in races.chunk_by_mut(|a, b| problem_of(a) == problem_of(b)) {
                let track = Instances {
                    shared: self,
                    problem: problem_of(&races[0]),
                    stage: &stage,
                    draws: &draws,
                    built: draws.iter().map(|_| OnceLock::new()).collect(),
                    events,
                };
                if track.is_parallel() {
                    races
                        .par_iter_mut()
                        .with_max_len(1)
                        .try_for_each(|race| race.run(&stage, &track))?;
                } else {
                    races.iter_mut().try_for_each(|race| race.run(&stage, &track))?;
                }
            }
        }
        for race in races {
            let _ = events.send(Event::Finished(race.tuning, race.choice().map(Box::new)));
        }
        ControlFlow::Continue(())
    }
}

/// Those of one stage and one problem cell. Each is built when a trial first needs it.
struct Instances<'a> {
    shared: &'a Shared,
    problem: usize,
    stage: &'a Stage,
    draws: &'a [Draw],
    built: Vec<OnceLock<Instance>>,
    events: &'a Sender<Event>,
}

impl Track for Instances<'_> {
    fn instance(&self, index: usize) -> &Instance {
        let place = index - self.stage.instances.start;
        self.built[place]
            .get_or_init(|| self.shared.plan.instance(self.problem, &self.draws[place]))
    }

    fn is_parallel(&self) -> bool {
        self.shared.plan.layout.problems[self.problem].seconds_per_run > GRAIN_SECONDS
    }

    fn report(&self, tuning: TuningIndex, trial: Trial) -> ControlFlow<()> {
        let is_heard = self.events.send(Event::Trial(tuning, Box::new(trial))).is_ok();
        if is_heard { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

struct Racing<'a> {
    shared: &'a Shared,
    events: Receiver<Event>,
    /// Nothing is ever sent; the channel closes when the last worker is done.
    workers: Receiver<()>,
    /// Of the races under way.
    records: BTreeMap<TuningIndex, Record>,
    unsaved: BTreeSet<TuningIndex>,
    early_stop: EarlyStop,
    choices: &'a mut StoredChoices,
    computed: &'a mut usize,
}

impl Job for Racing<'_> {
    fn noun(&self) -> &'static str {
        "tuning runs"
    }

    fn wait(&self, patience: Duration) -> bool {
        self.workers.recv_timeout(patience) == Err(RecvTimeoutError::Disconnected)
    }

    fn collect(&mut self, finished: &mut Amount) {
        let layout = &self.shared.plan.layout;
        for event in self.events.try_iter() {
            match event {
                Event::Trial(race, trial) => {
                    finished.add(1, layout.problem_of(race.cell).seconds_per_run);
                    self.early_stop.see(race.cell, &trial.row);
                    // Until then the saved record is the longer one.
                    if !trial.is_replayed {
                        *self.computed += 1;
                        self.unsaved.insert(race);
                    }
                    let record = self.records.entry(race).or_default();
                    record.candidates.extend(trial.new_candidate);
                    record.trials.push((trial.run, trial.row));
                }
                Event::Finished(race, choice) => {
                    self.records.entry(race).or_default().choice = choice.map(|choice| *choice);
                    self.unsaved.insert(race);
                }
            }
        }
    }

    fn is_full(&self) -> bool {
        self.records.values().any(|record| record.choice.is_some())
    }

    fn save(&mut self) -> Result<()> {
        let folder = &self.shared.folder;
        while let Some(race) = self.unsaved.pop_first() {
            let key = self.shared.plan.layout.tuning_key(race);
            races::write(folder, key, &self.records[&race])?;
            if let Some(choice) = self.records[&race].choice.clone() {
                self.choices.insert(key, choice);
                self.records.remove(&race);
            }
        }
        Ok(())
    }

    fn hopeless_cause(&self) -> Option<&str> {
        self.early_stop.cause()
    }
}
