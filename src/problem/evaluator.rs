//! Shortcuts for the values that one run needs. They change how a value is computed, never what
//! the meter charges for it.

use super::Problem;
use crate::numeric::vector::step;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// Points in one batch, so that its size does not grow with the square of the dimension.
const MOST_POINTS: usize = 256;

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

/// f, or with a seed one of its noisy values.
pub fn sample(problem: &(impl Problem + ?Sized), x: &[f64], seed: Option<u64>) -> f64 {
    seed.map_or_else(|| problem.value(x), |seed| problem.noisy_value(x, seed))
}

/// A backtracking search from the current point `x` along `-direction`.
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
}

impl Line<'_> {
    /// The greatest cost that Armijo's test accepts.
    #[inline]
    pub fn limit(&self, eta: f64) -> f64 {
        self.ceiling.unwrap_or(self.cost - self.alpha * eta * self.slope)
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

/// Evaluates one problem for one run, and may remember things about the current point.
pub trait Evaluator {
    /// The current point is now `x`, reached other than by a line search.
    fn jump(&mut self, _x: &[f64]) {}

    /// ∇f at the current point; false if there is no formula for it.
    fn exact_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> bool;

    /// Fills `values[k * d + j]` with f(x + offsets[k] eⱼ) at the current point.
    fn probe(&mut self, x: &[f64], cost: f64, offsets: &[f64], values: &mut [f64]);

    /// f at each row of `points`; with `seeds`, a noisy value.
    fn values(&mut self, points: &[f64], seeds: Option<&[u64]>, values: &mut [f64]);

    /// The `cost` that [`Evaluator::probe`] needs at a point where f was not paid for, if any.
    fn base_of_probes(&mut self, _x: &[f64]) -> f64 {
        f64::NAN
    }

    /// A whole search with no noise and no bounds, for a problem whose trials take less time than
    /// asking for each. It does just what the methods below would, and writes an accepted point to
    /// `next`. `None`, with nothing changed, leaves the search to them.
    fn search(&mut self, _line: &Line, _etas: Steps, _next: &mut [f64]) -> Option<Searched> {
        None
    }

    fn begin_line(&mut self, _line: &Line) {}

    /// f at step `eta`, or, if that is above the line's limit, any value that is not within it.
    /// Steps come in the order of the search.
    fn trial(&mut self, line: &Line, eta: f64) -> f64;

    /// The last trial, at `point`, becomes the current point. Returns its cost.
    fn accept(&mut self, _point: &[f64], _eta: f64, cost: f64) -> f64 {
        cost
    }
}

/// [`Evaluator::probe`] by calls of [`Evaluator::values`].
pub fn probe_in_batches(
    evaluator: &mut impl Evaluator,
    x: &[f64],
    offsets: &[f64],
    values: &mut [f64],
) {
    for (batch, values) in values.chunks_mut(MOST_POINTS).enumerate() {
        let mut points = x.repeat(values.len());
        for (point, index) in points.chunks_exact_mut(x.len()).zip(batch * MOST_POINTS..) {
            point[index % x.len()] += offsets[index / x.len()];
        }
        evaluator.values(&points, None, values);
    }
}

/// As [`sample`], but it may give any value above the limit for one that is.
type Limited<P> = fn(&P, &[f64], Option<u64>, f64) -> f64;

/// One call of the problem for each value.
pub struct Plain<'a, P: ?Sized> {
    problem: &'a P,
    point: Vec<f64>,
    trials: u64,
    trial: Limited<P>,
}

impl<'a, P: Problem + ?Sized> Plain<'a, P> {
    pub fn new(problem: &'a P) -> Self {
        Self::rejecting_early(problem, |problem, x, seed, _limit| sample(problem, x, seed))
    }

    pub fn rejecting_early(problem: &'a P, trial: Limited<P>) -> Self {
        Self { problem, point: problem.start().to_vec(), trials: 0, trial }
    }
}

impl<P: Problem + ?Sized> Evaluator for Plain<'_, P> {
    fn exact_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> bool {
        self.problem.exact_gradient(x, gradient)
    }

    fn probe(&mut self, x: &[f64], _cost: f64, offsets: &[f64], values: &mut [f64]) {
        self.point.copy_from_slice(x);
        for (index, value) in values.iter_mut().enumerate() {
            let j = index % x.len();
            self.point[j] = x[j] + offsets[index / x.len()];
            *value = self.problem.value(&self.point);
            self.point[j] = x[j];
        }
    }

    fn values(&mut self, points: &[f64], seeds: Option<&[u64]>, values: &mut [f64]) {
        for (index, (point, value)) in points.chunks(self.point.len()).zip(values).enumerate() {
            *value = sample(self.problem, point, seeds.map(|seeds| seeds[index]));
        }
    }

    fn begin_line(&mut self, _line: &Line) {
        self.trials = 0;
    }

    fn trial(&mut self, line: &Line, eta: f64) -> f64 {
        step(&mut self.point, line.x, eta, line.direction);
        self.trials += 1;
        let seed = line.streams.map(|streams| streams.seed_of(self.trials - 1));
        (self.trial)(self.problem, &self.point, seed, line.limit(eta))
    }
}
