//! The unknowns that solvers see: each divided by its `x_scale`, and none that equal bounds fix.

use super::Problem;
use super::batch::Batch;
use super::bounds::{Bounds, NO_BOUND};

pub(super) struct Unknowns {
    /// For each, its place among the problem's own and its scale.
    pub places: Vec<(usize, f64)>,
    pub start: Vec<f64>,
    pub optimum: Option<Vec<f64>>,
    pub bounds: Vec<(f64, f64)>,
}

impl Unknowns {
    pub fn of(own: &dyn Problem) -> Self {
        let own_bounds = Bounds::of(own);
        let places: Vec<(usize, f64)> = (0..own.start().len())
            .filter(|&j| own_bounds.width(j) > 0.0)
            .map(|j| (j, own.x_scale().map_or(1.0, |scales| scales[j])))
            .collect();
        let normalise_bounds = |&(j, scale): &(usize, f64)| {
            let (low, high) = own_bounds.of_unknown(j);
            (low / scale, high / scale)
        };
        let mut bounds: Vec<(f64, f64)> = places.iter().map(normalise_bounds).collect();
        if bounds.iter().all(|&pair| pair == NO_BOUND) {
            bounds.clear();
        }
        let unknowns = Self { places, bounds, start: Vec::new(), optimum: None };
        let optimum = own.optimum().map(|x| unknowns.normalised(x));
        Self { start: unknowns.normalised(own.start()), optimum, ..unknowns }
    }

    pub fn normalised(&self, own_point: &[f64]) -> Vec<f64> {
        self.places.iter().map(|&(j, scale)| own_point[j] / scale).collect()
    }

    pub fn own_points(&self, own: &dyn Problem, batch: Batch) -> Vec<f64> {
        let mut points = own.start().repeat(batch.count);
        for (point, x) in points.chunks_mut(own.start().len()).zip(batch.rows()) {
            self.places.iter().zip(x).for_each(|(&(j, scale), x)| point[j] = scale * x);
            // A point on a bound may have been rounded across it.
            Bounds::of(own).project(point);
        }
        points
    }
}
