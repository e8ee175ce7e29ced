//! Families and solvers from outside the crate.

use crate::support::*;
use gcsweep::internals::{Count, Status};
use gcsweep::*;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// f = ‖x - target‖², with a model whose optimum is 0.
struct Bowl([f64; 2]);

impl Problem for Bowl {
    fn start(&self) -> &[f64] {
        &[0.0; 2]
    }

    fn optimum(&self) -> Option<&[f64]> {
        Some(&self.0)
    }

    fn value(&self, x: &[f64]) -> f64 {
        (x[0] - self.0[0]).powi(2) + (x[1] - self.0[1]).powi(2)
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        gradient.copy_from_slice(x);
        true
    }
}

/// Counts the instances built, apart from those of the default keys that fingerprints use.
struct Bowls(Arc<AtomicUsize>);

impl Family for Bowls {
    fn name(&self) -> &'static str {
        "bowl"
    }

    fn keys(&self) -> Vec<Key> {
        vec![Key::number("spread", 1.0)]
    }

    fn prepare(&self, setup: &mut Setup) -> Result<Ensemble, Invalid> {
        let spread = setup.settings().number("spread");
        let built = self.0.clone();
        Ok(Ensemble::new(2, move |draw| {
            assert!(spread > 0.0, "no such bowl");
            built.fetch_add(usize::from(spread != 1.0), Relaxed);
            Some(Bowl(["x", "y"].map(|stream| spread * draw.normals(stream).next().unwrap())))
        }))
    }
}

/// Fixed steps; it panics if it is `fragile` and first has to go left.
struct FixedStep(f64);

impl Solver for FixedStep {
    fn name(&self) -> &'static str {
        "fixed"
    }

    fn keys(&self) -> Vec<Key> {
        vec![Key::choice("temper", &["calm", "fragile"])]
    }

    fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        let mut gradient = vec![0.0; meter.dimension()];
        loop {
            meter.gradient(&mut gradient)?;
            assert!(settings.text("temper") == "calm" || gradient[0] < 0.0, "not to the left");
            let point: Vec<f64> =
                meter.point().iter().zip(&gradient).map(|(x, slope)| x - self.0 * slope).collect();
            let trial = meter.evaluate(&point, Regime::ModelFree)?;
            meter.accept(trial)?;
        }
    }
}

fn run(
    lab: &Lab,
    registry: &Registry,
    instances: usize,
    problem: &str,
    solver: &str,
) -> Result<(), Error> {
    let solvers =
        format!("solver = [{{ method = 'model-free' }}, {{ method = 'fixed', {solver} }}]");
    lab.write(
        "sweep.toml",
        format!("instances = {instances}\nproblem = {{ family = 'bowl', {problem} }}\n{solvers}"),
    );
    run_sweep(registry, lab.path("sweep.toml"), lab.path("out"))
}

fn registry(step: f64) -> (Registry, Arc<AtomicUsize>) {
    let built = Arc::new(AtomicUsize::new(0));
    (Registry::default().with_family(Bowls(built.clone())).with_solver(FixedStep(step)), built)
}

#[test]
fn instances_are_built_once_and_only_when_a_run_needs_them() {
    let lab = Lab::new();
    let (registry, built) = registry(0.5);
    let builds = |lab: &Lab, instances: usize| {
        run(lab, &registry, instances, "spread = 2", "").unwrap();
        built.swap(0, Relaxed)
    };
    // The checks build a few instances of their own, whatever the sweep's size.
    assert_eq!(builds(&Lab::new(), 25) - builds(&lab, 10), 15);
    let of_checks = builds(&lab, 10);
    assert_eq!((of_checks, builds(&lab, 13)), (2, of_checks + 3));
    // The start, one central gradient and one exact step.
    assert!(
        lab.outcomes("out")[13..]
            .iter()
            .all(|outcome| outcome.converged() && outcome[Count::Evaluations] == 6)
    );
    // The stock binary reads the folder, with its own columns, though it could not run it.
    let cell = &lab.summary("out")[1];
    assert_eq!((&cell["spread"], &cell["temper"]), (&2.0.into(), &"calm".into()));
    lab.call("report out").exits(0).says("no figure of traces");
    lab.call("export out --format ioh --out ioh").exits(2).says("the program that made them");
}

#[test]
fn a_panic_becomes_an_error_row_and_the_sweep_goes_on() {
    let lab = Lab::new();
    run(&lab, &registry(0.25).0, 20, "spread = [-1, 2]", "temper = 'fragile'").unwrap();
    let outcomes = lab.outcomes("out");
    assert!(
        outcomes[..40]
            .iter()
            .all(|outcome| outcome.message.as_deref() == Some("panic: no such bowl"))
    );
    let (errors, rest): (Vec<_>, Vec<_>) =
        outcomes[60..].iter().partition(|outcome| outcome.status == Status::Error);
    assert!(!rest.is_empty() && rest.iter().all(|outcome| outcome.converged()));
    assert!(!errors.is_empty() && errors.iter().all(|outcome| outcome[Count::Evaluations] == 5));
    lab.call("summary out").exits(0).says("20 error");
}

#[test]
fn rows_from_a_solver_that_has_changed_are_not_reused() {
    let lab = Lab::new();
    run(&lab, &registry(0.25).0, 3, "", "").unwrap();
    let error = run(&lab, &registry(0.26).0, 3, "", "").unwrap_err();
    assert!(
        matches!(&error, Error::Input(message) if message.contains("numerics differ for method fixed")),
        "{error}"
    );
}

#[test]
fn own_keys_are_checked_like_the_built_in_ones() {
    let refusal = |problem, solver| {
        run(&Lab::new(), &registry(0.25).0, 1, problem, solver).unwrap_err().to_string()
    };
    assert!(refusal("spred = 2", "").contains("did you mean `spread`"));
    assert!(refusal("", "temper = 'clam'").contains("did you mean `calm`"));
    assert!(refusal("gradient = 'exact'", "").contains("no exact `gradient`"));
}

/// One method's name with one key of any name, and no behaviour.
struct WithKey(&'static str);

impl Solver for WithKey {
    fn name(&self) -> &'static str {
        "fixed"
    }

    fn keys(&self) -> Vec<Key> {
        vec![Key::count(self.0, 1)]
    }

    fn solve(&self, _: &Settings, _: &mut Meter) -> Result<(), Halt> {
        Ok(())
    }
}

#[test]
fn a_key_with_the_name_of_another_column_is_set_through_args() {
    for name in ["gamma", "dimension", "status", "evaluations", "speedup"] {
        let lab = Lab::new();
        let registry = registry(0.25).0.with_solver(WithKey(name));
        run(&lab, &registry, 1, "", &format!("args = {{ {name} = 7 }}")).unwrap();
        assert_eq!(lab.summary("out")[1][format!("args_{name}")], 7, "{name}");
    }
}

#[test]
fn keys_of_programs_written_for_the_first_release_keep_their_names() {
    for name in [
        "search",
        "restart",
        "model_trials",
        "cost_scale",
        "tune",
        "tuned",
        "dropped",
        "reference",
        "ranges",
        "scale_spread",
        "tuning_runs",
    ] {
        let lab = Lab::new();
        run(&lab, &registry(0.25).0.with_solver(WithKey(name)), 2, "", &format!("{name} = 7"))
            .unwrap();
        assert_eq!(lab.summary("out")[1][name], 7, "{name}");
        assert_eq!(lab.rows("out").values().filter(|row| row[name] == "7").count(), 2, "{name}");
    }
}
