//! A quadratic function, and how one is measured around a point.

use crate::failure::Failure;
use crate::numeric::linear_fit::LinearFit;
use crate::numeric::matrix::symmetrised;
use crate::numeric::symmetric::Symmetric;
use crate::numeric::vector::{add_scaled, all_finite, dot, subtract};
use crate::problem::bounds::Bounds;
use ndarray::Array2;

/// A probe grows by at most this factor at a time, since its bend may be all rounding.
const MOST_GROWTH: f64 = 30.0;
/// To stay local, it grows to at most this share of its unknown's size, or of 1.
const LONGEST_PROBE: f64 = 0.2;

pub struct Bowl {
    pub centre: Vec<f64>,
    pub value: f64,
    pub gradient: Vec<f64>,
    pub hessian: Symmetric,
}

/// Where differences are taken. They are all one-sided, so that they serve on a bound too.
pub struct Stencil<'a> {
    pub centre: &'a [f64],
    pub bounds: Bounds<'a>,
    /// The first length to try for each unknown.
    pub lengths: Vec<f64>,
}

impl Bowl {
    /// The sum of the squares of linear residuals.
    pub fn of_squares(centre: &[f64], fit: &LinearFit) -> Self {
        let (matrix, slopes) = fit.normal_equations(&vec![1.0; centre.len()]);
        Self {
            centre: centre.into(),
            value: dot(&fit.residuals, &fit.residuals),
            gradient: slopes.iter().map(|slope| 2.0 * slope).collect(),
            hessian: Symmetric::from_fn(centre.len(), |i, j| 2.0 * matrix[(i, j)]),
        }
    }

    /// Its value and gradient at `x`. `scratch` is at least as long.
    pub fn evaluate(&self, x: &[f64], gradient: &mut [f64], scratch: &mut [f64]) -> f64 {
        let offset = &mut scratch[..x.len()];
        subtract(offset, x, &self.centre);
        self.hessian.multiply(offset, gradient);
        let value = self.value + dot(&self.gradient, offset) + 0.5 * dot(gradient, offset);
        add_scaled(gradient, 1.0, &self.gradient);
        value
    }

    pub fn at(&self, x: &[f64]) -> f64 {
        let mut scratch = vec![0.0; 2 * x.len()];
        let (gradient, scratch) = scratch.split_at_mut(x.len());
        self.evaluate(x, gradient, scratch)
    }

    pub fn set_hessian(&mut self, hessian: &Array2<f64>) {
        self.hessian = Symmetric::from_fn(self.centre.len(), |i, j| hessian[(i, j)]);
    }
}

impl Stencil<'_> {
    /// The fewest calls that [`Stencil::of_values`] makes.
    pub fn calls(dimension: usize) -> u64 {
        (1 + dimension * (dimension + 3) / 2) as u64
    }

    fn moved(&self, moves: &[(usize, f64)]) -> Vec<f64> {
        let mut x = self.centre.to_vec();
        moves.iter().for_each(|&(j, step)| x[j] += step);
        self.bounds.project(&mut x);
        x
    }

    /// A step along unknown `j` that leaves room for another like it.
    fn step(&self, j: usize, length: f64) -> f64 {
        0.5 * self.bounds.inward_step(j, self.centre[j], 2.0 * length)
    }

    fn bowl(&self, value: f64, gradient: Vec<f64>, hessian: &Array2<f64>) -> Option<Bowl> {
        let is_finite = all_finite(&gradient) && hessian.iter().all(|entry| entry.is_finite());
        let hessian = Symmetric::from_fn(gradient.len(), |i, j| hessian[(i, j)]);
        is_finite.then(|| Bowl { centre: self.centre.into(), value, gradient, hessian })
    }

    /// Each probe grows until its second difference is `least_bend`. `None` unless all is finite.
    pub fn of_values(
        &self,
        value: impl Fn(&[f64]) -> Result<f64, Failure>,
        least_bend: f64,
    ) -> Result<Option<Bowl>, Failure> {
        let n = self.centre.len();
        let here = value(self.centre)?;
        let rise = |moves: &[(usize, f64)]| value(&self.moved(moves)).map(|there| there - here);
        let mut gradient = vec![0.0; n];
        let mut hessian = Array2::zeros((n, n));
        let mut probes: Vec<(f64, f64)> = Vec::new();
        for i in 0..n {
            let size = self.centre[i].abs().max(1.0).min(self.bounds.width(i));
            let mut length = self.lengths[i];
            let (step, near, far) = loop {
                let step = self.step(i, length);
                let (near, far) = (rise(&[(i, step)])?, rise(&[(i, 2.0 * step)])?);
                let bend = (far - 2.0 * near).abs();
                if bend >= least_bend || bend.is_nan() || length >= LONGEST_PROBE * size {
                    break (step, near, far);
                }
                let growth = (2.0 * (least_bend / bend).sqrt()).min(MOST_GROWTH);
                length = (growth * length).min(LONGEST_PROBE * size);
            };
            gradient[i] = (4.0 * near - far) / (2.0 * step);
            hessian[(i, i)] = (far - 2.0 * near) / (step * step);
            for (j, &(other_step, other_near)) in probes.iter().enumerate() {
                let twist = rise(&[(i, step), (j, other_step)])? - near - other_near;
                hessian[(i, j)] = twist / (step * other_step);
                hessian[(j, i)] = hessian[(i, j)];
            }
            probes.push((step, near));
        }
        Ok(self.bowl(here, gradient, &hessian))
    }

    /// `None` if the gradient is undefined at any of its points.
    pub fn of_gradients(
        &self,
        value: f64,
        gradient_at: impl Fn(&[f64]) -> Result<Option<Vec<f64>>, Failure>,
    ) -> Result<Option<Bowl>, Failure> {
        let n = self.centre.len();
        let Some(here) = gradient_at(self.centre)? else { return Ok(None) };
        let mut hessian = Array2::zeros((n, n));
        for i in 0..n {
            let step = self.step(i, self.lengths[i]);
            let Some(there) = gradient_at(&self.moved(&[(i, step)]))? else { return Ok(None) };
            (0..n).for_each(|j| hessian[(i, j)] = (there[j] - here[j]) / step);
        }
        Ok(self.bowl(value, here, &symmetrised(&hessian)))
    }
}
