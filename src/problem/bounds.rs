//! The box that the unknowns must stay in.

use super::Problem;
use crate::numeric::vector::norm;

pub const NO_BOUND: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

/// The least and the greatest value of each unknown. With no pairs, nothing is bounded.
#[derive(Clone, Copy, Default)]
pub struct Bounds<'a>(pub &'a [(f64, f64)]);

impl<'a> Bounds<'a> {
    pub fn of(problem: &'a dyn Problem) -> Self {
        Self(problem.bounds().unwrap_or_default())
    }

    #[inline]
    pub fn are_present(self) -> bool {
        !self.0.is_empty()
    }

    /// Whether every unknown has both.
    pub fn are_closed(self) -> bool {
        self.are_present() && self.0.iter().all(|(low, high)| (high - low).is_finite())
    }

    pub fn of_unknown(self, j: usize) -> (f64, f64) {
        self.0.get(j).copied().unwrap_or(NO_BOUND)
    }

    pub fn width(self, j: usize) -> f64 {
        let (low, high) = self.of_unknown(j);
        high - low
    }

    #[inline]
    pub fn contain(self, x: &[f64]) -> bool {
        self.leave_room(x, 0.0)
    }

    /// Whether each unknown can move this far either way.
    #[inline]
    pub fn leave_room(self, x: &[f64], room: f64) -> bool {
        self.0.iter().zip(x).all(|(&(low, high), x)| low <= x - room && x + room <= high)
    }

    /// Moves `x` to the nearest point within. True if that is another.
    pub fn project(self, x: &mut [f64]) -> bool {
        let is_outside = !self.contain(x);
        for (&(low, high), x) in self.0.iter().zip(x) {
            *x = x.clamp(low, high);
        }
        is_outside
    }

    /// A move of unknown `j` from `x` by `length`: up, else down, else as far as the roomier side allows.
    pub fn inward_step(self, j: usize, x: f64, length: f64) -> f64 {
        let (low, high) = self.of_unknown(j);
        if x + length <= high {
            length
        } else if high - x >= x - low {
            high - x
        } else {
            -length.min(x - low)
        }
    }

    /// The unknowns that are within `reach` of a bound.
    #[inline]
    pub fn touched(self, x: &[f64], reach: f64) -> impl Iterator<Item = usize> {
        (0..self.0.len())
            .filter(move |&j| x[j] - reach <= self.0[j].0 || x[j] + reach >= self.0[j].1)
    }

    /// The unknowns that descent along `gradient` would push through a bound.
    pub fn held(self, x: &[f64], gradient: &[f64]) -> Vec<usize> {
        let is_held = |&j: &usize| {
            let (low, high) = self.0[j];
            (x[j] <= low && gradient[j] > 0.0) || (x[j] >= high && gradient[j] < 0.0)
        };
        (0..self.0.len()).filter(is_held).collect()
    }

    /// The norm of `gradient` without the entries that are [held](Bounds::held).
    pub fn free_norm(self, x: &[f64], gradient: &[f64]) -> f64 {
        let mut free = gradient.to_vec();
        self.held(x, gradient).into_iter().for_each(|j| free[j] = 0.0);
        norm(&free)
    }

    /// The limits on a step d that keep x - d within. They are a few bits too wide, so that the
    /// projection of a step that reaches one lands exactly on its bound.
    pub fn limits_of_descent(self, x: &[f64]) -> Vec<(f64, f64)> {
        let wider = 1.0 + 4.0 * f64::EPSILON;
        self.0
            .iter()
            .zip(x)
            .map(|((low, high), x)| (wider * (x - high), wider * (x - low)))
            .collect()
    }
}
