//! The meter charges exactly the calls that the plain sequential algorithm makes.

use crate::counted::{Calls, Counted};
use crate::support::*;
use gcsweep::internals::{Count, Instance, Measure, Outcome, Status};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// Checks every run against its own calls, and hands over its outcomes with and without shortcuts.
fn check_runs(problem: &str, budget: u64, compare: impl Fn(&Outcome, &Outcome)) {
    let plan = plan(&format!(
        "problem = {{ {problem} }}\nstop = {{ max_evaluations = {budget} }}\n{ALL_METHODS}"
    ));
    for (problem, index) in (0..plan.layout.problems.len())
        .flat_map(|problem| (0..4).map(move |index| (problem, index)))
    {
        let fast = Arc::new(plan.instance(problem, &plan.draw(problem, index)));
        let calls = Arc::new(Calls::default());
        let counted =
            Instance::of(Counted(fast.clone(), calls.clone())).seeded(&plan.draw(problem, index));
        // The start and the optimum, once for all solvers; each run pays for the start.
        assert_eq!(calls.values.swap(0, Relaxed), 2);
        let dimension = fast.problem().unwrap().start().len() as u64;
        for cell in plan.layout.cells_of(problem) {
            let plain = counted.solve(&plan.run(cell, None), None);
            let made =
                calls.values.swap(0, Relaxed) + dimension * calls.exact_gradients.swap(0, Relaxed);
            let began = u64::from(plain[Count::Evaluations] > 0);
            // A problem that is noisy by itself is scored off the meter, once for each step.
            let steps = plain[Count::StepsModelBased] + plain[Count::StepsModelFree];
            let made = match calls.noisy_values.swap(0, Relaxed) {
                0 => made,
                noisy => noisy - began + (made - steps),
            };
            assert_eq!(plain[Count::Evaluations], began + made);
            assert_eq!(
                made,
                plain[Count::EvaluationsGradient]
                    + plain[Count::SearchModelBased]
                    + plain[Count::SearchModelFree]
            );
            assert_eq!(plain[Count::ModelGradientCalls], calls.model_gradients.swap(0, Relaxed));
            assert!(plain[Count::Evaluations] <= budget);
            if plain.status == Status::Budget {
                assert!(budget - plain[Count::Evaluations] < 2 * dimension);
            }
            compare(&plain, &fast.solve(&plan.run(cell, None), None));
        }
    }
}

#[test]
fn parabolas_give_the_counts_of_plain_evaluation() {
    let problem = "family = 'quadratic', dimension = [1, 4, 11], spectrum = ['wishart', 'geometric'], gradient = ['exact', 'central']";
    for budget in [1, 37, 100_000] {
        check_runs(problem, budget, |plain, fast| {
            assert_eq!(
                (plain.status, plain.counts, &plain.decades.first()),
                (fast.status, fast.counts, &fast.decades.first())
            );
            assert!((plain[Measure::FinalCost] / fast[Measure::FinalCost] - 1.0).abs() < 1e-8);
        });
    }
    check_runs(
        "family = 'quadratic', gradient = 'forward', radius = 1e-5",
        100_000,
        |plain, fast| assert_eq!(plain.counts, fast.counts),
    );
    check_runs("family = 'quadratic', gradient = 'one-point'", 60, |plain, fast| {
        assert_eq!(plain.counts, fast.counts)
    });
}

#[test]
fn lanes_give_the_very_bits_of_plain_evaluation() {
    let problem =
        "family = 'lqr', states = [2, 4], gradient = ['exact', 'forward', 'central', 'one-point']";
    for budget in [30, 6000] {
        check_runs(problem, budget, |plain, fast| {
            assert_eq!(
                (plain.status, plain.counts, &plain.decades),
                (fast.status, fast.counts, &fast.decades)
            );
            assert_eq!(plain[Measure::FinalError], fast[Measure::FinalError]);
        });
    }
}

#[test]
fn under_noise_and_random_directions_shortcuts_give_what_the_plain_loop_gives() {
    let gradients = "gradient = ['forward', 'central', 'random-two-point', 'random-one-point']";
    let same_path = |plain: &Outcome, fast: &Outcome| {
        assert_eq!(
            (plain.status, plain.counts, &plain.decades),
            (fast.status, fast.counts, &fast.decades)
        );
    };
    for noise in [
        "noise = [0, 1e-6, 1e-3, 0.2], noise_kind = ['relative', 'absolute', 'gap'], cost_scale = 4",
        "noise = [0.1, 1], noise_kind = 'initial-state', shared_draw = [true, false]",
    ] {
        check_runs(&format!("family = 'lqr', {gradients}, {noise}"), 500, |plain, fast| {
            same_path(plain, fast);
            assert_eq!(plain[Measure::FinalError].to_bits(), fast[Measure::FinalError].to_bits());
        });
    }
    let noise = "noise = [1e-4, 1e-2], noise_kind = ['relative', 'gap']";
    check_runs(
        &format!(
            "family = 'quadratic', spectrum = 'geometric', gradient = ['forward', 'central', 'random-two-point'], {noise}"
        ),
        300,
        same_path,
    );
}

#[test]
fn quadratic_gradients_are_the_differences_of_their_values() {
    let plan = plan(&quadratics(1, "dimension = 9\nl_r = [0, 0.7]"));
    let instances = [0, 1].map(|problem| plan.instance(problem, &plan.draw(problem, 0)));
    let [model_alone, problem] = [0, 1].map(|i| instances[i].problem().unwrap());
    let x: Vec<f64> = plan.draw(0, 1).normals("x").take(9).collect();
    let mut exact = x.clone();
    let mut model = x.clone();
    assert!(
        problem.exact_gradient(&x, &mut exact).unwrap()
            && problem.model_gradient(&x, &mut model).unwrap()
    );
    assert!(
        (problem.model_value(&x).unwrap().unwrap() - model_alone.value(&x).unwrap()).abs() < 1e-12
    );
    for j in 0..9 {
        let shifted =
            |h: f64| (0..9).map(|i| x[i] + if i == j { h } else { 0.0 }).collect::<Vec<_>>();
        let difference = |f: &gcsweep::internals::Posed| {
            f.value(&shifted(0.5)).unwrap() - f.value(&shifted(-0.5)).unwrap()
        };
        assert!(
            (difference(problem) - exact[j]).abs() < 1e-11
                && (difference(model_alone) - model[j]).abs() < 1e-11
        );
    }
}

#[test]
fn decades_and_progress_agree_with_the_trace() {
    let plan = plan(&quadratics(1, "l_r = 0.3\n[stop]\ntolerance = 1e-5\nrelative = true"));
    for index in 0..20 {
        let outcome =
            plan.instance(0, &plan.draw(0, index)).solve(&plan.run(1, Some(usize::MAX)), None);
        let trace = outcome.trace.as_ref().unwrap();
        let first_below = |decade: f64| {
            trace.iter().find(|point| point.error < decade * trace[0].error).unwrap().evaluations
        };
        assert_eq!(outcome.decades[..5], [1e-1, 1e-2, 1e-3, 1e-4, 1e-5].map(first_below));
        assert_eq!(outcome.decades[4], outcome[Count::Evaluations]);
        let gap = |cost: f64| cost - outcome[Measure::OptimalCost];
        for (regime, measure) in [
            ("model-based", Measure::ProgressModelBased),
            ("model-free", Measure::ProgressModelFree),
        ] {
            let steps = trace.windows(2).filter(|step| step[1].regime_name() == regime);
            assert!(
                (steps.map(|step| (gap(step[0].cost) / gap(step[1].cost)).ln()).sum::<f64>()
                    - outcome[measure])
                    .abs()
                    < 1e-9
            );
        }
    }
}
