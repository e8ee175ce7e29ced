//! The published pairs against values and optima from NumPy and SciPy, and budgets by dimension.

use crate::support::*;
use gcsweep::internals::{Count, Files, Status};
use serde_json::Value;

fn numbers(list: &Value) -> Vec<f64> {
    serde_json::from_value(list.clone()).unwrap()
}

fn family(keys: &str) -> String {
    format!("problem = {{ family = 'two-fidelity', {keys} }}\n")
}

#[test]
fn values_and_optima_are_the_published_ones() {
    let text =
        std::fs::read_to_string(in_repository("tests/data/cases/two-fidelity.json")).unwrap();
    for case in serde_json::from_str::<Vec<Value>>(&text).unwrap() {
        let name = &case["function"];
        let plan = plan(&(family(&format!("function = {name}")) + BOTH));
        let instance = plan.instance(0, &plan.draw(0, 0));
        let problem = instance.problem().unwrap();
        let bounds: Vec<(f64, f64)> = serde_json::from_value(case["bounds"].clone()).unwrap();
        let in_widths = |x: &Value| -> Vec<f64> {
            numbers(x).iter().zip(&bounds).map(|(x, (low, high))| x / (high - low)).collect()
        };
        let assert_near = |ours: f64, theirs: f64, allowed: f64| {
            assert!((ours - theirs).abs() <= allowed, "{name}: {ours} is not {theirs}");
        };
        let number = |value: &Value| value.as_f64().unwrap();

        for (ours, (low, high)) in problem.bounds().0.iter().zip(&bounds) {
            assert_eq!(*ours, (low / (high - low), high / (high - low)));
        }
        for point in case["points"].as_array().unwrap() {
            let x = in_widths(&point["x"]);
            assert_near(problem.value(&x).unwrap(), number(&point["value"]), 1e-8);
            assert_near(
                problem.model_value(&x).unwrap().unwrap(),
                number(&point["model_value"]),
                1e-8,
            );
        }
        let optimum = problem.optimum().unwrap();
        for (ours, key) in [(optimum, "optimum"), (problem.start(), "model_optimum")] {
            assert_eq!(ours.len(), bounds.len());
            ours.iter().zip(in_widths(&case[key])).for_each(|(&a, b)| assert_near(a, b, 1e-5));
        }
        assert_near(problem.value(optimum).unwrap(), number(&case["optimal_cost"]), 1e-7);
        assert_near(
            problem.value(problem.start()).unwrap(),
            number(&case["value_at_model_optimum"]),
            1e-3,
        );
    }
}

#[test]
fn the_start_is_the_models_optimum_in_any_dimension() {
    let keys = "function = ['rosenbrock-medium', 'rosenbrock-low'], dimension = [2, 3, 10, 24]";
    let plan = plan(&(family(keys) + BOTH));
    for index in 0..plan.layout.problems.len() {
        let instance = plan.instance(index, &plan.draw(index, 0));
        let problem = instance.problem().unwrap();
        let least = problem.model_value(problem.start()).unwrap().unwrap();
        for (j, offset) in (0..problem.start().len()).flat_map(|j| [(j, 1e-7), (j, -1e-7)]) {
            let mut x = problem.start().to_vec();
            x[j] = (x[j] + offset).min(0.5);
            assert!(problem.model_value(&x).unwrap().unwrap() >= least, "{index} {j}");
        }
    }
}

/// The model is f over 11, and a correction of its gradient leaves its curvature that much too low.
#[test]
fn trust_region_crawls_on_the_low_rosenbrock_model_where_lbfgs_does_not() {
    let rest = "stop = { target = 'cost', relative = true, max_evaluations = 5000 }
        solver = [{ method = 'lbfgs' }, { method = 'trust-region' }]";
    let plan = plan(&(family("function = 'rosenbrock-low'") + rest));
    assert_eq!(
        [0, 1].map(|cell| solve(&plan, cell, 0).status),
        [Status::Converged, Status::Budget]
    );
}

#[test]
fn a_budget_per_dimension_differs_between_cells() {
    let lab = Lab::new();
    let sweep = |stop: &str| {
        let solver = "solver = [{ method = 'model-free', gradient = 'forward' }]";
        family("dimension = [2, 8]") + &format!("instances = 1\n{solver}\nstop = {{ {stop} }}")
    };
    let spent = |folder: &str| -> Vec<u64> {
        lab.outcomes(folder)
            .iter()
            .map(|row| row[Count::Evaluations].next_multiple_of(10))
            .collect()
    };
    lab.run(&sweep("max_evaluations_per_dimension = 50"), "a").exits(0).says("50 per dimension");
    assert_eq!(spent("a"), [100, 400]);
    lab.run(&sweep("max_evaluations_per_dimension = 60"), "a")
        .exits(2)
        .says("was 50 per dimension");
    lab.run(&sweep("max_evaluations_per_dimension = 50, max_evaluations = 200"), "b").exits(0);
    assert_eq!(spent("b"), [100, 200]);
    lab.run(&sweep("max_evaluations_per_dimension = 50, error_at = 101"), "c")
        .exits(2)
        .says("`error_at`");
    lab.run(&sweep("max_evaluations_per_dimension = 0"), "c").exits(2).says("at least 1");

    let large = plan(&sweep("max_evaluations_per_dimension = 1e6"));
    assert_eq!(large.layout.stop_of(1).max_evaluations, 8_000_000);
}

#[test]
fn a_dimension_that_a_function_cannot_have_is_refused_or_named() {
    let error = try_plan(&(family("dimension = 1") + BOTH), Files::default()).err().unwrap();
    assert!(error.to_string().contains("at least 2"), "{error}");
    let plan = plan(&(family("function = 'williams-otto', dimension = [3, 4]") + BOTH));
    assert_eq!(plan.layout.problems.len(), 1);
    assert!(plan.warnings[0].contains("always 2"), "{:?}", plan.warnings);
}
