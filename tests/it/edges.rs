//! Every run at an edge gets a row with a true status.

use crate::support::*;
use gcsweep::internals::{Count, Instance, Measure, Outcome, Status};
use gcsweep::{Halt, Key, LineSearch, Meter, Problem, Regime, Settings, Solver};

fn outcomes(problem: &str, stop: &str) -> Vec<Outcome> {
    let lab = Lab::new();
    lab.run(
        &format!("instances = 6\nproblem = {{ {problem} }}\nstop = {{ {stop} }}\n{ALL_METHODS}"),
        "out",
    )
    .exits(0);
    lab.outcomes("out")
}

#[track_caller]
fn assert_all(outcomes: &[Outcome], status: Status, evaluations: u64) {
    assert_eq!(outcomes.len(), 24);
    outcomes.iter().for_each(|outcome| {
        assert_eq!((outcome.status, outcome[Count::Evaluations]), (status, evaluations))
    });
}

#[test]
fn a_start_that_is_good_enough_converges_for_free() {
    assert_all(&outcomes("family = 'quadratic', l_r = 0", "relative = true"), Status::Converged, 0);
    assert_all(&outcomes("family = 'quadratic'", "tolerance = 10"), Status::Converged, 0);
    assert_all(&outcomes("family = 'lqr', ell = 0", "tolerance = 1e-4"), Status::Converged, 0);
    assert_all(
        &outcomes("family = 'lqr', ell = 0, horizon = 500", "relative = true"),
        Status::Converged,
        0,
    );
}

#[test]
fn one_dimension_converges() {
    for problem in [
        "family = 'quadratic', dimension = 1, spectrum = ['wishart', 'geometric']",
        "family = 'lqr', states = 1, inputs = 1",
    ] {
        assert!(outcomes(problem, "relative = true").iter().all(Outcome::converged));
    }
}

#[test]
fn a_budget_of_one_pays_for_the_start_alone() {
    for family in ["quadratic", "lqr"] {
        assert_all(
            &outcomes(&format!("family = '{family}'"), "max_evaluations = 1"),
            Status::Budget,
            1,
        );
    }
}

#[test]
fn a_tolerance_below_rounding_stalls() {
    let outcomes = outcomes("family = 'quadratic', dimension = 8", "tolerance = 1e-300");
    assert!(outcomes.iter().all(|outcome| outcome[Measure::FinalError] < 1e-7));
    assert!(outcomes[..12].iter().all(|outcome| outcome.status == Status::Stalled));
}

#[test]
fn unusable_instances_get_rows_and_show_in_the_summary() {
    assert_all(&outcomes("family = 'lqr', ell = 1e9", ""), Status::NonFinite, 1);
    assert_all(
        &outcomes("family = 'lqr', states = 12, inputs = 1, spectral_radius = 1e6", ""),
        Status::NoReference,
        0,
    );
    assert_all(&outcomes("family = 'quadratic', P = 1, M = -2, c = 1", ""), Status::NoReference, 0);

    let reply = Lab::new().run(&quadratics(40, "[stop]\nmax_evaluations = 120"), "out").exits(0);
    let line = reply.stdout.lines().find(|line| line.starts_with("gc ")).unwrap();
    assert!(line.contains(" budget") && line.contains('['), "{line}");
}

#[test]
fn a_gradient_that_overflows_ends_the_run() {
    assert_all(&outcomes("family = 'lqr', radius = 1e9", ""), Status::NonFinite, 25);
}

#[test]
fn extreme_values_never_panic() {
    let problems = [
        "family = 'quadratic', l_r = [1e-300, 1e300], spectrum = 'geometric', condition = [1, 1e300], gradient = ['exact', 'one-point']",
        "family = 'lqr', states = 2, inputs = 5, horizon = [0, 1, 3000], ell = [-1, 1e-300, 5], spectral_radius = [0, 1]",
    ];
    for problem in problems {
        assert!(
            outcomes(problem, "max_evaluations = 300")
                .iter()
                .all(|outcome| outcome.status != Status::Error)
        );
    }
}

/// f = (x - 2)² with the model gradient 2x of the paper's Examples 1 and 2, defined below `edge`.
struct Example {
    start: [f64; 1],
    edge: f64,
}

impl Problem for Example {
    fn start(&self) -> &[f64] {
        &self.start
    }

    fn optimum(&self) -> Option<&[f64]> {
        Some(&[2.0])
    }

    fn value(&self, x: &[f64]) -> f64 {
        (x[0] - 2.0).powi(2)
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        gradient[0] = 2.0 * x[0];
        x[0] < self.edge
    }
}

/// Follows the uncompensated model for as long as its line search succeeds.
struct ModelOnly;

impl Solver for ModelOnly {
    fn name(&self) -> &'static str {
        "model-only"
    }

    fn keys(&self) -> Vec<Key> {
        LineSearch::keys()
    }

    fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        let line = LineSearch::new(settings).down_to(0.005);
        let mut direction = [0.0];
        while meter.model_gradient(&mut direction)
            && line.search(meter, &direction, Regime::ModelBased)?.is_some()
        {}
        Ok(())
    }
}

fn on_example(start: f64, edge: f64, method: &str) -> Outcome {
    let named = if method == "model-only" { "gc" } else { method };
    let plan = plan(&format!(
        "problem = {{ family = 'quadratic', gradient = 'central' }}\nstop = {{ max_evaluations = 5000 }}\nsolver = [{{ method = '{named}', eta_max = 0.25 }}]"
    ));
    let mut run = plan.run(0, None);
    if method == "model-only" {
        run.solver = &ModelOnly;
    }
    Instance::of(Example { start: [start], edge }).solve(&run, None)
}

#[test]
fn the_papers_examples_trap_the_bare_model_but_not_gc() {
    // Example 1: the model points uphill, and the search gives up after m_max = 7 trials.
    let uphill = on_example(1.0, f64::INFINITY, "model-only");
    assert_eq!((uphill.status, uphill[Count::SearchModelBased]), (Status::Stalled, 7));
    // Example 2: every search succeeds, yet the steps only approach 0.
    let trapped = on_example(-1.0, f64::INFINITY, "model-only");
    assert_eq!((trapped.status, trapped[Measure::FinalError]), (Status::Stalled, 2.0));
    assert!(
        [1.0, -1.0].into_iter().all(|start| on_example(start, f64::INFINITY, "gc").converged())
    );
}

#[test]
fn where_the_model_is_undefined_solvers_go_on_without_it() {
    for (method, edge) in [("gc", 0.0), ("gc", -5.0), ("gc-secant", -5.0)] {
        let outcome = on_example(-1.0, edge, method);
        assert!(
            outcome.converged() && outcome[Count::ExitsModelUndefined] > 0,
            "{method}: {outcome:?}"
        );
    }
}

#[test]
fn gc_secant_stays_near_lbfgs_when_the_model_misleads() {
    // The model is stiff exactly where the true function is soft, and the other way round.
    let plan = plan(&format!(
        "stop = {{ relative = true }}\n{ALL_METHODS}\n[problem]\nfamily = 'quadratic'\nc = 0.1
        P = [[100, 0, 0, 0], [0, 10, 0, 0], [0, 0, 0.1, 0], [0, 0, 0, 0.001]]\nM = [-99, -8, 5, 10]"
    ));
    let [lbfgs, secant] = [2, 3].map(|cell| solve(&plan, cell, 0));
    assert!(
        secant.converged() && secant.evaluations() < 2.0 * lbfgs.evaluations(),
        "{secant:?} {lbfgs:?}"
    );
}

#[test]
fn gc_secant_starts_again_without_the_model_after_landing_in_another_valley() {
    let plan = plan(&format!(
        "seed = 1\nproblem = {{ family = 'lqr' }}\nstop = {{ tolerance = 1e-4 }}\n{ALL_METHODS}"
    ));
    // One of the few instances with several minima near the start.
    let [lbfgs, secant] = [2, 3].map(|cell| solve(&plan, cell, 737));
    assert!(secant.converged() && secant[Count::ExitsLineSearch] == 1);
    assert_eq!(secant[Measure::FinalError], lbfgs[Measure::FinalError]);
    assert!(secant.evaluations() > lbfgs.evaluations());

    let alone = crate::support::plan(
        "seed = 1\nproblem = { family = 'lqr' }\nstop = { tolerance = 1e-4 }
        solver = [{ method = 'gc-secant', restart = false }]",
    );
    let alone = solve(&alone, 0, 737);
    assert_eq!((alone.status, alone[Count::ExitsLineSearch]), (Status::Stalled, 0));
    assert_eq!(alone.evaluations() + lbfgs.evaluations(), secant.evaluations());
}
