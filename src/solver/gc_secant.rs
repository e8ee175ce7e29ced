//! `gc-secant`: gcsweep's own method, not from the paper.
//!
//! It is L-BFGS with the initial matrix ∇²f̂ + σI. The model's Hessian is free; σ is the
//! residual's curvature along the last step, from measured gradients.

use super::Solver;
use super::curvature_pairs::{CurvaturePairs, Pair};
use super::lbfgs::Lbfgs;
use super::quasi_newton::{self, difference};
use crate::meter::{Exit, Halt, Meter, Regime};
use crate::numeric::cholesky::Cholesky;
use crate::numeric::matrix::{entries, symmetrised};
use crate::numeric::vector::{distance, dot, norm};
use crate::settings::{Key, Settings, Value};
use ndarray::Array2;

/// The model's Hessian is taken again once it mispredicts the model's own gradient by this share.
const STALE_HESSIAN: f64 = 0.01;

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

    fn bytes(&self, settings: &Settings, dimension: usize) -> f64 {
        quasi_newton::bytes(settings, dimension) + 24.0 * (dimension * dimension) as f64
    }

    fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        let (start, mut model) = (meter.point().to_vec(), None);
        quasi_newton::descend(settings, meter, |meter, pairs, gradient| {
            model = Curvature::at_current_point(meter, model.take());
            if model.is_none() {
                meter.leave_model(Exit::ModelUndefined);
            }
            let direction = model.as_ref().and_then(|model| model.direction(pairs, gradient));
            direction.unwrap_or_else(|| pairs.scaled_direction(gradient))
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

/// The model's Hessian, with the point and model gradient at which it was taken.
struct Curvature {
    point: Vec<f64>,
    gradient: Vec<f64>,
    hessian: Array2<f64>,
}

impl Curvature {
    fn at_current_point(meter: &mut Meter, earlier: Option<Self>) -> Option<Self> {
        let (point, d) = (meter.point().to_vec(), meter.dimension());
        let mut gradient = vec![0.0; d];
        meter.model_gradient(&mut gradient).then_some(())?;
        if let Some(earlier) = earlier {
            let change = difference(&gradient, &earlier.gradient);
            let predicted = earlier.times(&difference(&point, &earlier.point));
            if distance(&change, &predicted) <= STALE_HESSIAN * norm(&change) {
                return Some(earlier);
            }
        }
        let (mut hessian, mut probe, mut column) =
            (Array2::zeros((d, d)), point.clone(), vec![0.0; d]);
        for (j, mut row) in hessian.rows_mut().into_iter().enumerate() {
            probe[j] += 1e-7 * point[j].abs().max(0.1);
            meter.model_gradient_at(&probe, &mut column).then_some(())?;
            let offset = probe[j] - point[j];
            row.iter_mut()
                .enumerate()
                .for_each(|(i, entry)| *entry = (column[i] - gradient[i]) / offset);
            probe[j] = point[j];
        }
        Some(Self { point, gradient, hessian: symmetrised(&hessian) })
    }

    fn times(&self, vector: &[f64]) -> Vec<f64> {
        entries(&self.hessian).chunks_exact(vector.len()).map(|row| dot(row, vector)).collect()
    }

    /// `None` if the model is of no use here, and plain L-BFGS should take the step.
    fn direction(&self, pairs: &CurvaturePairs, gradient: &[f64]) -> Option<Vec<f64>> {
        let residual_curvature =
            |pair: &Pair| (pair.sy - dot(&pair.s, &self.times(&pair.s))) / dot(&pair.s, &pair.s);
        let factor = Cholesky::shifted(
            &self.hessian,
            pairs.latest().map_or(0.0, residual_curvature).max(0.0),
        )?;
        if pairs.latest().is_some_and(|pair| !explains(&factor, pair)) {
            return None;
        }
        Some(pairs.direction(gradient, |rest| factor.solve(rest)))
    }
}

/// Whether the matrix fits the last step at least as well as a multiple of the identity does.
/// The measure, (sᵀBs)(yᵀB⁻¹y), is least when Bs is parallel to y.
fn explains(matrix: &Cholesky, Pair { s, y, .. }: &Pair) -> bool {
    matrix.energy(s) * dot(y, &matrix.solve(y)) <= 2.0 * dot(s, s) * dot(y, y)
}
