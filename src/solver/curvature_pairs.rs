//! The memory of L-BFGS: recent steps s and the changes y that they made in the gradient.

use crate::meter::Meter;
use crate::numeric::box_quadratic::least_in_box;
use crate::numeric::vector::{add_scaled, dot, norm};
use std::collections::VecDeque;

pub(super) struct Secant {
    pub s: Vec<f64>,
    pub y: Vec<f64>,
    pub sy: f64,
}

pub(super) struct CurvaturePairs {
    pairs: VecDeque<Secant>,
    capacity: usize,
}

impl CurvaturePairs {
    pub fn new(capacity: usize) -> Self {
        Self { pairs: VecDeque::new(), capacity }
    }

    pub fn latest(&self) -> Option<&Secant> {
        self.pairs.back()
    }

    pub fn clear(&mut self) {
        self.pairs.clear();
    }

    /// Pairs without positive curvature are dropped, as they would turn directions uphill.
    pub fn push(&mut self, s: Vec<f64>, y: Vec<f64>) {
        let sy = dot(&s, &y);
        if sy > 1e-10 * norm(&s) * norm(&y) {
            if self.pairs.len() == self.capacity {
                self.pairs.pop_front();
            }
            self.pairs.push_back(Secant { s, y, sy });
        }
    }

    /// The step to the least point, within the bounds, of the quadratic that the pairs make of an
    /// initial inverse Hessian.
    pub fn direction(
        &self,
        meter: &Meter,
        gradient: &[f64],
        initial: impl Fn(&[f64]) -> Vec<f64>,
    ) -> Vec<f64> {
        if !meter.bounds.are_present() {
            return self.times_inverse(gradient, &initial);
        }
        let limits = meter.bounds.limits_of_descent(meter.point());
        least_in_box(|vector| self.times_inverse(vector, &initial), gradient, &limits)
    }

    /// The two-loop recursion (Nocedal, 1980).
    fn times_inverse(&self, gradient: &[f64], initial: impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
        let mut rest = gradient.to_vec();
        let mut weights = Vec::with_capacity(self.pairs.len());
        for pair in self.pairs.iter().rev() {
            let weight = dot(&pair.s, &rest) / pair.sy;
            add_scaled(&mut rest, -weight, &pair.y);
            weights.push(weight);
        }
        let mut direction = initial(&rest);
        for (pair, weight) in self.pairs.iter().zip(weights.into_iter().rev()) {
            let correction = weight - dot(&pair.y, &direction) / pair.sy;
            add_scaled(&mut direction, correction, &pair.s);
        }
        direction
    }

    /// The direction of plain L-BFGS, whose initial matrix is a multiple of the identity.
    pub fn scaled_direction(&self, meter: &Meter, gradient: &[f64]) -> Vec<f64> {
        let scale = self
            .latest()
            .map_or_else(|| first_scale(meter, gradient), |pair| pair.sy / dot(&pair.y, &pair.y));
        self.direction(meter, gradient, |rest| rest.iter().map(|entry| scale * entry).collect())
    }
}

/// Scales the gradient so that a first step is at most 1 long. If that step would leave a closed
/// box, the box is left to cut it short, as in L-BFGS-B: that finds the active bounds sooner.
fn first_scale(meter: &Meter, gradient: &[f64]) -> f64 {
    let scale = (1.0 / meter.free_norm(gradient)).min(1.0);
    if !meter.bounds.are_closed() {
        return scale;
    }
    let mut point = meter.point().to_vec();
    add_scaled(&mut point, -scale, gradient);
    if meter.bounds.contain(&point) { scale } else { 1.0 }
}
