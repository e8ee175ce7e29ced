//! The calls to the model, which are free but counted. One that fails ends the run, and from then
//! on the model is undefined.

use super::gradient::Mode;
use super::noise::Noise;
use super::outcome::Count;
use super::state::Meter;
use crate::failure::Failure;
use crate::numeric::vector::all_finite;
use crate::problem::model::{Model, gradient_by_differences};
use crate::problem::precision::Precision;

impl Meter<'_> {
    /// f̂ at any point, for free. `None` where it is undefined, outside the bounds, or if the problem
    /// does not give it.
    pub fn model_value_at(&self, point: &[f64]) -> Option<f64> {
        self.may_ask_model(point).then_some(())?;
        self.account.model_value_calls.update(|calls| calls + 1);
        let value = self.problem.model_value(point).map_err(|failure| self.lose_model(failure));
        value.ok()?.filter(|value| !value.is_nan())
    }

    pub(super) fn may_ask_model(&self, point: &[f64]) -> bool {
        self.model != Model::Absent && self.bounds.contain(point) && !self.has_failed()
    }

    /// Writes ∇f̂ at the current point, for free. False where the model is undefined.
    #[inline(always)]
    pub fn model_gradient(&mut self, out: &mut [f64]) -> bool {
        self.call_model_gradient(None, out)
    }

    /// As [`Meter::model_gradient`], at any point. False outside the bounds.
    pub fn model_gradient_at(&mut self, point: &[f64], out: &mut [f64]) -> bool {
        self.bounds.contain(point) && self.call_model_gradient(Some(point), out)
    }

    /// Says whether the model has shaped the next step, for a solver with no model-based regime.
    pub(crate) fn note_model_use(&mut self, is_used: bool) {
        *self.account.outcome.used_model.get_or_insert(false) |= is_used;
    }

    /// False while `minimize` is sparing a model that is slow or useless.
    pub(crate) fn may_consult_model(&mut self) -> bool {
        self.observer.as_mut().is_none_or(|observer| observer.may_consult_model())
    }

    /// Says whether the model explained the last step better than no model would have.
    pub(crate) fn note_model_help(&mut self, has_helped: bool) {
        self.observer.iter_mut().for_each(|observer| observer.model_helped(has_helped));
    }

    /// At `point`, or else at the current one.
    #[inline(always)]
    fn call_model_gradient(&mut self, point: Option<&[f64]>, out: &mut [f64]) -> bool {
        let Some(is_defined) = self.evaluator.model_gradient(point.unwrap_or(&self.x), out) else {
            return self.ask_for_model_gradient(point, out);
        };
        self.account.outcome[Count::ModelGradientCalls] += 1;
        is_defined && all_finite(out)
    }

    /// A NaN leaves the model undefined at that point only. If that may pass, so may the row.
    #[cold]
    pub(super) fn lose_model(&self, failure: Failure) {
        match failure.is_outage_of_nans() {
            true => self.met_outage.set(true),
            false => _ = self.halt_at(failure),
        }
    }

    /// The least move of an unknown at `x` over which the model's gradient shows its curvature.
    pub(crate) fn step_for_model_curvature(&self, x: f64) -> f64 {
        match (self.model, self.source.noise.model_precision) {
            (Model::Values, _) => 10.0 * self.model_radius(),
            (_, Some(precision)) => precision.forward_radius,
            _ => 1e-7 * x.abs().max(0.1),
        }
    }

    fn model_radius(&self) -> f64 {
        Mode::Central.quiet_radius(self.model_precision())
    }

    /// That of its values, which are never noisy. If f has few digits, they are taken to have no more.
    pub(super) fn model_precision(&self) -> Option<Precision> {
        let Noise { precision, model_precision, .. } = self.source.noise;
        let coarse = precision.filter(|precision| !precision.is_rough);
        let own = model_precision.filter(|_| self.model == Model::Values);
        coarse.or(own)
    }

    #[inline(never)]
    fn ask_for_model_gradient(&mut self, point: Option<&[f64]>, out: &mut [f64]) -> bool {
        let point = point.unwrap_or(&self.x);
        let is_defined = if self.model == Model::Gradient && !self.has_failed() {
            self.account.outcome[Count::ModelGradientCalls] += 1;
            let answered = self.problem.model_gradient(point, out);
            answered.map_err(|failure| self.lose_model(failure)).unwrap_or(false)
        } else {
            let value = |x: &[f64]| self.model_value_at(x).ok_or(());
            gradient_by_differences(value, self.bounds, point, self.model_radius(), out).is_ok()
        };
        is_defined && all_finite(out)
    }
}
