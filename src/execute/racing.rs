//! Races as tasks, and their trials on the way to the disk.
//!
//! The races of one repeat on problems that share their draws go through their stages together,
//! so that each instance is drawn once for all of them.

use super::completion::{Completion, Tally};
use super::crew::{GRAIN_SECONDS, Outbox, Tasks, Tray};
use super::drive::{Driver, Keeper};
use super::early_stop::EarlyStop;
use crate::error::{Error, Result};
use crate::layout::{Layout, StoredChoices, TuningIndex};
use crate::plan::Plan;
use crate::problem::Draw;
use crate::run::Instance;
use crate::store::provenance::Provenance;
use crate::store::races::{self, Encoded};
use crate::tuning::race::{Race, Track, TrialReport};
use crate::tuning::schedule;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

/// All the races of a team are in memory until the last has ended.
pub(super) const PROBLEMS_IN_A_TEAM: usize = 32;

/// A thread waits while this many bytes of its trials have not been collected.
const MOST_UNCOLLECTED: usize = 1 << 20;

/// What the races of one thread have added to their histories.
#[derive(Default)]
struct RaceTray {
    tally: Tally,
    additions: BTreeMap<TuningIndex, Encoded>,
    bytes: usize,
    /// While a race is being replayed, its saved history is the longer one, so it is not among these.
    unsaved: BTreeSet<TuningIndex>,
}

impl Tray for RaceTray {
    type Load = Self;

    fn is_full(&self) -> bool {
        self.bytes >= MOST_UNCOLLECTED
    }

    fn unload(&mut self, _is_due: bool) -> Self {
        std::mem::take(self)
    }
}

/// Runs the races that are `wanted`, from where their histories end, and adds their choices.
pub(super) fn race(
    driver: &mut Driver,
    plan: &Arc<Plan>,
    wanted: &[TuningIndex],
    choices: &mut StoredChoices,
) -> Result<()> {
    let layout = &plan.layout;
    let folder = driver.folder.path;
    let teams = teams(layout, wanted);
    // Races wait for their turn, so only the first to start can show that the code never works.
    let first = teams.first().map(|team| team[0].cell);
    let first_runs_in = |cell| if Some(cell) == first { layout.tuning_runs } else { 0 };
    let early_stop = EarlyStop::new(layout, first_runs_in, !choices.is_empty());
    let mut runs = vec![0; layout.cells.len()];
    wanted.iter().for_each(|race| runs[race.cell] += layout.tuning_runs);
    let completion = Completion::new(plan, "tuning runs", &runs, early_stop);
    let tasks = RaceTasks { plan: plan.clone(), folder: folder.into(), teams };
    let keeper = RaceKeeper {
        layout,
        folder,
        histories: BTreeMap::new(),
        unsaved: BTreeSet::new(),
        choices,
    };
    driver.drive(completion, tasks, keeper)?;

    match wanted.iter().find(|&&race| !choices.contains_key(&layout.tuning_key(race))) {
        None => Ok(()),
        Some(race) => Err(Error::Input(format!(
            "{}: {} refuses every candidate that tune = \"auto\" draws; give it `ranges` that suit the keys that you have set",
            plan.source.label,
            layout.cells[race.cell].solver.text("method")
        ))),
    }
}

/// The races that go together, with the most costly team first.
fn teams(layout: &Layout, wanted: &[TuningIndex]) -> Vec<Vec<TuningIndex>> {
    let mut teams = BTreeMap::<(u64, usize), Vec<TuningIndex>>::new();
    for &race in wanted {
        teams.entry((layout.problem_of(race.cell).draw_seed, race.repeat)).or_default().push(race);
    }
    let seconds = |team: &[TuningIndex]| {
        team.iter().map(|race| layout.problem_of(race.cell).seconds_per_run).sum::<f64>()
    };
    let divide = |team: Vec<TuningIndex>| {
        let problem_of = |race: &TuningIndex| layout.cells[race.cell].problem;
        let problems: Vec<_> = team.chunk_by(|a, b| problem_of(a) == problem_of(b)).collect();
        problems.chunks(PROBLEMS_IN_A_TEAM).map(<[_]>::concat).collect::<Vec<_>>()
    };
    let mut teams: Vec<_> = teams.into_values().flat_map(divide).collect();
    teams.sort_by(|a, b| seconds(b).total_cmp(&seconds(a)));
    teams
}

struct RaceTasks {
    plan: Arc<Plan>,
    folder: PathBuf,
    /// Each is a task. Its races are in the order of their problems.
    teams: Vec<Vec<TuningIndex>>,
}

impl Tasks for RaceTasks {
    type Tray = RaceTray;

    fn count(&self) -> usize {
        self.teams.len()
    }

    fn run(&self, task: usize, outbox: &Outbox<RaceTray>) {
        let plan = &*self.plan;
        let team = &self.teams[task];
        let resume = |&race: &TuningIndex| {
            let saved = races::read(&self.folder, plan.layout.tuning_key(race));
            Race::new(plan, race, saved.unwrap_or_default())
        };
        let mut races: Vec<Race> = team.iter().map(resume).collect();
        let problem_of = |race: &Race| plan.layout.cells[race.tuning.cell].problem;
        let first = plan.layout.first_raced_instance(team[0].repeat);

        for stage in schedule::stages(plan.layout.tuning_runs) {
            let draw = |index| plan.draw(problem_of(&races[0]), first + index);
            let draws: Vec<Draw> = stage.instances.clone().map(draw).collect();
            let run_on_one_problem = |races: &mut [Race]| {
                let track = Instances {
                    plan,
                    problem: problem_of(&races[0]),
                    first: stage.instances.start,
                    draws: &draws,
                    built: draws.iter().map(|_| OnceLock::new()).collect(),
                    outbox,
                };
                races.par_iter_mut().with_max_len(1).try_for_each(|race| race.run(&stage, &track))
            };
            let problems = races.chunk_by_mut(|a, b| problem_of(a) == problem_of(b));
            let problems: Vec<&mut [Race]> = problems.collect();
            if problems.into_par_iter().with_max_len(1).try_for_each(run_on_one_problem).is_break()
            {
                return;
            }
        }
        for race in races {
            outbox.hand_in(|tray| {
                // There is no choice if the solver refused every candidate.
                tray.additions.entry(race.tuning).or_default().choice = race.choice();
                tray.unsaved.insert(race.tuning);
            });
        }
    }
}

/// The instances of one stage and one problem cell. Each is built when a trial first needs it.
struct Instances<'a> {
    plan: &'a Plan,
    problem: usize,
    first: usize,
    draws: &'a [Draw],
    built: Vec<OnceLock<Instance>>,
    outbox: &'a Outbox<RaceTray>,
}

impl Track for Instances<'_> {
    /// Nobody waits for another's build, so two may make the same. A problem that uses rayon can
    /// pick up another trial in the middle of its build, and would then wait for itself.
    fn instance(&self, index: usize) -> &Instance {
        let slot = &self.built[index - self.first];
        slot.get().unwrap_or_else(|| {
            let instance = self.plan.instance(self.problem, &self.draws[index - self.first]);
            slot.get_or_init(|| instance)
        })
    }

    fn is_parallel(&self) -> bool {
        self.plan.layout.problems[self.problem].seconds_per_run > GRAIN_SECONDS
    }

    fn report(&self, tuning: TuningIndex, trial: TrialReport) -> ControlFlow<()> {
        self.outbox.hand_in(|tray| {
            tray.tally.add(&self.plan.layout, tuning.cell, trial.row, !trial.is_replayed);
            tray.unsaved.extend((!trial.is_replayed).then_some(tuning));
            let history = tray.additions.entry(tuning).or_default();
            let before = history.len();
            trial.new_candidate.into_iter().for_each(|cell| history.add_candidate(cell));
            history.add_trial(trial.run, trial.row);
            tray.bytes += history.len() - before;
        });
        if self.outbox.is_open() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

struct RaceKeeper<'a> {
    layout: &'a Layout,
    folder: &'a Path,
    /// The history of each race that is under way.
    histories: BTreeMap<TuningIndex, Encoded>,
    unsaved: BTreeSet<TuningIndex>,
    choices: &'a mut StoredChoices,
}

impl Keeper<RaceTray> for RaceKeeper<'_> {
    fn new_tray(&self) -> RaceTray {
        RaceTray::default()
    }

    fn receive(&mut self, load: RaceTray, completion: &mut Completion) -> Result<()> {
        completion.add(load.tally);
        self.unsaved.extend(load.unsaved);
        for (race, addition) in load.additions {
            self.histories.entry(race).or_default().extend(addition);
        }
        Ok(())
    }

    fn is_full(&self) -> bool {
        self.histories.values().any(|history| history.choice.is_some())
    }

    fn save(&mut self, made_by: &Provenance) -> Result<()> {
        while let Some(race) = self.unsaved.pop_first() {
            let key = self.layout.tuning_key(race);
            self.histories[&race].write(self.folder, (self.layout, race), made_by)?;
            if let Some(choice) = self.histories[&race].choice.clone() {
                self.choices.insert(key, choice);
                self.histories.remove(&race);
            }
        }
        Ok(())
    }
}
