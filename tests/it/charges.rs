//! What the meter charges, and where it stops, to the last evaluation.

use crate::support::*;
use gcsweep::internals::{Count, Outcome, Status};
use gcsweep::*;

/// f = ‖x‖² from (3, 4), so the start is 5 from the optimum and costs 25.
struct Bowl;

impl Problem for Bowl {
    fn start(&self) -> &[f64] {
        &[3.0, 4.0]
    }

    fn optimum(&self) -> Option<&[f64]> {
        Some(&[0.0; 2])
    }

    fn value(&self, x: &[f64]) -> f64 {
        x[0] * x[0] + x[1] * x[1]
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        gradient.copy_from_slice(x);
        true
    }
}

impl Family for Bowl {
    fn name(&self) -> &'static str {
        "bowl"
    }

    fn keys(&self) -> Vec<Key> {
        Vec::new()
    }

    fn prepare(&self, _: &mut Setup) -> Result<Ensemble, Invalid> {
        Ok(Ensemble::new(2, |_| Some(Bowl)))
    }
}

type Script = fn(&Settings, &mut Meter) -> Result<(), Halt>;

struct Scripted(Script);

impl Solver for Scripted {
    fn name(&self) -> &'static str {
        "scripted"
    }

    fn keys(&self) -> Vec<Key> {
        LineSearch::keys()
    }

    fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        // The solver's fingerprint also runs it on other problems, which the script does not fit.
        if meter.point() == Bowl.start() { self.0(settings, meter) } else { Ok(()) }
    }
}

/// The row of one run of `script` on the bowl, with these further keys in the sweep.
fn row(keys: &str, script: Script) -> Outcome {
    let lab = Lab::new();
    let sweep = format!(
        "instances = 1\nproblem.family = 'bowl'\nsolver = [{{ method = 'scripted' }}]\nbaseline = 'scripted'\n{keys}"
    );
    lab.write("sweep.toml", sweep);
    let registry = Registry::default().with_family(Bowl).with_solver(Scripted(script));
    run_sweep(&registry, lab.path("sweep.toml"), lab.path("out")).unwrap();
    lab.outcomes("out").remove(0)
}

fn step_to(meter: &mut Meter, point: [f64; 2]) -> Result<(), Halt> {
    let trial = meter.evaluate(&point, Regime::ModelFree)?;
    meter.accept(trial)
}

#[test]
fn an_error_equal_to_the_tolerance_meets_a_target_of_cost_but_not_of_distance() {
    let script: Script = |_, meter| step_to(meter, [0.0, 1.0]);
    assert_eq!(row("stop = { tolerance = 1, target = 'cost' }", script).status, Status::Converged);
    assert_eq!(row("stop.tolerance = 1", script).status, Status::Stalled);
}

#[test]
fn no_step_is_taken_once_the_budget_is_spent() {
    let row = row("stop.max_evaluations = 2", |_, meter| {
        let at_optimum = meter.evaluate(&[0.0; 2], Regime::ModelFree)?;
        assert!(meter.evaluate(&[1.0; 2], Regime::ModelFree).is_err());
        meter.accept(at_optimum)
    });
    assert_eq!(row.status, Status::Budget);
    assert_eq!(row[Count::Evaluations], 2);
}

/// Tries steps of 1, 0.5 and 0.25.
fn search_uphill(settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
    let line = LineSearch::new(settings).down_to(0.25);
    line.search(meter, &[-3.0, -4.0], Regime::ModelBased).map(drop)
}

#[test]
fn a_search_gives_up_after_a_step_equal_to_its_lower_limit() {
    assert_eq!(row("", search_uphill)[Count::SearchModelBased], 3);
}

#[test]
fn under_noise_a_failed_search_pays_to_measure_its_start_again() {
    assert_eq!(row("problem.noise = 1e-6", search_uphill)[Count::SearchModelBased], 4);
}

/// With a budget that covers the start and `price` more, the first gradient is paid for in full.
/// With one less, none of it is.
#[track_caller]
fn assert_first_gradient_costs(price: u64, sweep: &str) {
    for (budget, charged) in [(price + 1, price), (price, 0)] {
        let lab = Lab::new();
        lab.run(&format!("instances = 1\nstop.max_evaluations = {budget}\n{sweep}"), "out")
            .exits(0);
        assert_eq!(lab.outcomes("out")[0][Count::EvaluationsGradient], charged, "within {budget}");
    }
}

#[test]
fn a_slope_along_a_direction_costs_two_evaluations() {
    let sweep = "problem.family = 'quadratic'\nsolver = [{ method = 'guided-es', samples = 3 }]";
    assert_first_gradient_costs(6, sweep);
}

#[test]
fn forward_differences_on_a_shared_draw_pay_for_their_base() {
    let sweep = "solver = [{ method = 'model-free' }]
        [problem]
        family = 'lqr'
        states = 2
        inputs = 1
        noise_kind = 'initial-state'
        shared_draw = true
        gradient = 'forward'
        radius = 1e-5";
    assert_first_gradient_costs(3, sweep);
}
