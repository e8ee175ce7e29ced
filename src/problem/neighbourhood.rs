//! Points near a start, for looking at a problem whose units are not known.

use super::Draw;
use super::bounds::Bounds;
use crate::numeric::vector::{add_scaled, largest, norm};

/// An entry this much smaller than the largest is a zero that was rounded.
const NEGLIGIBLE: f64 = 1e-9;

/// A line that passes near the start, with nothing special about its points or its direction.
pub struct Neighbourhood<'a> {
    bounds: Bounds<'a>,
    centre: Vec<f64>,
    direction: Vec<f64>,
    sizes: Vec<f64>,
    /// The size of the smallest unknown.
    pub least_size: f64,
}

impl<'a> Neighbourhood<'a> {
    /// Its centre is about `reach` of each unknown's own size away.
    pub fn of(start: &[f64], bounds: Bounds<'a>, reach: f64) -> Self {
        let largest = largest(start);
        let size = |entry: &f64| if entry.abs() > NEGLIGIBLE * largest { entry.abs() } else { 1.0 };
        let sizes: Vec<f64> =
            start.iter().enumerate().map(|(j, entry)| size(entry).min(bounds.width(j))).collect();
        let random = |stream: &str| -> Vec<f64> {
            let normals: Vec<f64> = Draw::new(0, 0).normals(stream).take(start.len()).collect();
            let length = norm(&normals);
            normals.iter().zip(&sizes).map(|(normal, size)| size * normal / length).collect()
        };
        let inward = |(j, (x, away)): (usize, (&f64, f64))| {
            let (low, high) = bounds.of_unknown(j);
            if (low..=high).contains(&(x + reach * away)) {
                x + reach * away
            } else {
                x - reach * away
            }
        };
        Self {
            bounds,
            centre: start.iter().zip(random("centre")).enumerate().map(inward).collect(),
            direction: random("direction"),
            least_size: sizes.iter().copied().filter(|&it| it > 0.0).fold(f64::INFINITY, f64::min),
            sizes,
        }
    }

    /// The root mean square of the unknowns' sizes.
    pub fn typical_size(&self) -> f64 {
        norm(&self.sizes) / (self.sizes.len() as f64).sqrt()
    }

    /// The points of a ray from the centre, which leads away from the nearer bounds. At a step of 1,
    /// each unknown has changed by about the `length_of` its size.
    pub fn ray(&self, length_of: fn(f64) -> f64) -> impl Fn(f64) -> Vec<f64> {
        move |step| {
            let moved = |(j, x): (usize, &f64)| {
                let (low, high) = self.bounds.of_unknown(j);
                let along = self.direction[j] / self.sizes[j] * length_of(self.sizes[j]);
                let inward = (high - x) - (x - low);
                let along = if inward.is_nan() { along } else { along.copysign(inward) };
                (x + step * along).clamp(low, high)
            };
            self.centre.iter().enumerate().map(moved).collect()
        }
    }

    /// At a `step` of 1, the unknowns have changed by about their own sizes.
    pub fn point(&self, step: f64) -> Vec<f64> {
        let mut point = self.centre.clone();
        add_scaled(&mut point, step, &self.direction);
        self.bounds.project(&mut point);
        point
    }
}
