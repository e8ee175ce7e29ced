//! A bounded problem as one with no bounds: space is folded back at each bound, with a rounded
//! crease, as CMA-ES does it. A minimum on a bound is then a smooth one, and away from the bounds
//! nothing changes.

use crate::problem::Problem;
use crate::problem::batch::{Answered, Batch};
use crate::problem::bounds::Bounds;

/// The rounded part of a crease, as a share of the unknown's size or of its bounds' width.
const MARGIN: f64 = 0.05;

/// The fold of one unknown, which turns back at one `margin` beyond each bound.
#[derive(Clone, Copy)]
struct Fold {
    low: f64,
    high: f64,
    margin: f64,
}

impl Fold {
    /// The unknown at `u`, and its derivative.
    fn at(self, u: f64) -> (f64, f64) {
        let Self { low, high, margin } = self;
        let first = low - margin;
        let last = high + margin;
        if low == high {
            (low, 0.0)
        } else if u < first || u > last {
            let period = 2.0 * (last - first);
            let beyond = (first - u).max(u - last) % period;
            let (inward, turns) =
                if 2.0 * beyond > period { (period - beyond, 1.0) } else { (beyond, -1.0) };
            let mirrored = if u < first { first + inward } else { last - inward };
            let (x, slope) = self.at(mirrored.clamp(first, last));
            (x, turns * slope)
        } else if u < low + margin {
            (low + (u - first) * (u - first) / (4.0 * margin), (u - first) / (2.0 * margin))
        } else if u > high - margin {
            (high - (last - u) * (last - u) / (4.0 * margin), (last - u) / (2.0 * margin))
        } else {
            (u, 1.0)
        }
    }

    fn inverse(self, x: f64) -> f64 {
        let Self { low, high, margin } = self;
        if x < low + margin {
            low - margin + 2.0 * (margin * (x - low)).sqrt()
        } else if x > high - margin {
            high + margin - 2.0 * (margin * (high - x)).sqrt()
        } else {
            x
        }
    }
}

pub struct Folded<'a> {
    inner: &'a dyn Problem,
    folds: Vec<Fold>,
    start: Vec<f64>,
}

impl<'a> Folded<'a> {
    pub fn new(inner: &'a dyn Problem) -> Self {
        let fold = |(j, x): (usize, &f64)| {
            let (low, high) = Bounds::of(inner).of_unknown(j);
            let size = inner.x_scale().map_or(x.abs().max(1.0), |scales| scales[j]);
            Fold { low, high, margin: MARGIN * (high - low).min(size.max(0.0)) }
        };
        let folds: Vec<Fold> = inner.start().iter().enumerate().map(fold).collect();
        let folded = Self { inner, folds, start: Vec::new() };
        Self { start: folded.unfolded(inner.start()), ..folded }
    }

    /// A point that is folded onto `x`.
    pub fn unfolded(&self, x: &[f64]) -> Vec<f64> {
        self.folds.iter().zip(x).map(|(fold, &x)| fold.inverse(x)).collect()
    }

    pub fn point(&self, u: &[f64]) -> Vec<f64> {
        let mut x: Vec<f64> = self.folds.iter().zip(u).map(|(fold, &u)| fold.at(u).0).collect();
        Bounds::of(self.inner).project(&mut x);
        x
    }
}

impl Problem for Folded<'_> {
    fn start(&self) -> &[f64] {
        &self.start
    }

    fn optimum(&self) -> Option<&[f64]> {
        None
    }

    fn answer(&self, batch: Batch, answers: &mut [f64]) -> Answered {
        let points: Vec<f64> = batch.rows().flat_map(|u| self.point(u)).collect();
        let are_defined = self.inner.answer(Batch { points: &points, ..batch }, answers)?;
        if batch.query.is_gradient() {
            for ((fold, &u), entry) in self.folds.iter().cycle().zip(batch.points).zip(answers) {
                *entry *= fold.at(u).1;
            }
        }
        Ok(are_defined)
    }
}
