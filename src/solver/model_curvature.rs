//! The model's Hessian, from differences of its free gradient.

use super::quasi_newton::difference;
use crate::meter::Meter;
use crate::numeric::matrix::{entries, holding, symmetrised};
use crate::numeric::vector::{distance, dot, norm};
use ndarray::Array2;
use std::borrow::Cow;

/// The model's Hessian is taken again once it mispredicts the model's own gradient by this share.
const STALE_HESSIAN: f64 = 0.01;

/// The model's Hessian, with the point and model gradient at which it was taken.
pub(super) struct Curvature {
    point: Vec<f64>,
    gradient: Vec<f64>,
    hessian: Array2<f64>,
}

impl Curvature {
    /// With the model's gradient at `point`. `None` where the model is undefined.
    pub fn at(
        meter: &mut Meter,
        point: Vec<f64>,
        earlier: Option<Self>,
    ) -> Option<(Vec<f64>, Self)> {
        let d = point.len();
        let mut gradient = vec![0.0; d];
        meter.model_gradient_at(&point, &mut gradient).then_some(())?;
        if let Some(earlier) = earlier {
            let change = difference(&gradient, &earlier.gradient);
            let predicted = earlier.times(&difference(&point, &earlier.point));
            if distance(&change, &predicted) <= STALE_HESSIAN * norm(&change) {
                return Some((gradient, earlier));
            }
        }
        let mut hessian = Array2::zeros((d, d));
        let mut probe = point.clone();
        let mut column = vec![0.0; d];
        for (j, mut row) in hessian.rows_mut().into_iter().enumerate() {
            let length = meter.step_for_model_curvature(point[j]);
            probe[j] += meter.bounds.inward_step(j, point[j], length);
            meter.bounds.project(&mut probe);
            meter.model_gradient_at(&probe, &mut column).then_some(())?;
            let offset = probe[j] - point[j];
            row.iter_mut()
                .enumerate()
                .for_each(|(i, entry)| *entry = (column[i] - gradient[i]) / offset);
            probe[j] = point[j];
        }
        Some((gradient.clone(), Self { point, gradient, hessian: symmetrised(&hessian) }))
    }

    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        times(&self.hessian, vector)
    }

    /// The Hessian with the unknowns that bounds hold cut off from the rest.
    pub fn holding(&self, held: &[usize]) -> Cow<'_, Array2<f64>> {
        holding(&self.hessian, held)
    }
}

pub(super) fn times(hessian: &Array2<f64>, vector: &[f64]) -> Vec<f64> {
    entries(hessian).chunks_exact(vector.len()).map(|row| dot(row, vector)).collect()
}
