//! The model: the infinite-horizon cost of the linear plant, from the same initial states.

use super::plant::{Cross, Plant};
use crate::numeric::dispatch::dispatch;
use crate::numeric::lyapunov::{LinearCostGradient, solve_pair};
use crate::numeric::matrix::entries;
use crate::numeric::product::{congruence, product};
use crate::numeric::vector::dot;
use ndarray::Array2;
use std::sync::Arc;

#[derive(Clone)]
pub(super) struct LinearModel {
    plant: Arc<Plant>,
    moment: Array2<f64>,
}

impl LinearModel {
    pub(super) fn new(plant: Arc<Plant>, initial_states: &Array2<f64>) -> Self {
        let moment = product(&initial_states.t(), initial_states) / initial_states.nrows() as f64;
        Self { plant, moment }
    }

    pub(super) fn gradient(&self, gain: &[f64], out: &mut [f64]) -> bool {
        let Plant { a, b, q, r, cross, .. } = &*self.plant;
        let moment = &self.moment;
        let Some(Cross { a, q, shift, .. }) = cross else {
            return dispatch(LinearCostGradient { a, b, q, r, moment, gain, out });
        };
        let gain: Vec<f64> = gain.iter().zip(shift).map(|(entry, shift)| entry - shift).collect();
        dispatch(LinearCostGradient { a, b, q, r, moment, gain: &gain, out })
    }

    /// `None` where the gain does not stabilise the linear plant.
    pub(super) fn value(&self, gain: &[f64]) -> Option<f64> {
        let Plant { a, b, q, r, cross, .. } = &*self.plant;
        let mut gain = Array2::from_shape_vec((b.ncols(), b.nrows()), gain.to_vec()).ok()?;
        let (a, q) = cross.as_ref().map_or((a, q), |cross| (&cross.a, &cross.q));
        if let Some(cross) = cross {
            gain -= &cross.shift;
        }
        let (cost, _) =
            solve_pair(&(a - &product(b, &gain)), congruence(&gain, r) + q, self.moment.clone())?;
        Some(dot(entries(&cost), entries(&self.moment)))
    }

    /// The diagonal of the Hessian at the model's optimum, where that is 2 (R + BᵀXB) ⊗ Σ.
    pub(super) fn curvatures(&self) -> Option<Vec<f64>> {
        let Plant { b, r, riccati, .. } = &*self.plant;
        let unused = Array2::zeros(self.moment.dim());
        let (_, sigma) = solve_pair(&self.plant.closed_loop(), unused, self.moment.clone())?;
        let weight = congruence(b, &riccati.x) + r;
        let row = |weight: &f64| (2.0 * weight * &sigma.diag()).to_vec();
        Some(weight.diag().iter().flat_map(row).collect())
    }
}
