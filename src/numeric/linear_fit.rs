//! Residuals that are linear in a step, and the step that makes their sum of squares least.

use super::box_quadratic::least_in_box;
use super::cholesky::Cholesky;
use super::matrix::{Matrix, entries, entries_mut};
use super::product::product;
use super::vector::{add_scaled, dot, norm};

/// Less damping than this is lost in the rounding of normal equations with a unit diagonal.
const LEAST_DAMPING: f64 = 1e-14;

#[derive(Clone)]
pub struct LinearFit {
    pub residuals: Vec<f64>,
    /// A row for each residual.
    pub jacobian: Matrix,
}

pub struct FitStep {
    pub step: Vec<f64>,
    /// Its norm, with each entry multiplied by its weight.
    pub length: f64,
    /// The fall in the sum of squares that it predicts.
    pub fall: f64,
}

impl LinearFit {
    /// J times `step`.
    pub fn change(&self, step: &[f64]) -> Vec<f64> {
        entries(&self.jacobian).chunks(step.len()).map(|row| dot(row, step)).collect()
    }

    /// How far `residuals` are from those that it predicts after `step`.
    pub fn surprise(&self, step: &[f64], residuals: &[f64]) -> Vec<f64> {
        let parts = residuals.iter().zip(&self.residuals).zip(self.change(step));
        parts.map(|((after, before), change)| after - before - change).collect()
    }

    /// Broyden's rule: the least change to J, in these weights, that explains a `surprise`.
    pub fn explain(&mut self, surprise: &[f64], taken: &FitStep, weights: &[f64]) {
        let share = |(step, weight): (&f64, &f64)| step * (weight / taken.length).powi(2);
        let shares: Vec<f64> = taken.step.iter().zip(weights).map(share).collect();
        for (row, &miss) in entries_mut(&mut self.jacobian).chunks_mut(shares.len()).zip(surprise) {
            add_scaled(row, miss, &shares);
        }
    }

    /// As weights, these make a step the same in any units of the unknowns (Moré, 1978).
    pub fn column_norms(&self) -> Vec<f64> {
        self.jacobian.columns().into_iter().map(|column| norm(&column.to_vec())).collect()
    }

    /// JᵀJ and Jᵀr, for the unknowns times their weights. No weight may be 0.
    pub fn normal_equations(&self, weights: &[f64]) -> (Matrix, Vec<f64>) {
        let scaled =
            Matrix::from_shape_fn(self.jacobian.dim(), |at| self.jacobian[at] / weights[at.1]);
        let mut slopes = vec![0.0; weights.len()];
        for (row, &residual) in entries(&scaled).chunks(weights.len()).zip(&self.residuals) {
            add_scaled(&mut slopes, residual, row);
        }
        (product(&scaled.t(), &scaled), slopes)
    }

    /// Gauss-Newton's step, damped as Levenberg's until it is no longer than `radius`. Its negative
    /// is within any `limits`. `None` unless all is finite.
    pub fn step(&self, weights: &[f64], radius: f64, limits: &[(f64, f64)]) -> Option<FitStep> {
        let weights: Vec<f64> = weights.iter().map(|&it| if it > 0.0 { it } else { 1.0 }).collect();
        let (matrix, slopes) = self.normal_equations(&weights);
        let weighted = |(&(low, high), weight): (&(f64, f64), &f64)| (low * weight, high * weight);
        let limits: Vec<(f64, f64)> = limits.iter().zip(&weights).map(weighted).collect();
        let dampings = std::iter::successors(Some(LEAST_DAMPING), |damping| Some(2.0 * damping));
        let descent = dampings.take_while(|damping| damping.is_finite()).find_map(|damping| {
            let factor = Cholesky::shifted(&matrix, damping)?;
            let descent = least_in_box(|rest| factor.solve(rest), &slopes, &limits);
            (norm(&descent) <= radius).then_some(descent)
        })?;
        let step: Vec<f64> =
            descent.iter().zip(&weights).map(|(it, weight)| -it / weight).collect();
        let change = self.change(&step);
        let fall = 2.0 * dot(&slopes, &descent) - dot(&change, &change);
        Some(FitStep { step, length: norm(&descent), fall })
    }
}
