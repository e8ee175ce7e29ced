//! Seeded bootstrap intervals that resample instances.
//!
//! Every statistic here is a ratio of two sums over instances, or a function of such ratios. All
//! cells use the same resamples, so differences between cells keep their pairing.

use crate::numeric::product::add_weighted_rows;
use rand::RngExt;
use rand_pcg::Pcg64Mcg;
use statrs::distribution::{ContinuousCDF, StudentsT};

const RESAMPLES: usize = 2000;
/// More instances than this are dealt into this many groups, which are resampled whole. The sums
/// have the same distribution, and the cost no longer grows with the sweep.
const MAX_GROUPS: usize = 1024;
const NORMAL_QUANTILE: f64 = 1.959963984540054;

pub struct Resampler {
    instances: usize,
    /// For each group, how often each resample holds it.
    multiplicities: Vec<u8>,
}

/// A statistic, and its value in each resample.
#[derive(Clone, Debug)]
pub struct Estimate {
    pub value: f64,
    replicates: Vec<f64>,
    /// The independent instances behind it.
    pub samples: usize,
}

/// NaN where there is no estimate, or too little to give bounds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub estimate: f64,
    pub low: f64,
    pub high: f64,
}

impl Resampler {
    pub fn new(instances: usize) -> Self {
        let groups = instances.min(MAX_GROUPS);
        let mut generator = Pcg64Mcg::new(0x5eed_0000_0000 + 2 * groups as u128);
        let mut multiplicities = vec![0u8; groups * RESAMPLES];
        for resample in 0..RESAMPLES {
            for _ in 0..groups {
                multiplicities
                    [generator.random_range(0..groups as u32) as usize * RESAMPLES + resample] += 1;
            }
        }
        Self { instances, multiplicities }
    }

    /// Σ numerators / Σ denominators over the instances for which `terms` gives them.
    pub fn ratio(&self, terms: impl Fn(usize) -> Option<(f64, f64)>) -> Estimate {
        let groups = self.multiplicities.len() / RESAMPLES;
        let (mut numerators, mut denominators, mut samples) =
            (vec![0.0; groups], vec![0.0; groups], 0);
        for instance in 0..self.instances {
            if let Some((numerator, denominator)) = terms(instance) {
                numerators[instance % MAX_GROUPS] += numerator;
                denominators[instance % MAX_GROUPS] += denominator;
                samples += 1;
            }
        }
        let resample = |terms: &[f64]| {
            let mut sums = vec![0.0; RESAMPLES];
            add_weighted_rows(&mut sums, terms, &self.multiplicities);
            sums
        };
        let replicates = resample(&numerators).into_iter().zip(resample(&denominators));
        Estimate {
            value: numerators.iter().sum::<f64>() / denominators.iter().sum::<f64>(),
            replicates: replicates
                .map(|(numerator, denominator)| numerator / denominator)
                .collect(),
            samples,
        }
    }
}

impl Estimate {
    pub fn ln(mut self) -> Self {
        self.replicates
            .iter_mut()
            .chain([&mut self.value])
            .for_each(|value| *value = libm::log(*value));
        self
    }

    /// Σ weight × estimate
    pub fn combine<'a>(terms: impl Iterator<Item = (f64, &'a Self)>) -> Self {
        let mut sum = Self { value: 0.0, replicates: vec![0.0; RESAMPLES], samples: usize::MAX };
        for (weight, term) in terms.filter(|(weight, _)| *weight != 0.0) {
            sum.value += weight * term.value;
            crate::numeric::vector::add_scaled(&mut sum.replicates, weight, &term.replicates);
            sum.samples = sum.samples.min(term.samples);
        }
        sum
    }

    /// An interval such that `comparisons` of them all hold with 95% confidence (Bonferroni).
    ///
    /// It is the 95% percentile interval with both arms stretched by √(n / (n - 1)) t / z. That
    /// mends the percentile method's narrowness in small samples, as in Hesterberg (2015), and
    /// reaches levels that are beyond the resamples' own tails.
    pub fn interval(&self, comparisons: usize) -> Interval {
        let mut replicates: Vec<f64> =
            self.replicates.iter().copied().filter(|value| !value.is_nan()).collect();
        let n = self.samples as f64;
        let student = StudentsT::new(0.0, 1.0, n.min(MAX_GROUPS as f64) - 1.0);
        let (Ok(student), false) = (student, replicates.is_empty()) else {
            return Interval { estimate: self.value, low: f64::NAN, high: f64::NAN };
        };
        let stretch = (n / (n - 1.0)).sqrt()
            * student.inverse_cdf(1.0 - 0.025 / comparisons as f64)
            / NORMAL_QUANTILE;
        let (tail, last) = (replicates.len() / 40, replicates.len() - 1);
        let mut bound = |rank: usize| {
            let quantile = *replicates.select_nth_unstable_by(rank, f64::total_cmp).1;
            if self.value.is_finite() {
                self.value + stretch * (quantile - self.value)
            } else {
                quantile
            }
        };
        Interval {
            estimate: self.value,
            low: bound(tail).min(self.value),
            high: bound(last - tail).max(self.value),
        }
    }
}

impl Interval {
    pub const UNKNOWN: Self = Self::point(f64::NAN);

    pub const fn point(value: f64) -> Self {
        Self { estimate: value, low: value, high: value }
    }

    pub fn exp(self) -> Self {
        Self {
            estimate: libm::exp(self.estimate),
            low: libm::exp(self.low),
            high: libm::exp(self.high),
        }
    }

    pub fn negated(self) -> Self {
        Self { estimate: -self.estimate, low: -self.high, high: -self.low }
    }

    /// The interval of the greater of two quantities, if both intervals hold.
    pub fn max(self, other: Self) -> Self {
        let max = |a: f64, b: f64| if a.is_nan() || b.is_nan() { f64::NAN } else { a.max(b) };
        Self {
            estimate: max(self.estimate, other.estimate),
            low: max(self.low, other.low),
            high: max(self.high, other.high),
        }
    }

    pub fn min(self, other: Self) -> Self {
        self.negated().max(other.negated()).negated()
    }

    pub fn excludes_zero(self) -> bool {
        self.low > 0.0 || self.high < 0.0
    }
}
