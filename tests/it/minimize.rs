//! Rust's `minimize`. tests/python/test_minimize.py holds the rest.

use crate::support::*;
use gcsweep::*;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

const CURVATURES: [f64; 3] = [1.0, 4.0, 20.0];

fn model(x: &[f64]) -> f64 {
    x.iter().zip(CURVATURES).map(|(x, curvature)| 0.5 * curvature * x * x).sum()
}

fn model_gradient(x: &[f64], gradient: &mut [f64]) -> bool {
    (0..3).for_each(|j| gradient[j] = CURVATURES[j] * x[j]);
    true
}

/// The minimum is where each unknown is 0.3 over its curvature.
fn tilted(x: &[f64]) -> f64 {
    model(x) - 0.3 * x.iter().sum::<f64>()
}

fn with_model<'a>() -> MinimizeOptions<'a> {
    MinimizeOptions::default().model_gradient(model_gradient).model(model)
}

type Points = Arc<Mutex<Vec<Vec<f64>>>>;

#[derive(Clone)]
struct Logged(Points);

impl Problem for Logged {
    fn start(&self) -> &[f64] {
        &[0.0; 3]
    }

    fn optimum(&self) -> Option<&[f64]> {
        None
    }

    fn optimal_cost(&self) -> Option<f64> {
        Some(tilted(&CURVATURES.map(|curvature| 0.3 / curvature)))
    }

    fn value(&self, x: &[f64]) -> f64 {
        let mut points = self.0.lock().unwrap();
        if !points.iter().any(|point| point == x) {
            points.push(x.into());
        }
        tilted(x)
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        model_gradient(x, gradient)
    }

    fn model_value(&self, x: &[f64]) -> Option<f64> {
        Some(model(x))
    }
}

impl Family for Logged {
    fn name(&self) -> &'static str {
        "logged"
    }

    fn keys(&self) -> Vec<Key> {
        Vec::new()
    }

    fn prepare(&self, _setup: &mut Setup) -> Result<Ensemble, Invalid> {
        let problem = self.clone();
        Ok(Ensemble::new(3, move |_| Some(problem.clone())))
    }
}

#[test]
fn every_method_calls_the_points_of_its_run_in_a_sweep_and_goes_on_to_the_minimum() {
    for method in ["model-free", "gc", "lbfgs", "gc-secant", "trust-region", "guided-es"] {
        let in_sweep = Points::default();
        let text = format!(
            "problem = {{ family = 'logged' }}\nstop = {{ target = 'cost', tolerance = 1e-6 }}
            solver = [{{ method = '{method}', gradient = 'central' }}]"
        );
        let plan = plan_in(&Registry::default().with_family(Logged(in_sweep.clone())), &text);
        in_sweep.lock().unwrap().clear();
        assert!(solve(&plan, 0, 0).converged(), "{method}");

        let mut points = Vec::new();
        let f = |x: &[f64]| {
            points.push(x.to_vec());
            tilted(x)
        };
        let options = with_model().method(method).key("gradient", "central");
        let found = minimize(f, &[0.0; 3], options).unwrap();
        assert_eq!(found.evaluations, points.len() as u64);
        // Random directions come from the sweep's seed and the family's name.
        assert!(method == "guided-es" || points.starts_with(&in_sweep.lock().unwrap()), "{method}");
        assert!(found.success, "{method}: {found:?}");
        assert!((0..3).all(|j| (found.x[j] - 0.3 / CURVATURES[j]).abs() < 1e-3), "{found:?}");
        assert_eq!(found.cost, tilted(&found.x));
    }
}

#[test]
fn a_panic_comes_through_and_a_journal_has_kept_the_calls_before_it() {
    let lab = Lab::new();
    let whole = minimize(tilted, &[1.0; 3], MinimizeOptions::default()).unwrap();
    let journalled = || MinimizeOptions::default().journal(lab.path("calls"));
    let panic = std::panic::catch_unwind(|| {
        let mut calls = 0;
        let fragile = |x: &[f64]| {
            calls += 1;
            if calls > 12 { std::panic::panic_any(7u8) } else { tilted(x) }
        };
        minimize(fragile, &[1.0; 3], journalled())
    });
    assert_eq!(panic.unwrap_err().downcast_ref(), Some(&7u8));

    let resumed = minimize(tilted, &[1.0; 3], journalled()).unwrap();
    // Two calls confirm that the journal is of this f.
    assert_eq!((resumed.x, resumed.evaluations), (whole.x, whole.evaluations - 12 + 2));
}

#[test]
fn a_callback_stops_it_and_bad_options_make_no_call() {
    let found = minimize(tilted, &[1.0; 3], with_model().callback(|_| ControlFlow::Break(())));
    let found = found.unwrap();
    assert_eq!((found.success, found.history.len(), found.evaluations), (false, 2, 5));

    for (options, cause) in [
        (with_model().key("alpah", 0.1), "alpha"),
        (with_model().method("gc-sekant"), "gc-secant"),
        (with_model().bounds(&[(1.0, 2.0); 3]), "outside its `bounds`"),
        (with_model().x_scale(&[1.0]), "`x_scale` has length 1"),
        (MinimizeOptions::default().method("gc"), "needs a model"),
    ] {
        let error = minimize(|_| panic!("f was called"), &[0.0; 3], options).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}
