//! A basis of the unknowns' space. The searches bend it until f looks like a round bowl in it,
//! which frees them from the unknowns' scales.

use crate::numeric::vector::{add_scaled, dot, norm};

/// With more unknowns, a dense basis takes too much time and memory, and the axes only stretch.
const MOST_DENSE: usize = 1024;
/// A smaller share of an axis's curvature than this is lost in the errors of differences.
const LEAST_PIVOT: f64 = 1e-6;

pub struct Frame {
    /// Each axis is a whole vector if the frame is dense, or else only its one entry that is not 0.
    axes: Vec<Vec<f64>>,
}

impl Frame {
    pub fn diagonal(lengths: &[f64]) -> Self {
        let sparse = Self { axes: lengths.iter().map(|&length| vec![length]).collect() };
        if !sparse.is_dense() {
            return sparse;
        }
        let whole = |i| (0..lengths.len()).map(|j| if i == j { lengths[i] } else { 0.0 }).collect();
        Self { axes: (0..lengths.len()).map(whole).collect() }
    }

    pub fn is_dense(&self) -> bool {
        self.axes.len() <= MOST_DENSE
    }

    fn first_entry(&self, i: usize) -> usize {
        if self.is_dense() { 0 } else { i }
    }

    pub fn axis(&self, i: usize) -> Vec<f64> {
        let mut axis = vec![0.0; self.axes.len()];
        add_scaled(&mut axis[self.first_entry(i)..], 1.0, &self.axes[i]);
        axis
    }

    /// The vector that has these coordinates.
    pub fn combine(&self, coordinates: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; coordinates.len()];
        for (i, axis) in self.axes.iter().enumerate() {
            add_scaled(&mut sum[self.first_entry(i)..], coordinates[i], axis);
        }
        sum
    }

    /// A gradient's slope along each axis.
    pub fn slopes(&self, gradient: &[f64]) -> Vec<f64> {
        let slope = |i: usize| dot(&self.axes[i], &gradient[self.first_entry(i)..]);
        (0..gradient.len()).map(slope).collect()
    }

    pub fn stretch(&mut self, i: usize, factor: f64) {
        self.axes[i].iter_mut().for_each(|entry| *entry *= factor);
    }

    /// Adds to each axis its share of the vector with coordinates `source`, and updates `slopes`.
    pub fn shear(&mut self, source: &[f64], shares: &[f64], slopes: &mut [f64]) {
        if self.is_dense() {
            let vector = self.combine(source);
            for (axis, &share) in self.axes.iter_mut().zip(shares) {
                add_scaled(axis, share, &vector);
            }
            add_scaled(slopes, dot(source, slopes), shares);
        }
    }

    /// The BFGS update, for a `step` over which the slopes rose by `change`. The step becomes an
    /// axis, so that stretching the others later does not undo what it taught.
    pub fn learn(&mut self, step: &[f64], mut change: Vec<f64>, slopes: &mut [f64]) {
        let length = norm(step);
        let curvature = dot(step, &change) / (length * length);
        if !(self.is_dense() && curvature > 0.0 && curvature.is_finite()) {
            return;
        }
        // A Householder reflection lays the nearest axis along the step.
        let nearest = greatest(0..step.len(), |i| step[i].abs());
        let mut normal = step.to_vec();
        normal[nearest] += length.copysign(step[nearest]);
        let factor = -2.0 / dot(&normal, &normal);
        let shares: Vec<f64> = normal.iter().map(|entry| factor * entry).collect();
        self.shear(&normal, &shares, slopes);
        let overlap = dot(&normal, &change);
        add_scaled(&mut change, overlap, &shares);

        let mut shares: Vec<f64> = change.iter().map(|rise| -rise / change[nearest]).collect();
        shares[nearest] = 1.0 / curvature.sqrt() - 1.0;
        let mut source = vec![0.0; step.len()];
        source[nearest] = 1.0;
        self.shear(&source, &shares, slopes);
    }

    /// Makes the axes conjugate and of curvature ±1 under `hessian`, by symmetric elimination.
    /// Returns the least pivot, which is near 1 if they were so already.
    pub fn conjugate(&mut self, mut hessian: Vec<Vec<f64>>, slopes: &mut [f64]) -> f64 {
        let mut rest: Vec<usize> = (0..slopes.len()).collect();
        let mut least_pivot = f64::INFINITY;
        while !rest.is_empty() {
            let k = greatest(rest.iter().copied(), |i| hessian[i][i]);
            rest.retain(|&i| i != k);
            let row = hessian[k].clone();
            let axis = self.axes[k].clone();
            least_pivot = least_pivot.min(row[k]);
            // At a saddle the row may outweigh its pivot. A bounded shear still shows the way down.
            let pivot =
                rest.iter().map(|&i| row[i].abs()).fold(row[k].abs(), f64::max).max(LEAST_PIVOT);
            for &i in &rest {
                let share = -row[i] / pivot;
                add_scaled(&mut self.axes[i], share, &axis);
                slopes[i] += share * slopes[k];
                add_scaled(&mut hessian[i], share - (row[i] + share * row[k]) / pivot, &row);
            }
            self.stretch(k, 1.0 / pivot.sqrt());
            slopes[k] /= pivot.sqrt();
        }
        least_pivot
    }
}

fn greatest(indices: impl Iterator<Item = usize>, key: impl Fn(usize) -> f64) -> usize {
    indices.max_by(|&i, &j| key(i).total_cmp(&key(j))).unwrap_or(0)
}
