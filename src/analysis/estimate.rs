//! Statistics over instances, and their intervals.
//!
//! Each is a ratio of two sums over instances, its logarithm, or a weighted sum of those. An
//! instance has one weight in all of them, so differences between cells keep their pairing.

use super::interval::Interval;
use super::score_bound::{tilt, unseen_share};
use super::usage::{Dropped, Usage};
use crate::numeric::vector::{add_scaled, dot};
use statrs::distribution::{ContinuousCDF, StudentsT};
use std::f64::consts::LN_2;
use std::sync::Arc;

/// More instances than this are dealt into this many groups, which are weighed whole. The sums
/// have the same distribution, and the cost of an interval no longer grows with the sweep.
const MAX_GROUPS: usize = 1024;
/// How many standard deviations away an unseen instance may always lie.
const UNSEEN_DEVIATIONS: f64 = 3.0;
/// Where instances tie, one that differs by a factor of 2 may be unseen. That allowance fades by a
/// factor e for each this many instances that carry the variance.
const TIES_FADE: f64 = 10.0;

/// How a ratio enters a statistic, and what an unseen instance could add to it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    /// As it is: a mean of logarithms.
    MeanLog,
    /// As it is: a mean of values from -1 to 1.
    Difference,
    /// By its logarithm.
    Rate,
    /// By its logarithm, and its numerators are counts with a long upper tail.
    Cost,
}

#[derive(Debug)]
struct Ratio {
    form: Form,
    /// For each group.
    numerators: Vec<f64>,
    denominators: Vec<f64>,
    /// How far above the mean numerator an unseen one may lie, as a share of that mean.
    tail: f64,
}

#[derive(Clone, Debug)]
pub struct Estimate {
    pub value: f64,
    pub usage: Usage,
    terms: Vec<(f64, Arc<Ratio>)>,
}

/// What an instance adds to the numerator and the denominator, or why it adds nothing.
pub type Terms = Result<(f64, f64), Dropped>;

impl Estimate {
    pub fn of(form: Form, instances: usize, mut terms: impl FnMut(usize) -> Terms) -> Self {
        let mut numerators = vec![0.0; instances.min(MAX_GROUPS)];
        let mut denominators = numerators.clone();
        let mut usage = Usage::default();
        let mut log_moments = [0.0; 3];
        for instance in 0..instances {
            let terms = terms(instance);
            usage.count(terms.err());
            let Ok((numerator, denominator)) = terms else { continue };
            numerators[instance % MAX_GROUPS] += numerator;
            denominators[instance % MAX_GROUPS] += denominator;
            if form == Form::Cost && numerator > 0.0 {
                let [count, sum, squares] = log_moments;
                let log = libm::log(numerator);
                log_moments = [count + 1.0, sum + log, squares + log * log];
            }
        }
        let mean = numerators.iter().sum::<f64>() / usage.instances as f64;
        let tail = if log_moments[0] > 0.0 { far_count(log_moments) / mean - 1.0 } else { 0.0 };
        let ratio = Ratio { form, numerators, denominators, tail };
        let value = ratio.value(&vec![1.0; ratio.numerators.len()]);
        Self { value, usage, terms: vec![(1.0, Arc::new(ratio))] }
    }

    /// Σ weight × estimate, of estimates over the same instances.
    pub fn combine<'a>(parts: impl Iterator<Item = (f64, &'a Self)>) -> Self {
        let parts: Vec<_> = parts.filter(|(weight, _)| *weight != 0.0).collect();
        let scaled = |&(outer, part): &(f64, &'a Self)| {
            part.terms.iter().map(move |(weight, ratio)| (outer * weight, ratio.clone()))
        };
        Self {
            value: parts.iter().map(|(weight, part)| weight * part.value).sum(),
            usage: Usage::least(parts.iter().map(|(_, part)| part.usage)),
            terms: parts.iter().flat_map(scaled).collect(),
        }
    }

    /// An interval such that `comparisons` of them all hold with 95% confidence (Bonferroni).
    pub fn interval(&self, comparisons: usize) -> Interval {
        let unknown = Interval { estimate: self.value, ..Interval::UNKNOWN };
        let Some((_, first)) = self.terms.first() else { return unknown };
        let is_used = |&group: &usize| self.terms.iter().any(|(_, ratio)| ratio.has(group));
        let groups: Vec<usize> = (0..first.numerators.len()).filter(is_used).collect();
        let n = groups.len().min(self.usage.instances) as f64;
        let Ok(student) = StudentsT::new(0.0, 1.0, n - 1.0) else { return unknown };
        let t = student.inverse_cdf(1.0 - 0.025 / comparisons as f64);
        let radius = t * t / (groups.len() as f64 - 1.0);

        let mut interval = unknown;
        if self.value.is_finite() {
            [interval.low, interval.high] =
                [-1.0, 1.0].map(|side| self.bound(&groups, side, radius));
        }
        match &self.terms[..] {
            [(1.0, ratio)] if ratio.is_logged() && !self.value.is_nan() => {
                let unseen = unseen_share(radius) * groups.len() as f64;
                ratio.with_rare_events(interval, groups.len(), self.usage.instances, unseen)
            }
            _ => interval,
        }
    }

    /// The upper bound if `side` is 1, and the lower if it is -1.
    fn bound(&self, groups: &[usize], side: f64, radius: f64) -> f64 {
        let mut influences = vec![0.0; groups.len()];
        let mut deviations = UNSEEN_DEVIATIONS;
        // One instance moves its group's influence by this much of its own distance from the mean.
        let leverage = groups.len() as f64 / self.usage.instances as f64;
        for (weight, ratio) in &self.terms {
            let own = ratio.influences(groups);
            add_scaled(&mut influences, side * weight, &own);
            let deviation = root_mean_square(&own) / leverage.sqrt();
            if side * weight > 0.0 && deviation > ROUNDING {
                deviations = deviations.max(ratio.tail / deviation);
            }
        }
        let reach = match &self.terms[..] {
            [(_, ratio)] if ratio.form == Form::Difference => 1.0 - side * self.value,
            _ => {
                let largest_weight = self.terms.iter().map(|term| term.0.abs()).fold(0.0, f64::max);
                let under_ties =
                    LN_2 * largest_weight * libm::exp(-carriers(&influences) / TIES_FADE);
                under_ties.max(deviations * root_mean_square(&influences) / leverage.sqrt())
            }
        };
        let unseen = influences.iter().copied().fold(leverage * reach, f64::max);
        if unseen <= 0.0 {
            return self.value;
        }
        let tilt = tilt(&influences, unseen, radius);
        let mut weights = vec![0.0; self.terms[0].1.numerators.len()];
        groups.iter().zip(tilt.weights).for_each(|(&group, weight)| weights[group] = weight);
        // The statistic itself under these weights, which a line through it would miss where
        // few instances make up a sum.
        let tilted: f64 =
            self.terms.iter().map(|(weight, ratio)| weight * ratio.value(&weights)).sum();
        let seen_arm = (side * (tilted - self.value)).max(0.0);
        self.value + side * ((1.0 - tilt.unseen) * seen_arm + tilt.unseen * unseen)
    }
}

/// Influences below this are not differences between instances.
const ROUNDING: f64 = 1e-11;

fn root_mean_square(values: &[f64]) -> f64 {
    (dot(values, values) / values.len() as f64).sqrt()
}

/// How many instances carry the variance: k if all but k tie, and a third of them if they are normal.
fn carriers(influences: &[f64]) -> f64 {
    if root_mean_square(influences) < ROUNDING {
        return 0.0;
    }
    let squares: Vec<f64> = influences.iter().map(|value| value * value).collect();
    let sum: f64 = squares.iter().sum();
    sum * sum / dot(&squares, &squares)
}

/// A count far out in a log-normal fit, and further where the fit rests on few.
fn far_count([count, sum, squares]: [f64; 3]) -> f64 {
    let mean = sum / count;
    let deviation = (squares / count - mean * mean).max(0.0).sqrt();
    libm::exp(mean + (2.0 + 15.0 / count.max(10.0)) * deviation)
}

impl Ratio {
    fn is_logged(&self) -> bool {
        matches!(self.form, Form::Rate | Form::Cost)
    }

    fn has(&self, group: usize) -> bool {
        self.numerators[group] != 0.0 || self.denominators[group] != 0.0
    }

    fn sums(&self) -> [f64; 2] {
        [&self.numerators, &self.denominators].map(|terms| terms.iter().sum())
    }

    fn value(&self, weights: &[f64]) -> f64 {
        let ratio = dot(weights, &self.numerators) / dot(weights, &self.denominators);
        if self.is_logged() { libm::log(ratio) } else { ratio }
    }

    /// The derivative of the value by each group's share of the weight.
    fn influences(&self, groups: &[usize]) -> Vec<f64> {
        let [numerator, denominator] = self.sums();
        let scale = groups.len() as f64 / if self.is_logged() { numerator } else { denominator };
        let influence = |&group: &usize| {
            scale * (self.numerators[group] - numerator / denominator * self.denominators[group])
        };
        groups.iter().map(influence).collect()
    }

    /// Where few instances or none add to a sum, a factor says little: `unseen` more could each
    /// add a whole unit.
    fn with_rare_events(
        &self,
        mut interval: Interval,
        groups: usize,
        instances: usize,
        unseen: f64,
    ) -> Interval {
        let [numerator, denominator] = self.sums();
        let events = self.numerators.iter().filter(|&&term| term != 0.0).count();
        if denominator == 0.0 {
            interval.low = libm::log(numerator / unseen);
            interval.high = f64::INFINITY;
        } else if events < groups {
            let share = unseen / instances as f64 * libm::exp(-(events as f64) / TIES_FADE);
            interval.high = interval.high.max(libm::log(numerator / denominator + share));
            interval.low = interval.low.min(interval.estimate);
        }
        interval
    }
}
