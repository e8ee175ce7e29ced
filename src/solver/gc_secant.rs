//! `gc-secant`: gcsweep's own method, not from the paper.
//!
//! It is L-BFGS with the initial matrix ∇²f̂ + σI. The model's Hessian is free; σ is the
//! residual's curvature along the last step, from measured gradients.

use super::Solver;
use super::curvature_pairs::{CurvaturePairs, Secant};
use super::lbfgs::Lbfgs;
use super::model_curvature::Curvature;
use super::quasi_newton;
use crate::meter::{Exit, Halt, Meter, Regime};
use crate::numeric::cholesky::Cholesky;
use crate::numeric::vector::dot;
use crate::settings::{Key, Settings, Value};

pub struct GcSecant;

impl Solver for GcSecant {
    fn name(&self) -> &'static str {
        "gc-secant"
    }

    fn keys(&self) -> Vec<Key> {
        let mut keys = quasi_newton::keys();
        keys.push(Key::flag("restart", true).added_later());
        keys
    }

    fn needs_model(&self, _settings: &Settings) -> bool {
        true
    }

    fn bytes(&self, settings: &Settings, dimension: usize) -> f64 {
        quasi_newton::bytes(settings, dimension) + 24.0 * (dimension * dimension) as f64
    }

    fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        let start = meter.point().to_vec();
        let mut model = None;
        quasi_newton::descend(settings, meter, |meter, pairs, gradient| {
            if meter.may_consult_model() {
                let point = meter.point().to_vec();
                model = Curvature::at(meter, point, model.take()).map(|(_, curvature)| curvature);
            }
            if model.is_none() {
                meter.leave_model(Exit::ModelUndefined);
            }
            let direction =
                model.as_ref().and_then(|model| direction(meter, model, pairs, gradient));
            meter.note_model_use(direction.is_some());
            meter.note_model_help(direction.as_ref().is_some_and(|(_, has_helped)| *has_helped));
            direction.map_or_else(|| pairs.scaled_direction(meter, gradient), |(it, _)| it)
        })?;
        if settings.get("restart") == Some(&Value::Flag(false)) {
            return Ok(());
        }
        // Where f is rugged, the model's long steps can land in another valley. So a stalled run
        // goes back and tries once more without the model, paying for both attempts.
        meter.leave_model(Exit::LineSearch);
        let restart = meter.evaluate(&start, Regime::ModelFree)?;
        meter.accept(restart)?;
        Lbfgs.solve(settings, meter)
    }
}

/// With whether the model beats the identity. `None` if it is far worse, and plain L-BFGS should
/// take the step.
fn direction(
    meter: &Meter,
    model: &Curvature,
    pairs: &CurvaturePairs,
    gradient: &[f64],
) -> Option<(Vec<f64>, bool)> {
    let residual_curvature =
        |pair: &Secant| (pair.sy - dot(&pair.s, &model.times(&pair.s))) / dot(&pair.s, &pair.s);
    let hessian = model.holding(&meter.bounds.held(meter.point(), gradient));
    let factor =
        Cholesky::shifted(&hessian, pairs.latest().map_or(0.0, residual_curvature).max(0.0))?;
    let misfit = pairs.latest().map_or(0.0, |pair| misfit(&factor, pair));
    let plain = pairs.latest().map_or(1.0, |Secant { s, y, .. }| dot(s, s) * dot(y, y));
    (misfit <= 2.0 * plain)
        .then(|| (pairs.direction(meter, gradient, |rest| factor.solve(rest)), misfit < plain))
}

/// How badly the matrix fits a step. This measure, (sᵀBs)(yᵀB⁻¹y), is least when Bs is parallel to y.
fn misfit(matrix: &Cholesky, Secant { s, y, .. }: &Secant) -> f64 {
    matrix.energy(s) * dot(y, &matrix.solve(y))
}
