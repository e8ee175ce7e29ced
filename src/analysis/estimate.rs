//! Statistics over instances, and their intervals.
//!
//! Each is a ratio of two sums over instances, its logarithm, or a weighted sum of those. An
//! instance has one weight in all of them, so differences between cells keep their pairing.

use super::interval::Interval;
use super::score_bound::{tilt, unseen_share};
use super::usage::{Dropped, Usage};
use crate::numeric::vector::{add_scaled, dot};
use statrs::distribution::{ContinuousCDF, StudentsT};
use std::collections::BTreeSet;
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
    /// Like `Cost`, but no numerator is above this cap, and an unseen one may reach it.
    Capped(f64),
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

/// How the instances came to be, which an interval must allow for.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub instances: usize,
    /// The number of repeats of tuning. Instance i uses the choice of repeat i mod this.
    pub repeats: usize,
    /// Whether any of the solvers is tuned, so that the repeats differ by more than their instances.
    pub is_tuned: bool,
    /// The number of sizes at which the sweep may stop. The 5% of error is split evenly among them.
    pub looks: usize,
}

impl Sample {
    pub fn plain(instances: usize) -> Self {
        Self { instances, repeats: 1, is_tuned: false, looks: 1 }
    }
}

#[derive(Clone, Debug)]
pub struct Estimate {
    pub value: f64,
    pub usage: Usage,
    sample: Sample,
    terms: Vec<(f64, Arc<Ratio>)>,
}

/// What an instance adds to the numerator and the denominator, or why it adds nothing.
pub type Terms = Result<(f64, f64), Dropped>;

impl Estimate {
    pub fn of(form: Form, sample: Sample, mut terms: impl FnMut(usize) -> Terms) -> Self {
        // The number of groups is a multiple of the repeats, so that no group mixes repeats.
        let groups = MAX_GROUPS - MAX_GROUPS % sample.repeats;
        let mut numerators = vec![0.0; sample.instances.min(groups)];
        let mut denominators = numerators.clone();
        let mut usage = Usage::default();
        let mut log_moments = [0.0; 3];
        for instance in 0..sample.instances {
            let terms = terms(instance);
            usage.count(terms.err());
            let Ok((numerator, denominator)) = terms else { continue };
            numerators[instance % groups] += numerator;
            denominators[instance % groups] += denominator;
            if matches!(form, Form::Cost | Form::Capped(_)) && numerator > 0.0 {
                let [count, sum, squares] = log_moments;
                let log = libm::log(numerator);
                log_moments = [count + 1.0, sum + log, squares + log * log];
            }
        }
        let mean = numerators.iter().sum::<f64>() / usage.instances as f64;
        let tail = if log_moments[0] > 0.0 { far_count(log_moments) / mean - 1.0 } else { 0.0 };
        let ratio = Ratio { form, numerators, denominators, tail };
        let value = ratio.value(&vec![1.0; ratio.numerators.len()]);
        Self { value, usage, sample, terms: vec![(1.0, Arc::new(ratio))] }
    }

    /// Σ weight × estimate, of estimates over the same instances.
    pub fn combine<'a>(parts: impl Iterator<Item = (f64, &'a Self)>) -> Self {
        let parts: Vec<_> = parts.filter(|(weight, _)| *weight != 0.0).collect();
        let scaled = |&(outer, part): &(f64, &'a Self)| {
            part.terms.iter().map(move |(weight, ratio)| (outer * weight, ratio.clone()))
        };
        let sample = parts.first().map_or(Sample::plain(0), |(_, part)| part.sample);
        Self {
            sample: Sample {
                is_tuned: parts.iter().any(|(_, part)| part.sample.is_tuned),
                ..sample
            },
            value: parts.iter().map(|(weight, part)| weight * part.value).sum(),
            usage: Usage::least(parts.iter().map(|(_, part)| part.usage)),
            terms: parts.iter().flat_map(scaled).collect(),
        }
    }

    /// An interval such that `comparisons` of them all hold with 95% confidence (Bonferroni).
    pub fn interval(&self, comparisons: usize) -> Interval {
        let comparisons = comparisons * self.sample.looks;
        let over_instances = self.interval_over_instances(comparisons);
        match self.over_repeats(comparisons) {
            Some((t, variance)) if !over_instances.low.is_nan() => {
                let arm = t * variance.sqrt();
                Interval {
                    low: over_instances.low.min(self.value - arm),
                    high: over_instances.high.max(self.value + arm),
                    ..over_instances
                }
            }
            _ => over_instances,
        }
    }

    /// The half-width that the interval would keep with any number of instances. It is 0 unless
    /// the repeats of tuning clearly differ by more than their instances explain.
    pub fn luck_of_tuning(&self, comparisons: usize) -> f64 {
        let Some((t, variance)) = self.over_repeats(comparisons * self.sample.looks) else {
            return 0.0;
        };
        let groups = self.groups();
        let mut influences = vec![0.0; groups.len()];
        for (weight, ratio) in &self.terms {
            add_scaled(&mut influences, *weight, &ratio.influences(&groups));
        }
        let of_instances = root_mean_square(&influences).powi(2) / (groups.len() as f64 - 1.0);
        t * (variance - CLEAR_EXCESS * of_instances).max(0.0).sqrt()
    }

    /// Student's factor, and the variance of the value between independent tunings. It is found by
    /// leaving out one repeat at a time, which for a mean is the plain variance of their means.
    fn over_repeats(&self, comparisons: usize) -> Option<(f64, f64)> {
        let Sample { repeats, is_tuned, .. } = self.sample;
        if !is_tuned || repeats == 1 || !self.value.is_finite() {
            return None;
        }
        let size = self.terms.first()?.1.numerators.len();
        let without = |repeat: usize| {
            let weights: Vec<f64> =
                (0..size).map(|group| f64::from(group % repeats != repeat)).collect();
            self.value_under(&weights)
        };
        let used: BTreeSet<usize> =
            self.groups().into_iter().map(|group| group % repeats).collect();
        let values: Vec<f64> = used.into_iter().map(without).collect();
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        // Where one repeat alone carries the value, nothing is known of the others.
        Some(match student(count, comparisons) {
            Some(t) if squares.is_finite() => (t, squares * (count - 1.0) / count),
            _ => (1.0, f64::INFINITY),
        })
    }

    /// The groups of instances that add to any numerator or denominator.
    fn groups(&self) -> Vec<usize> {
        let size = self.terms.first().map_or(0, |(_, ratio)| ratio.numerators.len());
        (0..size).filter(|&group| self.terms.iter().any(|(_, ratio)| ratio.has(group))).collect()
    }

    fn value_under(&self, weights: &[f64]) -> f64 {
        self.terms.iter().map(|(weight, ratio)| weight * ratio.value(weights)).sum()
    }

    fn interval_over_instances(&self, comparisons: usize) -> Interval {
        let unknown = Interval { estimate: self.value, ..Interval::UNKNOWN };
        let groups = self.groups();
        let n = groups.len().min(self.usage.instances) as f64;
        let Some(t) = student(n, comparisons) else { return unknown };
        let radius = t * t / (groups.len() as f64 - 1.0);

        let mut interval = unknown;
        if self.value.is_finite() {
            [interval.low, interval.high] =
                [-1.0, 1.0].map(|side| self.bound(&groups, side, radius));
        }
        let unseen = unseen_share(radius) * groups.len() as f64;
        for (weight, ratio) in self.terms.iter().filter(|_| self.value.is_finite()) {
            if let Form::Capped(cap) = ratio.form {
                let with_unseen = self.value + weight * libm::log1p(unseen * cap / ratio.sums()[0]);
                interval.low = interval.low.min(with_unseen);
                interval.high = interval.high.max(with_unseen);
            }
        }
        match &self.terms[..] {
            [(1.0, ratio)] if ratio.is_logged() && !self.value.is_nan() => {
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
            if side * weight > 0.0 && deviation > LEAST_INFLUENCE {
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
        let tilted = self.value_under(&weights);
        let seen_arm = (side * (tilted - self.value)).max(0.0);
        self.value + side * ((1.0 - tilt.unseen) * seen_arm + tilt.unseen * unseen)
    }
}

/// Student's t for a 95% interval on a mean of `count` values, with Bonferroni's correction.
fn student(count: f64, comparisons: usize) -> Option<f64> {
    let distribution = StudentsT::new(0.0, 1.0, count - 1.0).ok()?;
    Some(distribution.inverse_cdf(1.0 - 0.025 / comparisons as f64))
}

/// By chance alone, five repeats show this multiple of their variance once in twenty (χ²₄ / 4).
const CLEAR_EXCESS: f64 = 2.4;

/// Influences below this are not differences between instances.
const LEAST_INFLUENCE: f64 = 1e-11;

fn root_mean_square(values: &[f64]) -> f64 {
    (dot(values, values) / values.len() as f64).sqrt()
}

/// How many instances carry the variance: k if all but k tie, and a third of them if they are normal.
fn carriers(influences: &[f64]) -> f64 {
    if root_mean_square(influences) < LEAST_INFLUENCE {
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
        matches!(self.form, Form::Rate | Form::Cost | Form::Capped(_))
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
