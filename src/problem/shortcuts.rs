//! The fast paths of the built-in families. They change how a value is computed, never what the
//! meter charges for it.

use super::scale::Scale;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// A predicted fall below this share of f is lost in the rounding of a sum of some hundred terms.
pub const LOST_IN_ROUNDING: f64 = 256.0 * f64::EPSILON;

/// The seeds of consecutive calls to a problem that is noisy by itself.
#[derive(Clone, Copy)]
pub struct Streams {
    pub seed: u64,
    pub first: u64,
}

impl Streams {
    pub fn seed_of(self, offset: u64) -> u64 {
        xxh3_64_with_seed(&(self.first + offset).to_le_bytes(), self.seed)
    }
}

/// A backtracking search from the current point `x` along `-direction`.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub x: &'a [f64],
    pub direction: &'a [f64],
    pub cost: f64,
    pub alpha: f64,
    /// The predicted decrease for each unit of step.
    pub slope: f64,
    pub beta: f64,
    pub eta_min: f64,
    /// Under noise, it takes the place of Armijo's limit: no value above it can pass the test.
    pub ceiling: Option<f64>,
    /// If there are any, trials are noisy values from these.
    pub streams: Option<Streams>,
    /// What its costs have been multiplied by, unless that is 1.
    pub scale: Option<&'a Scale>,
}

impl Line<'_> {
    /// The greatest cost that Armijo's test accepts.
    #[inline]
    pub fn limit(&self, eta: f64) -> f64 {
        self.ceiling.unwrap_or(self.cost - self.alpha * eta * self.slope)
    }

    /// The same line, with its costs in the problem's own units.
    #[inline(always)]
    pub fn unscaled(&self) -> Self {
        let Some(scale) = self.scale else { return *self };
        let ceiling = self.ceiling.map(|ceiling| scale.undo(ceiling));
        Self {
            cost: scale.undo(self.cost),
            slope: scale.undo(self.slope),
            ceiling,
            scale: None,
            ..*self
        }
    }
}

/// The first step of a search, and the most trials that it may make.
#[derive(Clone, Copy)]
pub struct Steps {
    pub first: f64,
    pub most: u64,
}

/// How a search ended.
pub struct Searched {
    pub trials: u64,
    pub step: Option<Accepted>,
}

pub struct Accepted {
    pub eta: f64,
    pub cost: f64,
    /// From the last point.
    pub length: f64,
    /// From the problem's optimum; NaN if it has none.
    pub distance: f64,
}

/// Serves one run, and may remember things about its current point. A method that returns false
/// has no shortcut, and leaves its work to the problem.
pub trait Shortcuts {
    /// The current point is now `x`, reached other than by a line search.
    fn jump(&mut self, _x: &[f64]) {}

    /// Writes ∇f at the current point.
    fn exact_gradient(&mut self, _gradient: &mut [f64]) -> bool {
        false
    }

    /// Fills `values[k * d + j]` with f(x + offsets[k] eⱼ) at the current point.
    fn probe(&mut self, _x: &[f64], _cost: f64, _offsets: &[f64], _values: &mut [f64]) -> bool {
        false
    }

    /// Writes f at each row of `points`; with `seeds`, a noisy value.
    fn values(&mut self, _points: &[f64], _seeds: &[u64], _values: &mut [f64]) -> bool {
        false
    }

    /// The `cost` that [`Shortcuts::probe`] needs at a point where f was not paid for, if any.
    fn base_of_probes(&mut self, _x: &[f64]) -> f64 {
        f64::NAN
    }

    /// A whole search with no noise and no bounds, for a problem whose trials take less time than
    /// asking for each. It does just what the methods below would, and writes an accepted point to
    /// `next`. `None`, with nothing changed, leaves the search to them. Unlike theirs, its line
    /// may be scaled, since Armijo's test must round as it does at the meter.
    fn search(&mut self, _line: &Line, _steps: Steps, _next: &mut [f64]) -> Option<Searched> {
        None
    }

    fn begin_line(&mut self, line: &Line);

    /// f at step `eta`, or, if that is above the line's limit, any value that is not within it.
    /// Steps come in the order of the search.
    fn trial(&mut self, line: &Line, eta: f64) -> f64;

    /// The last trial, at `point`, becomes the current point. Returns its cost.
    fn accept(&mut self, _point: &[f64], _eta: f64, cost: f64) -> f64 {
        cost
    }
}
