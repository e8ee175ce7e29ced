//! Residuals in Rust. tests/python/test_residuals.py holds the rest.

use crate::support::*;
use gcsweep::internals::{Count, Measure, Status};
use gcsweep::*;

/// Rosenbrock's residuals, with their zero moved to (a, a²). The model has a = 1.
struct Valley {
    optimum: [f64; 2],
    model_length: usize,
}

fn valley(x: &[f64], a: f64) -> Vec<f64> {
    vec![10.0 * (x[1] - x[0] * x[0]), a - x[0]]
}

impl Problem for Valley {
    fn start(&self) -> &[f64] {
        &[1.0; 2]
    }

    fn optimum(&self) -> Option<&[f64]> {
        Some(&self.optimum)
    }

    fn residuals(&self, x: &[f64]) -> Option<Vec<f64>> {
        Some(valley(x, self.optimum[0]))
    }

    fn model_residuals(&self, x: &[f64]) -> Option<Vec<f64>> {
        Some(valley(x, 1.0)[..self.model_length].into())
    }

    fn model_jacobian(&self, x: &[f64]) -> Option<Vec<f64>> {
        Some([-20.0 * x[0], 10.0, -1.0, 0.0][..2 * self.model_length].into())
    }
}

struct Valleys(usize);

impl Family for Valleys {
    fn name(&self) -> &'static str {
        "valley"
    }

    fn keys(&self) -> Vec<Key> {
        Vec::new()
    }

    fn prepare(&self, _setup: &mut Setup) -> Result<Ensemble, Invalid> {
        let model_length = self.0;
        Ok(Ensemble::new(2, move |draw| {
            let a = 1.0 + 0.1 * draw.normals("a").next()?;
            Some(Valley { optimum: [a, a * a], model_length })
        }))
    }
}

const VALLEYS: &str = "problem = { family = 'valley' }
    solver = [{ method = 'gc-secant' }, { method = 'gc-residual' }, { method = 'gauss-newton' }]";

#[test]
fn values_and_the_models_gradient_follow_from_residuals() {
    let plan = plan_in(&Registry::default().with_family(Valleys(2)), VALLEYS);
    for index in 0..10 {
        let rows = [0, 1, 2].map(|cell| solve(&plan, cell, index));
        assert!(rows.iter().all(|row| row.status == Status::Converged));
        assert_eq!(rows[0].used_model, Some(true));
        // The model's Jacobian is exact here, so none need be measured.
        assert_eq!(rows[1][Count::EvaluationsGradient], 0);
        assert!(rows[2][Count::EvaluationsGradient] >= 2);
    }
}

#[test]
fn a_model_of_another_length_is_named() {
    let plan = plan_in(&Registry::default().with_family(Valleys(1)), VALLEYS);
    let row = solve(&plan, 1, 0);
    assert_eq!(row.status, Status::Error);
    assert!(row.message.unwrap().contains("`model_residuals` gave 1 numbers"));
}

#[test]
fn a_plant_with_cross_weights_is_scored_on_its_cost_and_an_indefinite_one_is_refused() {
    let sweep = |q: &str| {
        format!(
            "problem = {{ family = 'lqr', A = [[0.9, 0.3], [0, 0.8]], B = [0, 1], Q = {q}, N = [0.3, -0.2] }}
            stop = {{ tolerance = 1e-5 }}
            solver = [{{ method = 'gauss-newton' }}]"
        )
    };
    let row = solve(&plan(&sweep("[2, 1]")), 0, 0);
    assert_eq!(row.status, Status::Converged);
    assert!((row[Measure::FinalCost] / row[Measure::OptimalCost] - 1.0).abs() < 1e-8);
    Lab::new().run(&sweep("[2, -0.01]"), "out").exits(2).says("gauss-newton needs residuals");
}

#[test]
fn least_squares_needs_fewer_calls_with_a_model() {
    let fit = |options| least_squares(|x| valley(x, 1.1), &[1.0; 2], options).unwrap();
    let alone = fit(MinimizeOptions::default());
    let helped = fit(MinimizeOptions::default().model_residuals(|x| Some(valley(x, 1.0))));
    for found in [&alone, &helped] {
        assert!(found.success && (found.x[1] - 1.21).abs() < 1e-9, "{}", found.message);
        assert_eq!(found.residuals, valley(&found.x, 1.1));
        assert!((found.jacobian[0][0] + 22.0).abs() < 1e-6);
    }
    assert!(helped.evaluations < alone.evaluations);
}
