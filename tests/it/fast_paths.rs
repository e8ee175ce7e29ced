//! A line search that a problem makes in one piece must match the meter's own loop. An observer
//! forces that loop.

use crate::support::*;
use gcsweep::internals::{OnStep, Status};
use std::collections::HashSet;

#[test]
fn a_search_in_one_piece_gives_every_bit_of_the_plain_one() {
    let solvers = "solver = [
        { method = 'model-free', beta = [0.5, 0.999], eta_max = [1e-18, 1, 1e200] },
        { method = 'gc', eta_min = [0, 0.005, 1], alpha = [0.001, 0.6] },
        { method = 'gc', search = 'warm', model_trials = [1, 5] },
        { method = 'lbfgs' },
        { method = 'gc-secant' },
    ]";
    let problems = "family = 'quadratic', dimension = [1, 4, 9], l_r = [0, 1], \
        spectrum = ['wishart', 'geometric'], gradient = ['exact', 'forward']";
    let mut statuses = HashSet::new();
    // Budgets that end within a search, and a tolerance that only rounding decides.
    let scaled = "cost_scale = 0.3, scale_spread = 7";
    for (stop, scale) in [
        ("max_evaluations = 7", ""),
        ("max_evaluations = 58", ""),
        ("max_evaluations = 3000, error_at = 500", ""),
        ("max_evaluations = 6000, tolerance = 1e-300", ""),
        ("max_evaluations = 6000, tolerance = 1e-300", scaled),
    ] {
        let plan =
            plan(&format!("problem = {{ {problems}, {scale} }}\nstop = {{ {stop} }}\n{solvers}"));
        for (cell, settings) in plan.layout.cells.iter().enumerate() {
            for index in 0..3 {
                let instance = plan.instance(settings.problem, &plan.draw(settings.problem, index));
                let run = plan.run(cell, Some(64));
                let fast = instance.solve(&run, None);
                let plain = instance.solve(&run, Some(&mut OnStep(|_: &[f64]| {})));
                assert_eq!(format!("{fast:?}"), format!("{plain:?}"), "{stop}, cell {cell}");
                statuses.insert(fast.status.name());
            }
        }
    }
    for status in [Status::Converged, Status::Budget, Status::Stalled] {
        assert!(statuses.contains(status.name()), "no run ended as {status:?}");
    }
}
