//! `cost_scale`, and the warm searches whose counts do not depend on it.

use crate::support::*;
use gcsweep::internals::{Count, Measure, Outcome, Status};

const WARM: &str =
    "solver = [{ method = 'model-free', search = 'warm' }, { method = 'gc', search = 'warm' }]";

/// For each scale, the rows of every solver on twelve instances.
fn at_scales(family: &str, scales: &str, rest: &str) -> Vec<Vec<Outcome>> {
    let plan = plan(&format!("problem = {{ family = '{family}', cost_scale = {scales} }}\n{rest}"));
    let rows = |problem| {
        let runs =
            plan.layout.cells_of(problem).flat_map(|cell| (0..12).map(move |index| (cell, index)));
        runs.map(|(cell, index)| solve(&plan, cell, index)).collect()
    };
    (0..plan.layout.problems.len()).map(rows).collect()
}

#[test]
fn warm_counts_are_equal_at_every_power_of_two() {
    for family in ["quadratic", "lqr"] {
        let stop = "stop = { tolerance = 1e-2, relative = true, max_evaluations = 40000 }";
        let rows = at_scales(family, "[0.0078125, 1, 128]", &format!("{stop}\n{WARM}"));
        assert!(rows[1].iter().filter(|row| row.converged()).count() > 18);
        for (scaled, scale) in [(&rows[0], 0.0078125), (&rows[2], 128.0)] {
            for (scaled, plain) in scaled.iter().zip(&rows[1]) {
                assert_eq!((scaled.status, scaled.counts), (plain.status, plain.counts));
                assert_eq!(scaled[Measure::FinalError], plain[Measure::FinalError]);
                for cost in [Measure::FinalCost, Measure::OptimalCost, Measure::EstimatedLr] {
                    assert_eq!(scaled[cost], scale * plain[cost]);
                }
            }
        }
        let restarted = at_scales(family, "[0.0078125, 1]", &format!("{stop}\n{BOTH}"));
        assert_ne!(restarted[0][0].counts, restarted[1][0].counts);
    }
}

#[test]
fn scaling_the_cost_is_scaling_the_matrices_and_the_default_l_r() {
    let counts = |problem: &str| {
        let plan = plan(&format!("problem = {{ family = 'quadratic', c = 1, {problem} }}\n{BOTH}"));
        assert_eq!(plan.layout.number(1, "assumed_l_r"), Some(0.05));
        [0, 1].map(|cell| solve(&plan, cell, 0).counts)
    };
    assert_eq!(
        counts("P = [[20, 10], [10, 10]], M = [0.5, 0.2], cost_scale = 0.1"),
        counts("P = [[2, 1], [1, 1]], M = [0.05, 0.02]")
    );
}

#[test]
fn a_warm_search_starts_at_length_one_and_then_just_above_the_last_step() {
    // f = (x - 8)² / 2 from 0, where the slope is 8. Steps of 1/8, 1/4, 1/2 and 1 each pass at once.
    let plan = plan(&format!("problem = {{ family = 'quadratic', P = 0, M = 1, c = 8 }}\n{WARM}"));
    let outcome = plan.instance(0, &plan.draw(0, 0)).solve(&plan.run(0, Some(99)), None);
    let errors: Vec<f64> =
        outcome.trace.as_ref().unwrap().iter().map(|point| point.error).collect();
    assert_eq!(errors, [8.0, 7.0, 5.25, 2.625, 0.0]);
    assert_eq!(outcome[Count::SearchModelFree], 4);
}

#[test]
fn a_warm_model_based_search_gives_up_after_model_trials() {
    // The optimum is 1e-6 away, so the first twenty trials all overshoot.
    let plan = plan(
        "problem = { family = 'quadratic', P = 0, M = 1, c = 1e-6 }\nstop = { tolerance = 0.9, relative = true }
        solver = [{ method = 'gc', search = 'warm', model_trials = 3 }, { method = 'gc', search = 'warm' }]",
    );
    assert_eq!([0, 1].map(|cell| solve(&plan, cell, 0)[Count::SearchModelBased]), [3, 5]);
}

#[test]
fn warm_runs_stall_at_a_tolerance_below_rounding() {
    let rows = at_scales("quadratic", "1", &format!("stop = {{ tolerance = 1e-300 }}\n{WARM}"));
    assert!(
        rows[0].iter().all(|row| row.status != Status::Budget && row[Measure::FinalError] < 1e-7)
    );
}

#[test]
fn keys_that_a_search_does_not_use_make_no_cells() {
    let lab = Lab::new();
    let sweep = |keys: &str| {
        format!("problem = {{ family = 'quadratic' }}\n[[solver]]\nmethod = 'gc'\n{keys}")
    };
    lab.run(&sweep("search = ['warm', 'restart']\neta_max = [1, 8]"), "out").exits(0);
    let cells = lab.summary("out");
    assert_eq!(cells.len(), 3);
    for cell in cells {
        let is_warm = cell["search"] == "warm";
        assert_eq!(
            (cell["eta_min"].is_null(), cell["model_trials"].is_null()),
            (is_warm, !is_warm)
        );
    }
    lab.run(&sweep("search = 'warm'\neta_min = 2"), "out").exits(0).says("`eta_min` has no effect");
}

#[test]
fn warm_gc_leaves_the_model_when_its_steps_collapse() {
    // With so small a gamma the error bound ends no stay, and each search finds a shorter step.
    let plan = plan(
        "problem = { family = 'quadratic', spectrum = 'geometric' }\nstop = { relative = true, max_evaluations = 5000 }
        solver = [{ method = 'gc', search = 'warm', gamma = 0.01, alpha = 0.5, beta = [0.1, 0.25, 0.5] }]",
    );
    assert!((0..3).all(|cell| (0..40).all(|index| solve(&plan, cell, index).converged())));
}
