//! The calls to the model, which are free but counted.

use super::gradient::Mode;
use super::outcome::Count;
use super::state::Meter;
use crate::numeric::vector::all_finite;
use crate::problem::model::{Model, gradient_by_differences};

impl Meter<'_> {
    /// f̂ at any point, for free. `None` where it is undefined, outside the bounds, or if the problem
    /// does not give it.
    pub fn model_value_at(&self, point: &[f64]) -> Option<f64> {
        if self.model == Model::Absent || !self.bounds.contain(point) {
            return None;
        }
        self.record.model_value_calls.update(|calls| calls + 1);
        self.problem.model_value(point).filter(|value| !value.is_nan())
    }

    /// Writes ∇f̂ at the current point, for free. False where the model is undefined.
    #[inline]
    pub fn model_gradient(&mut self, out: &mut [f64]) -> bool {
        if self.model != Model::Gradient {
            return self.difference_model(&self.x, out);
        }
        self.record.outcome[Count::ModelGradientCalls] += 1;
        self.problem.model_gradient(&self.x, out) && all_finite(out)
    }

    /// As [`Meter::model_gradient`], at any point. False outside the bounds.
    pub fn model_gradient_at(&mut self, point: &[f64], out: &mut [f64]) -> bool {
        if !self.bounds.contain(point) {
            return false;
        }
        if self.model != Model::Gradient {
            return self.difference_model(point, out);
        }
        self.record.outcome[Count::ModelGradientCalls] += 1;
        self.problem.model_gradient(point, out) && all_finite(out)
    }

    /// The least move of an unknown at `x` over which the model's gradient shows its curvature.
    pub(crate) fn step_for_model_curvature(&self, x: f64) -> f64 {
        match self.model {
            Model::Values => 10.0 * self.model_radius(),
            _ => 1e-7 * x.abs().max(0.1),
        }
    }

    /// The model is never noisy, and is taken to be as precise as f.
    fn model_radius(&self) -> f64 {
        Mode::Central.quiet_radius(self.source.noise.precision)
    }

    #[inline(never)]
    fn difference_model(&self, point: &[f64], out: &mut [f64]) -> bool {
        let value = |x: &[f64]| self.model_value_at(x);
        gradient_by_differences(value, self.bounds, point, self.model_radius(), out).is_some()
            && all_finite(out)
    }
}
