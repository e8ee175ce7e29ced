//! `check --pilot`: a little of everything that a sweep does, timed, and scaled up to the whole.

use crate::layout::{Choice, Layout, TuningIndex, first_stand_in};
use crate::meter::outcome::Status;
use crate::meter::start::{Fallback, LeastCost};
use crate::plan::Plan;
use crate::problem::times::Work;
use crate::run::Instance;
use crate::tuning::race::{Race, Track, TrialReport};
use crate::tuning::schedule;
use rayon::prelude::*;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

/// It tries a quarter of a cell's instances, within these limits. Fewer often miss the hard ones,
/// which take most of the time.
const INSTANCES: (usize, usize) = (2, 8);
/// Of a problem cell with more solvers, it tries about this many, evenly spaced.
const MOST_CELLS: usize = 8;
/// The runs of each of its races, which are enough to get near a tuned solver's cost.
const RACED_RUNS: usize = 200;
/// A run on a user's problem is cut off after about this many forward differences of the gradient.
const MOST_GRADIENTS: u64 = 100;
/// Races on the problem go from instance to instance, so a worker builds one for about every so
/// many trials.
const TRIALS_OF_A_BUILD: f64 = 4.0;

/// The seconds that each part of a sweep would take on one thread.
#[derive(Default)]
pub struct Forecast {
    pub constructors: f64,
    pub references: f64,
    pub stand_ins: f64,
    pub tuning: f64,
    pub runs: f64,
    /// The part of `runs` that goes to the model.
    pub model: f64,
    /// The searches and runs that are made anew where a run ends below its reference.
    pub rescoring: f64,
    /// What runs like those that were cut off would add, if they used their whole budgets.
    pub overrun: f64,
    /// What races on the problem take with their instances, and what they would on stand-ins.
    pub races_on_f: f64,
    pub races_on_stand_ins: f64,
    /// Why stand-ins cannot serve, if they cannot.
    pub unfit: Option<String>,
}

impl Forecast {
    pub fn total(&self) -> f64 {
        let preparing = self.constructors + self.references + self.stand_ins + self.tuning;
        preparing + self.runs + self.rescoring
    }
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let began = Instant::now();
    (work(), began.elapsed().as_secs_f64())
}

/// Each problem cell counts as the nearest of `picks`, at its own size.
pub fn forecast(plan: &Plan, picks: &[usize]) -> Forecast {
    let problems = &plan.layout.problems;
    let mut forecast = Forecast::default();
    for &pick in picks {
        let nearest = |problem: usize| picks.iter().min_by_key(|pick| pick.abs_diff(problem));
        let like_it = (0..problems.len()).filter(|&problem| nearest(problem) == Some(&pick));
        let sizes: f64 = like_it.map(|problem| problems[problem].seconds_per_run).sum();
        let weight = sizes / problems[pick].seconds_per_run;
        Measured::on(plan, pick).add_to(&mut forecast, &plan.layout, weight);
    }
    forecast
}

/// What the pilot has timed on one problem cell.
struct Measured {
    problem: usize,
    /// The cells that it tried, with the race of each.
    cells: Vec<(usize, Option<ShortRace>)>,
    samples: Vec<Sample>,
    /// Those of each sample, by cell.
    runs: Vec<Vec<TimedRun>>,
    /// The part of all those runs that went to the model.
    model_seconds: f64,
    fit_seconds: f64,
    unfit: Option<String>,
}

impl Measured {
    fn on(plan: &Plan, problem: usize) -> Self {
        let layout = &plan.layout;
        let all_cells = layout.cells_of(problem);
        let has_races = all_cells.clone().any(|cell| layout.is_raced(cell));
        let count = (layout.instances / 4).clamp(INSTANCES.0, INSTANCES.1).min(layout.instances);
        // Whether or not the sweep tunes on them, stand-ins show cheaply what a tuned solver costs.
        let ((fitted, fit_seconds), samples): (_, Vec<Sample>) = rayon::join(
            || timed(|| has_races.then(|| plan.fit_stand_ins(problem, 0))),
            || (0..count).into_par_iter().map(|index| Sample::new(plan, problem, index)).collect(),
        );
        let has_stand_ins = matches!(fitted, Some(Ok(())));
        let with_race = |cell: usize| {
            (cell, (has_stand_ins && layout.is_raced(cell)).then(|| ShortRace::run(plan, cell)))
        };
        let stride = all_cells.len().div_ceil(MOST_CELLS);
        let cells: Vec<_> = all_cells.into_par_iter().step_by(stride).map(with_race).collect();

        plan.take_times();
        let runs_on = |sample: &Sample| {
            let run = |(cell, race): &(usize, Option<ShortRace>)| {
                sample.run(plan, *cell, race.as_ref().and_then(|race| race.choice.as_ref()))
            };
            cells.iter().map(run).collect()
        };
        let runs = samples.par_iter().with_max_len(1).map(runs_on).collect();
        let calls = plan.take_times().into_values().flat_map(|times| times.0);
        let model_seconds = calls
            .filter(|(work, _)| matches!(work, Work::ModelValue | Work::ModelGradient))
            .map(|(_, timed)| timed.calls as f64 * timed.mean_seconds)
            .sum();
        let unfit = fitted.and_then(Result::err).map(|it| it.to_string());
        Self { problem, cells, samples, runs, model_seconds, fit_seconds, unfit }
    }

    fn mean(&self, each: impl Fn(&Sample, &[TimedRun]) -> f64) -> f64 {
        let all = self.samples.iter().zip(&self.runs).map(|(sample, runs)| each(sample, runs));
        all.sum::<f64>() / self.samples.len() as f64
    }

    /// Adds the problem cell `weight` times over.
    fn add_to(self, forecast: &mut Forecast, layout: &Layout, weight: f64) {
        let build = self.mean(|sample, _| sample.build_seconds);
        let reference = self.mean(|sample, _| sample.reference_seconds);
        let instances = weight * layout.instances as f64;
        let repeats = weight * layout.tuning_repeats.min(layout.instances) as f64;
        let with_those_of_lists = instances + repeats * layout.tuning_instances as f64;
        forecast.constructors += with_those_of_lists * build;
        forecast.references += with_those_of_lists * reference;
        let cells_of_each = layout.cells_of(self.problem).len() as f64 / self.cells.len() as f64;
        let scored = cells_of_each * instances;
        forecast.model += scored * self.model_seconds / self.samples.len() as f64;
        let again = self.mean(|sample, runs| {
            let of_runs: f64 = runs.iter().map(|run| run.seconds).sum();
            let whole = sample.build_seconds + sample.reference_seconds + cells_of_each * of_runs;
            if runs.iter().any(|run| run.lowers_reference) { whole } else { 0.0 }
        });
        forecast.rescoring += instances * again;

        let [mut on_f, mut on_stand_ins] = [0.0; 2];
        for (place, (cell, race)) in self.cells.iter().enumerate() {
            let seconds = self.mean(|_, runs| runs[place].seconds);
            let evaluations = self.mean(|_, runs| runs[place].evaluations);
            forecast.runs += scored * seconds;
            forecast.overrun += scored * self.mean(|_, runs| runs[place].overrun);
            let trials = cells_of_each * repeats * layout.runs_of_a_tuning(*cell) as f64;
            if !layout.is_raced(*cell) {
                forecast.tuning += trials * seconds;
                continue;
            }
            let share = race.as_ref().map_or(1.0, |race| race.evaluations / evaluations.max(1.0));
            on_f += trials * (share * seconds + build / TRIALS_OF_A_BUILD);
            on_stand_ins += trials * race.as_ref().map_or(0.0, |race| race.seconds);
        }
        let fitting = repeats * self.fit_seconds;
        if layout.cells_of(self.problem).any(|cell| layout.is_raced(cell)) {
            on_f += repeats * schedule::instances(layout.tuning_runs) as f64 * (build + reference);
            forecast.races_on_f += on_f;
            forecast.races_on_stand_ins += fitting + on_stand_ins;
        }
        if layout.tunes_on_stand_ins {
            forecast.stand_ins += fitting;
            forecast.tuning += on_stand_ins;
        } else {
            forecast.tuning += on_f;
        }
        forecast.unfit = forecast.unfit.take().or(self.unfit);
    }
}

/// One of the sweep's own instances, with its reference.
struct Sample {
    instance: Instance,
    build_seconds: f64,
    reference_seconds: f64,
}

#[derive(Default)]
struct TimedRun {
    seconds: f64,
    evaluations: f64,
    overrun: f64,
    lowers_reference: bool,
}

impl Sample {
    fn new(plan: &Plan, problem: usize, index: usize) -> Self {
        let (mut instance, build_seconds) = timed(|| plan.instance_at(problem, index));
        let (start, reference_seconds) = timed(|| instance.start_for(&plan.layout.stop));
        instance.fallback =
            LeastCost::of_row(start.row()).map_or(Fallback::Search, Fallback::Stored);
        Self { instance, build_seconds, reference_seconds }
    }

    /// A tuned cell with no `choice` runs with its defaults, or with the middle one of its list.
    fn run(&self, plan: &Plan, cell: usize, choice: Option<&Choice>) -> TimedRun {
        let layout = &plan.layout;
        let concrete = match (choice, &layout.cells[cell].tuning) {
            (Some(choice), _) => Some(choice.cell.clone()),
            (None, None) => Some(layout.cells[cell].clone()),
            (None, Some(tuning)) if tuning.is_raced() => {
                plan.candidate(cell, &Default::default()).map(|(defaults, _)| defaults)
            }
            (None, Some(tuning)) => Some(
                layout.candidates[tuning.candidates.start.midpoint(tuning.candidates.end - 1)]
                    .clone(),
            ),
        };
        let run = concrete
            .as_ref()
            .and_then(|it| Some(plan.run_as(cell, it, plan.measuring_of(cell, it)?)));
        let Some(mut run) = run else { return TimedRun::default() };
        let budget = run.stop.max_evaluations;
        if plan.has_own_family {
            let dimension = layout.problem_of(cell).settings.count("dimension") as u64;
            run.stop.max_evaluations = budget.min(MOST_GRADIENTS * (dimension + 1));
        }
        let (row, seconds) = timed(|| self.instance.solve(&run, None));
        let budgets = budget as f64 / run.stop.max_evaluations as f64;
        let overrun = if row.status == Status::Budget { seconds * (budgets - 1.0) } else { 0.0 };
        let lowers_reference = row.is_reference_settled.is_some() && row.undercut().is_some();
        TimedRun { seconds, evaluations: row.evaluations(), overrun, lowers_reference }
    }
}

/// A race on the stand-ins of the first repeat, and the means of its trials.
struct ShortRace {
    choice: Option<Choice>,
    seconds: f64,
    evaluations: f64,
}

impl ShortRace {
    fn run(plan: &Plan, cell: usize) -> Self {
        let runs = plan.layout.tuning_runs.min(RACED_RUNS);
        let problem = plan.layout.cells[cell].problem;
        let instance = |index| plan.instance_at(problem, first_stand_in(0) + index);
        let instances = (0..schedule::instances(runs)).map(instance).collect();
        let track = Tally { instances, evaluations: 0.into() };
        let mut race = Race::new(plan, TuningIndex { cell, repeat: 0 }, Default::default());
        let (_, seconds) =
            timed(|| schedule::stages(runs).iter().try_for_each(|stage| race.run(stage, &track)));
        let evaluations = track.evaluations.into_inner() as f64;
        Self {
            choice: race.choice(),
            seconds: seconds / runs as f64,
            evaluations: evaluations / runs as f64,
        }
    }
}

struct Tally {
    instances: Vec<Instance>,
    evaluations: AtomicU64,
}

impl Track for Tally {
    fn instance(&self, index: usize) -> &Instance {
        &self.instances[index]
    }

    fn is_parallel(&self) -> bool {
        false
    }

    fn report(&self, _tuning: TuningIndex, trial: TrialReport) -> ControlFlow<()> {
        self.evaluations.fetch_add(trial.row.evaluations() as u64, Relaxed);
        ControlFlow::Continue(())
    }
}
