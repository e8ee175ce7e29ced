//! Rust problems whose calls fail, or use the thread pool themselves.

use crate::support::*;
use gcsweep::internals::{Count, Instance, Status};
use gcsweep::*;
use rayon::prelude::*;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

const OPTIMUM: [f64; 3] = [0.3, -0.2, 0.1];

/// f = Σ (j + 1) (xⱼ - OPTIMUM[j])². Its calls, to f and the model alike, fail from some number on.
struct Fragile {
    calls: Arc<AtomicU64>,
    sound_calls: u64,
    panics: bool,
}

impl Fragile {
    fn has_failed(&self) -> bool {
        self.calls.fetch_add(1, Relaxed) >= self.sound_calls
    }
}

impl Problem for Fragile {
    fn start(&self) -> &[f64] {
        &[0.0; 3]
    }

    fn optimum(&self) -> Option<&[f64]> {
        Some(&OPTIMUM)
    }

    fn try_value(&self, x: &[f64], _seed: Option<u64>) -> Result<f64, Failure> {
        match (self.has_failed(), self.panics) {
            (true, true) => panic!("no licence"),
            (true, false) => Err(Failure::Reported("no licence".into())),
            _ => Ok((0..3).map(|j| (j + 1) as f64 * (x[j] - OPTIMUM[j]).powi(2)).sum()),
        }
    }

    fn model_value(&self, x: &[f64]) -> Option<f64> {
        assert!(!self.has_failed(), "no licence");
        Some((0..3).map(|j| (j + 1) as f64 * x[j] * x[j]).sum())
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        assert!(!self.has_failed(), "no licence");
        (0..3).for_each(|j| gradient[j] = 2.0 * (j + 1) as f64 * x[j]);
        true
    }
}

#[test]
fn a_run_ends_at_the_first_call_that_fails_and_makes_no_other() {
    for method in ["model-free", "gc", "lbfgs", "gc-secant", "trust-region", "guided-es"] {
        let plan = plan(&format!(
            "problem = {{ family = 'quadratic', gradient = 'central' }}\nsolver = [{{ method = '{method}' }}]"
        ));
        let solve = |sound_calls, panics| {
            let calls = Arc::new(AtomicU64::new(0));
            let problem = Fragile { calls: calls.clone(), sound_calls, panics };
            let row = Instance::of(problem).solve(&plan.run(0, None), None);
            (row, calls.load(Relaxed))
        };
        let (sound, all_calls) = solve(u64::MAX, false);
        assert!(sound.converged(), "{method}");
        for sound_calls in 0..all_calls.min(150) {
            let [(reported, calls), (panicked, _)] = [false, true].map(|is| solve(sound_calls, is));
            let case = format!("{method}, after {sound_calls} calls");
            assert_eq!((reported.status, calls), (Status::Error, sound_calls + 1), "{case}");
            assert!(reported.message.unwrap().ends_with("no licence"), "{case}");
            assert_eq!(panicked.message.as_deref(), Some("panic: no licence"), "{case}");
            assert_eq!(reported.counts, panicked.counts, "{case}");
            // A model that failed is not one that is undefined.
            assert_eq!(reported.counts[Count::ExitsModelUndefined as usize], 0, "{case}");
        }
    }
}

/// Each of its calls shares out its terms, and lends its thread to whatever else is waiting.
struct Threaded(Vec<f64>);

impl Problem for Threaded {
    fn start(&self) -> &[f64] {
        &[0.0; 4]
    }

    fn optimum(&self) -> Option<&[f64]> {
        Some(&self.0)
    }

    fn value(&self, x: &[f64]) -> f64 {
        if x == self.0 {
            // This call is part of the instance's build, which all its trials share.
            rayon::yield_now();
        }
        let term = |j: usize| (j + 1) as f64 * (x[j] - self.0[j]).powi(2);
        (0..4).into_par_iter().map(term).collect::<Vec<f64>>().iter().sum()
    }
}

impl Family for Threaded {
    fn name(&self) -> &'static str {
        "threaded"
    }

    fn keys(&self) -> Vec<Key> {
        Vec::new()
    }

    fn prepare(&self, _setup: &mut Setup) -> Result<Ensemble, Invalid> {
        let build = |draw: &Draw| Some(Threaded(draw.normals("optimum").take(4).collect()));
        Ok(Ensemble::new(4, build).without_model().seconds_per_run(1.0))
    }
}

#[test]
fn a_problem_that_uses_rayon_finishes_its_races_on_one_thread_and_on_two() {
    let lab = Lab::new();
    lab.write(
        "sweep.toml",
        "instances = 4\ntuning_runs = 60\ntuning_repeats = 2\nproblem = { family = 'threaded' }
        stop = { max_evaluations = 500 }
        solver = [{ method = 'model-free', tune = 'auto' }, { method = 'lbfgs', tune = 'auto' }]",
    );
    for threads in [1, 2] {
        let (sweep, out) = (lab.path("sweep.toml"), lab.path(&format!("on{threads}")));
        let (sender, finished) = std::sync::mpsc::channel();
        // A sweep has as many threads as the pool that it is called from.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.spawn(move || {
            let registry = Registry::default().with_family(Threaded(Vec::new()));
            sender.send(run_sweep(&registry, sweep, out)).unwrap();
        });
        // The limit only turns a deadlock into a failure.
        assert_eq!(finished.recv_timeout(Duration::from_secs(120)), Ok(Ok(())), "{threads}");
        assert_eq!(lab.manifest(&format!("on{threads}"))["threads"], threads);
    }
    lab.assert_same_tables("on1", "on2");
    assert_eq!(lab.bytes("on1/tuning.parquet"), lab.bytes("on2/tuning.parquet"));
}

#[test]
fn a_count_of_failed_runs_says_how_many_runs_it_is_about() {
    let lab = Lab::new();
    let sweep = format!(
        "claim = [{{ kind = 'speedup', above = 1 }}]\nstop = {{ max_evaluations = 12 }}\n{}",
        quadratics(16, "spectrum = 'geometric'")
    );
    lab.run(&sweep, "out").exits(0);
    lab.call("verify out").says("0 usable, 8 needed; 32 of 32 runs failed");
}
