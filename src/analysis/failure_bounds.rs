//! How far failed runs could move an estimate, or a contrast of several.

use super::estimate::Estimate;
use super::interval::Interval;

/// A quantity as observed, and with the failed runs priced to make it least and greatest.
pub struct Bracket {
    pub observed: Estimate,
    pub(super) extremes: Option<[Estimate; 2]>,
}

/// An interval as observed, and the widest that the failed runs could make it.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub observed: Interval,
    pub widest: Interval,
}

impl Bracket {
    /// Bounds on Σ weights[i] × brackets[i].
    pub fn contrast(brackets: &[Self], weights: &[f64], comparisons: usize) -> Bounds {
        let terms = || weights.iter().copied().zip(brackets);
        let observed =
            Estimate::combine(terms().map(|(weight, bracket)| (weight, &bracket.observed)))
                .interval(comparisons);
        if brackets.iter().all(|bracket| bracket.extremes.is_none()) {
            return Bounds { observed, widest: observed };
        }
        let [least, greatest] = [false, true].map(|upward| {
            let picked = terms().map(|(weight, bracket)| match &bracket.extremes {
                Some(extremes) => (weight, &extremes[usize::from(upward == (weight > 0.0))]),
                None => (weight, &bracket.observed),
            });
            Estimate::combine(picked).interval(comparisons)
        });
        Bounds {
            observed,
            widest: Interval {
                low: least.low.min(observed.low),
                high: greatest.high.max(observed.high),
                ..observed
            },
        }
    }
}

impl Bounds {
    pub fn map(self, change: impl Fn(Interval) -> Interval) -> Self {
        Self { observed: change(self.observed), widest: change(self.widest) }
    }

    pub fn max(self, other: Self) -> Self {
        Self { observed: self.observed.max(other.observed), widest: self.widest.max(other.widest) }
    }

    pub fn min(self, other: Self) -> Self {
        Self { observed: self.observed.min(other.observed), widest: self.widest.min(other.widest) }
    }
}
