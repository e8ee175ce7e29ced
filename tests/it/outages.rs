//! Failures that pass, in problems and solvers written in Rust. None may change a table for good.

use crate::support::*;
use gcsweep::internals::Status;
use gcsweep::*;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    Error,
    Panic,
    NotANumber,
    ModelNotANumber,
    Build,
    Solver,
}

const FAULTS: [Fault; 6] = [
    Fault::Error,
    Fault::Panic,
    Fault::NotANumber,
    Fault::ModelNotANumber,
    Fault::Build,
    Fault::Solver,
];

/// Each fault strikes at some of the occasions on which it could, counted from 0.
#[derive(Default)]
struct Weather {
    spells: Mutex<Vec<(Fault, Range<u64>)>>,
    occasions: [AtomicU64; FAULTS.len()],
    strikes: AtomicU64,
}

impl Weather {
    fn set(&self, spells: Vec<(Fault, Range<u64>)>) {
        *self.spells.lock().unwrap() = spells;
        self.occasions.iter().for_each(|count| count.store(0, Relaxed));
    }

    fn occasions_of(&self, fault: Fault) -> u64 {
        self.occasions[fault as usize].load(Relaxed)
    }

    fn strikes(&self, fault: Fault) -> bool {
        let occasion = self.occasions[fault as usize].fetch_add(1, Relaxed);
        let spells = self.spells.lock().unwrap();
        let strikes = spells.iter().any(|spell| spell.0 == fault && spell.1.contains(&occasion));
        self.strikes.fetch_add(strikes.into(), Relaxed);
        strikes
    }
}

/// A bowl that is undefined far out, which long steps reach.
struct Bowl {
    optimum: Vec<f64>,
    weather: Arc<Weather>,
}

impl Problem for Bowl {
    fn start(&self) -> &[f64] {
        &[0.0; 3]
    }

    fn optimum(&self) -> Option<&[f64]> {
        Some(&self.optimum)
    }

    fn try_value(&self, x: &[f64], _seed: Option<u64>) -> Result<f64, Failure> {
        if self.weather.strikes(Fault::Error) {
            return Err(Failure::Reported("no licence".into()));
        }
        assert!(!self.weather.strikes(Fault::Panic), "no licence");
        if self.weather.strikes(Fault::NotANumber) || x.iter().any(|entry| entry.abs() > 4.0) {
            return Ok(f64::NAN);
        }
        Ok((0..3).map(|j| (j + 1) as f64 * (x[j] - self.optimum[j]).powi(2)).sum())
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        let factor = if self.weather.strikes(Fault::ModelNotANumber) { f64::NAN } else { 1.9 };
        (0..3).for_each(|j| gradient[j] = factor * (j + 1) as f64 * x[j]);
        true
    }
}

struct Bowls(Arc<Weather>);

impl Family for Bowls {
    fn name(&self) -> &'static str {
        "bowls"
    }

    fn keys(&self) -> Vec<Key> {
        Vec::new()
    }

    fn prepare(&self, _setup: &mut Setup) -> Result<Ensemble, Invalid> {
        let weather = self.0.clone();
        let build = move |draw: &Draw| {
            assert!(!weather.strikes(Fault::Build), "no licence");
            let optimum = draw.normals("optimum").take(3).map(|entry| 0.5 * entry).collect();
            Some(Bowl { optimum, weather: weather.clone() })
        };
        Ok(Ensemble::new(3, build).assumed_l_r(0.3))
    }
}

/// Steps of a fixed length. It always crashes on those that are above 0.5.
struct Descent(Arc<Weather>);

impl Solver for Descent {
    fn name(&self) -> &'static str {
        "descent"
    }

    fn keys(&self) -> Vec<Key> {
        vec![Key::number("stride", 0.1)]
    }

    fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        let stride = settings.number("stride");
        assert!(stride <= 0.5, "too long a stride");
        assert!(!self.0.strikes(Fault::Solver), "no licence");
        let mut gradient = vec![0.0; meter.dimension()];
        loop {
            meter.gradient(&mut gradient)?;
            let next: Vec<f64> =
                meter.point().iter().zip(&gradient).map(|(x, slope)| x - stride * slope).collect();
            let trial = meter.evaluate(&next, Regime::ModelFree)?;
            meter.accept(trial)?;
        }
    }
}

const SWEEP: &str =
    "instances = 8\nmax_instances = 32\ntuning_runs = 40\ntuning_repeats = 2\ntuning_instances = 2
    problem = { family = 'bowls' }
    stop = { relative = true, tolerance = 1e-3, max_evaluations = 400 }
    solver = [
        { method = 'model-free', tune = 'auto' },
        { method = 'gc', tune = 'auto' },
        { method = 'descent', tune = ['stride'], stride = [0.6, 0.05, 0.2] },
    ]
    claim = [
        { kind = 'speedup', where = { method = 'gc' }, above = 1.2 },
        { kind = 'speedup', where = { method = 'descent' }, below = 100 },
    ]";

struct Study {
    lab: Lab,
    weather: Arc<Weather>,
}

impl Study {
    /// With the results of a sound simulator in `clean`.
    fn new() -> Self {
        let study = Self { lab: Lab::new(), weather: Arc::default() };
        study.lab.write("sweep.toml", SWEEP);
        study.run("clean", Vec::new());
        study
    }

    fn run(&self, out: &str, spells: Vec<(Fault, Range<u64>)>) {
        self.weather.set(spells);
        let registry = Registry::default()
            .with_family(Bowls(self.weather.clone()))
            .with_solver(Descent(self.weather.clone()));
        run_sweep(&registry, self.lab.path("sweep.toml"), self.lab.path(out)).unwrap();
    }

    fn claims(&self, out: &str) -> Vec<serde_json::Value> {
        serde_json::from_value(self.lab.call(&format!("verify {out} --format json")).json())
            .unwrap()
    }

    #[track_caller]
    fn assert_is_clean(&self, out: &str) {
        self.lab.assert_same_tables("clean", out);
        for table in ["tuning.parquet", "choices.parquet"] {
            let [clean, found] = ["clean", out].map(|it| self.lab.bytes(&format!("{it}/{table}")));
            assert!(clean == found, "{table} differs in {out}");
        }
    }

    /// Each claim has its clean result, or is undecided for a failure that may pass.
    #[track_caller]
    fn assert_is_clean_or_undecided(&self, out: &str) {
        let has_doubled_as_far =
            |out| self.lab.manifest(out)["runs"] == self.lab.manifest("clean")["runs"];
        for (clean, found) in self.claims("clean").iter().zip(self.claims(out)) {
            let is_undecided = found["verdict"] == "inconclusive"
                && found["doubts"].to_string().contains("a failure that may pass");
            assert!(is_undecided || *clean == found || !has_doubled_as_far(out), "{out}: {found}");
        }
    }
}

#[test]
fn failures_that_always_repeat_are_results_and_resuming_ends_with_the_same() {
    let study = Study::new();
    let runs = study.lab.runs("clean");
    let trials: Vec<_> = rows_of(runs.trials.as_ref().unwrap()).into_iter().flatten().collect();
    assert_eq!(trials.iter().filter(|row| row.status == Status::Error).count(), 4);
    assert!(trials.iter().all(|row| !row.is_provisional));
    let claim = &study.claims("clean")[1];
    assert_eq!(claim["verdict"], "supported");
    assert!(claim["doubts"].to_string().contains("too long a stride"), "{claim}");

    study.lab.copy_in(&study.lab.path("clean"), "resumed");
    study.run("resumed", Vec::new());
    study.assert_is_clean("resumed");
}

#[test]
fn an_outage_that_lasts_leaves_no_verdict_until_the_sweep_is_resumed() {
    let study = Study::new();
    let occasions = FAULTS.map(|fault| study.weather.occasions_of(fault));
    for (fault, occasions) in FAULTS.into_iter().zip(occasions) {
        let out = format!("{fault:?}");
        study.run(&out, vec![(fault, occasions / 2..u64::MAX)]);
        let claim = &study.claims(&out)[usize::from(fault == Fault::Solver)];
        let cause = if out.ends_with("NotANumber") { "NaN" } else { "no licence" };
        assert_eq!(claim["verdict"], "inconclusive", "{out}");
        assert!(claim["reason"].as_str().unwrap().contains("a failure that may pass"), "{claim}");
        assert!(claim["doubts"].to_string().contains(cause), "{claim}");
        study.run(&out, Vec::new());
        study.assert_is_clean(&out);
    }
}

#[test]
fn an_outage_that_ends_is_made_good_by_the_same_command() {
    let study = Study::new();
    let occasions = FAULTS.map(|fault| study.weather.occasions_of(fault));
    for (fault, occasions) in FAULTS.into_iter().zip(occasions) {
        for (out, first) in [("early", 0), ("late", occasions / 2)] {
            let out = format!("{fault:?}-{out}");
            study.run(&out, vec![(fault, first..first + 25)]);
            study.assert_is_clean(&out);
        }
    }
}

#[test]
fn after_any_failures_a_sound_resume_gives_the_tables_of_a_clean_run() {
    let study = Study::new();
    assert!(study.lab.runs("clean").layout.instances > 8);
    let occasions = FAULTS.map(|fault| study.weather.occasions_of(fault));
    for seed in 0..12 {
        let mut generator = Pcg64Mcg::seed_from_u64(seed);
        let out = format!("seed-{seed}");
        let strikes = study.weather.strikes.load(Relaxed);
        for _ in 0..generator.random_range(1..=2) {
            let spell = |_| {
                let kind = generator.random_range(0..FAULTS.len());
                let first = generator.random_range(0..occasions[kind]);
                let length = [1, 1, 2, 3, 25, 300, 1 << 40][generator.random_range(0..7)];
                (FAULTS[kind], first..first + length)
            };
            study.run(&out, (0..6).map(spell).collect());
            study.assert_is_clean_or_undecided(&out);
        }
        assert!(study.weather.strikes.load(Relaxed) > strikes);
        study.run(&out, Vec::new());
        study.assert_is_clean(&out);
    }
}

#[test]
fn minimize_asks_again_for_a_nan_and_charges_its_budget_once() {
    let search = |failing_call: u64| {
        let mut calls = 0;
        let f = |x: &[f64]| {
            calls += 1;
            if calls == failing_call { f64::NAN } else { (x[0] - 1.0).powi(2) + 9.0 * x[1].powi(2) }
        };
        minimize(f, &[0.0, 1.0], MinimizeOptions::default().max_evaluations(12)).unwrap()
    };
    let clean = search(0);
    for failing_call in 1..=12 {
        let found = search(failing_call);
        assert_eq!((&found.x, found.evaluations), (&clean.x, 13), "call {failing_call}");
    }
}
