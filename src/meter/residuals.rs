//! The meter's calls for residuals. One is the same call as a value, at the same price.

use super::gradient::Mode;
use super::outcome::{Count, Measure};
use super::regime::Regime;
use super::state::{Halt, Meter, Trial};
use crate::failure::Failure;
use crate::numeric::linear_fit::LinearFit;
use crate::numeric::matrix::Matrix;
use crate::numeric::vector::all_finite;
use crate::problem::batch::Query;
use crate::problem::residuals::{AGREEMENT, jacobian_by_differences, sum_of_squares};

/// A solver holds a few Jacobians, and one of this many entries takes a gigabyte.
const MOST_ENTRIES: usize = 1 << 27;
const NO_RESIDUALS: &str = "the solver asked for `residuals`, which the problem does not give";
pub const NOISY_RESIDUALS: &str = "`residuals` would see through the noise; remove `noise`, or use a method that needs only values";

impl Meter<'_> {
    /// As [`Meter::evaluate`], with the [residuals](crate::Problem::residuals) of that one call.
    /// Outside the bounds they are infinite.
    pub fn residuals(&mut self, point: &[f64], regime: Regime) -> Result<(Trial, Vec<f64>), Halt> {
        assert_eq!(point.len(), self.x.len(), "a point must have the problem's dimension");
        self.charge(1, regime.trial_column())?;
        let residuals = self.paid_residuals(point)?;
        Ok((Trial::exact(point, sum_of_squares(&residuals), regime), residuals))
    }

    /// The residuals at the current point, which is already paid for.
    pub fn current_residuals(&mut self) -> Result<Vec<f64>, Halt> {
        self.paid_residuals(&self.x.clone())
    }

    /// The residuals at a point whose value has been charged.
    pub(crate) fn paid_residuals(&mut self, point: &[f64]) -> Result<Vec<f64>, Halt> {
        if self.residual_count.is_none() {
            let first = self.first_residuals().map_err(|failure| self.halt_at(failure))?;
            self.residual_count = Some(first.len());
            if point == self.x {
                return Ok(first);
            }
        }
        if !self.bounds.contain(point) {
            return Ok(vec![f64::INFINITY; self.residual_count.unwrap_or(0)]);
        }
        self.ask_for_residuals(point).map_err(|failure| self.halt_at(failure))
    }

    fn ask_for_residuals(&self, point: &[f64]) -> Result<Vec<f64>, Failure> {
        self.problem.vector(Query::Residuals, point)?.ok_or(Failure::unusable(NO_RESIDUALS))
    }

    fn first_residuals(&self) -> Result<Vec<f64>, Failure> {
        if self.source.noise.is_present() {
            return Err(Failure::unusable(NOISY_RESIDUALS));
        }
        let residuals = self.ask_for_residuals(&self.x)?;
        self.require_agreement(sum_of_squares(&residuals), self.cost())?;
        match residuals.len() * self.x.len() {
            ..=MOST_ENTRIES => Ok(residuals),
            entries => Err(Failure::Unusable(format!(
                "the Jacobian of `residuals` would have {entries} entries; give fewer, or use a method that needs only values"
            ))),
        }
    }

    /// Runs are scored on f. So a run that went by residuals is held against `value` where it ends,
    /// as well as where it began.
    #[inline]
    pub(crate) fn confirm_residuals(&self) -> Result<(), Failure> {
        if self.residual_count.is_none() || self.problem.oversight.is_none() || self.has_failed() {
            return Ok(());
        }
        self.require_agreement(self.cost(), self.problem.value(&self.x)?)
    }

    fn require_agreement(&self, sum: f64, value: f64) -> Result<(), Failure> {
        let first = self.account.outcome[Measure::InitialCost];
        let step = self.source.noise.precision.map_or(0.0, |precision| precision.step);
        if (sum - value).abs() <= AGREEMENT * (value + AGREEMENT * first) + step {
            return Ok(());
        }
        let [sum, value] = [sum, value].map(|cost| self.problem.scale.undo(cost));
        Err(Failure::Unusable(format!(
            "the squares of `residuals` sum to {sum:.6e} where `value` is {value:.6e}; make `value` that sum, with no factor ½, or leave it out"
        )))
    }

    /// Measures the Jacobian at a point with these `residuals`, at the price of a gradient.
    pub(crate) fn jacobian_at(&mut self, point: &[f64], residuals: &[f64]) -> Result<Matrix, Halt> {
        let (mode, bounds) = (self.mode.mode, self.bounds);
        let radius = radius_of(self.radius(mode)?, mode);
        let is_central = mode == Mode::Central;
        let mut prepaid = point.len() * if is_central { 2 } else { 1 };
        self.charge(prepaid, Count::EvaluationsGradient)?;
        if let Some(observer) = &mut self.observer {
            let mut points = Vec::new();
            let note = |probe: &[f64]| {
                points.push(probe.to_vec());
                Ok::<_, Halt>(Vec::new())
            };
            jacobian_by_differences(note, bounds, (point, &[]), &radius, is_central)?;
            observer.will_probe(&points);
        }
        let probe = |probe: &[f64]| {
            match prepaid.checked_sub(1) {
                Some(left) => prepaid = left,
                None => _ = self.charge(1, Count::EvaluationsGradient)?,
            }
            self.paid_residuals(probe)
        };
        jacobian_by_differences(probe, bounds, (point, residuals), radius, is_central)
    }

    /// The model's residuals at any point, for free. `None` where [`Meter::model_value_at`] would be.
    pub fn model_residuals_at(&self, point: &[f64]) -> Option<Vec<f64>> {
        let residuals = self.model_vector(Query::ModelResiduals, point);
        self.account.model_value_calls.update(|calls| calls + u64::from(self.may_ask_model(point)));
        residuals
    }

    /// Their Jacobian, with the row of each residual in turn. If the problem does not give it, it
    /// comes from differences.
    pub fn model_jacobian_at(&mut self, point: &[f64]) -> Option<Vec<f64>> {
        let residuals = self.model_residuals_at(point)?;
        Some(self.model_fit(point, residuals)?.jacobian.into_raw_vec_and_offset().0)
    }

    /// The model's `residuals` at `point`, with their Jacobian.
    pub(crate) fn model_fit(&mut self, point: &[f64], residuals: Vec<f64>) -> Option<LinearFit> {
        let jacobian = match self.model_vector(Query::ModelJacobian, point) {
            Some(entries) => {
                self.account.outcome[Count::ModelGradientCalls] += 1;
                Matrix::from_shape_vec((residuals.len(), point.len()), entries).ok()?
            }
            None => {
                let wide = self.model_precision().map(|precision| precision.central_radius);
                let radius =
                    radius_of(wide.unwrap_or(Mode::Forward.quiet_radius(None)), Mode::Forward);
                let probe = |probe: &[f64]| self.model_residuals_at(probe).ok_or(());
                jacobian_by_differences(probe, self.bounds, (point, &residuals), radius, false)
                    .ok()?
            }
        };
        Some(LinearFit { residuals, jacobian })
    }

    fn model_vector(&self, query: Query, point: &[f64]) -> Option<Vec<f64>> {
        self.may_ask_model(point).then_some(())?;
        let vector = self.problem.vector(query, point).map_err(|failure| self.lose_model(failure));
        vector.ok()?.filter(|vector| all_finite(vector))
    }

    /// The least fall that is worth a call.
    pub(crate) fn least_useful_fall(&self) -> f64 {
        let wanted = self.observer.as_ref().map_or(0.0, |observer| observer.least_fall(0.0));
        wanted.max(f64::EPSILON * self.cost())
    }
}

/// The usual radius grows with an unknown above 1, so that it is not lost in its rounding.
fn radius_of(radius: f64, mode: Mode) -> impl Fn(f64) -> f64 {
    let is_usual = radius == mode.quiet_radius(None);
    move |x| if is_usual { radius * x.abs().max(1.0) } else { radius }
}
