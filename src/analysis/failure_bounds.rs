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
pub struct Intervals {
    pub observed: Interval,
    pub widest: Interval,
    /// What would remain of the widest interval, however many instances were added.
    pub lasting: Interval,
}

impl Bracket {
    /// The estimate with the failed runs priced to make it greatest, or else least.
    fn extreme(&self, is_greatest: bool) -> &Estimate {
        self.extremes.as_ref().map_or(&self.observed, |both| &both[usize::from(is_greatest)])
    }

    /// The mean of several quantities, which all have the same weight.
    pub fn mean(brackets: &[&Self]) -> Self {
        let weight = 1.0 / brackets.len() as f64;
        let mean = |pick: fn(&Self) -> &Estimate| {
            Estimate::combine(brackets.iter().map(|bracket| (weight, pick(bracket))))
        };
        let has_extremes = brackets.iter().any(|bracket| bracket.extremes.is_some());
        let extremes = || [mean(|each| each.extreme(false)), mean(|each| each.extreme(true))];
        Self { observed: mean(|each| &each.observed), extremes: has_extremes.then(extremes) }
    }

    /// The intervals of Σ weights[i] × brackets[i].
    pub fn contrast(brackets: &[Self], weights: &[f64], comparisons: usize) -> Intervals {
        let terms = || weights.iter().copied().zip(brackets);
        let estimate =
            Estimate::combine(terms().map(|(weight, bracket)| (weight, &bracket.observed)));
        let observed = estimate.interval(comparisons);
        let extreme = |is_upward: bool| {
            if brackets.iter().all(|bracket| bracket.extremes.is_none()) {
                return observed;
            }
            let picked = terms()
                .map(|(weight, bracket)| (weight, bracket.extreme(is_upward == (weight > 0.0))));
            Estimate::combine(picked).interval(comparisons)
        };
        let least = extreme(false);
        let greatest = extreme(true);
        let luck = estimate.luck_of_tuning(comparisons);
        Intervals {
            observed,
            widest: Interval {
                low: least.low.min(observed.low),
                high: greatest.high.max(observed.high),
                ..observed
            },
            lasting: Interval {
                low: least.estimate.min(observed.estimate) - luck,
                high: greatest.estimate.max(observed.estimate) + luck,
                ..observed
            },
        }
    }
}

impl Intervals {
    pub const UNKNOWN: Self =
        Self { observed: Interval::UNKNOWN, widest: Interval::UNKNOWN, lasting: Interval::UNKNOWN };

    pub fn map(self, change: impl Fn(Interval) -> Interval) -> Self {
        self.paired(self, |interval, _| change(interval))
    }

    pub fn max(self, other: Self) -> Self {
        self.paired(other, Interval::max)
    }

    pub fn min(self, other: Self) -> Self {
        self.paired(other, Interval::min)
    }

    fn paired(self, other: Self, join: impl Fn(Interval, Interval) -> Interval) -> Self {
        Self {
            observed: join(self.observed, other.observed),
            widest: join(self.widest, other.widest),
            lasting: join(self.lasting, other.lasting),
        }
    }
}
