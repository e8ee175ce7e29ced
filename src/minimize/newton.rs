//! Newton's step from a point that has been probed, with as much of f's Hessian as is worth its calls.

use super::calls::Calls;
use super::probe::Probe;
use super::survey::Survey;
use crate::failure::Failure;
use crate::numeric::box_quadratic::least_in_box;
use crate::numeric::cholesky::Cholesky;
use crate::numeric::linear_fit::LinearFit;
use crate::numeric::matrix::Matrix;
use crate::numeric::vector::{dot, norm};

/// With its diagonal at 1, a Hessian from differences is trusted down to this eigenvalue, and one
/// from a Jacobian down to the next.
const LEAST_CURVATURE: f64 = 1e-4;
const LEAST_CURVATURE_OF_FIT: f64 = 1e-12;
/// Below this curvature, a valley in the Hessian is checked by two more calls.
const NARROW: f64 = 0.1;
/// A Hessian is measured if that takes no more than this many calls, or this share of those so far.
const FEW_CALLS: usize = 6;
const SHARE_FOR_HESSIAN: f64 = 0.25;
/// It is also measured if a valley could hide more than this share of f.
const HIDDEN_SHARE: f64 = 0.01;
/// Otherwise only so many unknowns are paired, among those that a symmetry may have kept on a saddle.
const MOST_SUSPECTS: usize = 16;
/// Unknowns are alike if they differ by less than this share.
const ALIKE: f64 = 1e-6;

pub(super) struct Newton {
    /// For each free unknown, in lengths of its probe.
    pub steps: Vec<f64>,
    pub gain: f64,
    /// Whether the Hessian is clearly positive, as far as it is measured.
    pub is_trusted: bool,
}

impl Newton {
    /// Whether the step would gain nothing, or move no unknown.
    pub fn is_settled(&self, survey: &Survey) -> bool {
        // A move of this share of each size gains a hundredth of the tolerance.
        let (share, depth) = (0.1 * survey.tolerance.sqrt(), survey.depth());
        let is_still =
            |(it, t): (&Probe, &f64)| (t * it.step).abs() <= share * survey.size(it, depth);
        self.gain <= survey.negligible() || survey.free().zip(&self.steps).all(is_still)
    }

    /// Takes it, if it is worth a call. Returns what it really gains.
    pub fn take(&self, survey: &Survey, calls: &mut Calls) -> Result<f64, Failure> {
        if self.gain <= survey.centre.noise {
            return Ok(0.0);
        }
        let moves = survey.free().zip(&self.steps).map(|(it, t)| (it.unknown, t * it.step));
        Ok(survey.centre.cost - calls.value(&survey.centre.moved(moves))?)
    }
}

/// If the unknowns are settled one by one, it measures how they act in pairs: all of them with
/// `pairs_all`, and else as many as need it.
pub fn newton(survey: &Survey, calls: &mut Calls, pairs_all: bool) -> Result<Newton, Failure> {
    let free: Vec<&Probe> = survey.free().collect();
    // In these units, each unknown bends f by 1.
    let limits = limits(survey, |probe| probe.step / probe.bend.sqrt());
    let slopes = Vec::from_iter(free.iter().map(|probe| probe.slope / probe.bend.sqrt()));
    let from_descent = |descent: &[f64], is_trusted| Newton {
        steps: free.iter().zip(descent).map(|(it, d)| -d / it.bend.sqrt()).collect(),
        gain: 0.5 * dot(&slopes, descent),
        is_trusted,
    };
    let clamped = slopes.iter().zip(&limits).map(|(slope, &(low, high))| slope.clamp(low, high));
    let mut descent: Vec<f64> = clamped.collect();
    let alone = from_descent(&descent, false);
    if !alone.is_settled(survey) {
        return Ok(alone);
    }
    let paired = match pairs_all {
        true => (0..free.len()).collect(),
        false => to_be_paired(survey, calls, &free, alone.gain),
    };
    if paired.len() < 2 {
        return Ok(Newton { is_trusted: true, ..alone });
    }
    let probes = Vec::from_iter(paired.iter().map(|&i| free[i]));
    let Some(hessian) = hessian(survey, calls, &probes)? else { return Ok(alone) };
    let (slopes, limits): (Vec<_>, Vec<_>) = paired.iter().map(|&i| (slopes[i], limits[i])).unzip();
    let together = least_in_box(|rest| hessian.solve(rest), &slopes, &limits);
    paired.iter().zip(together).for_each(|(&i, entry)| descent[i] = entry);
    Ok(from_descent(&descent, confirms_valley(survey, calls, &probes, &hessian)?))
}

/// With its diagonal at 1, from a call for each pair. `None` unless it is clearly positive.
fn hessian(
    survey: &Survey,
    calls: &mut Calls,
    probes: &[&Probe],
) -> Result<Option<Cholesky>, Failure> {
    let mut hessian = Matrix::eye(probes.len());
    let pairs = Vec::from_iter((0..probes.len()).flat_map(|i| (0..i).map(move |k| [i, k])));
    let corner =
        |pair: &[usize; 2]| survey.centre.moved(pair.map(|i| (probes[i].unknown, probes[i].step)));
    // Batches keep to the size of a gradient's.
    for pairs in pairs.chunks(2 * probes.len()) {
        let rises = survey.centre.rises(calls, &Vec::from_iter(pairs.iter().map(corner)))?;
        for (&[i, k], rise) in pairs.iter().zip(rises) {
            let cross = rise - probes[i].rises[0] - probes[k].rises[0];
            hessian[(i, k)] = cross / probes[i].bend.sqrt() / probes[k].bend.sqrt();
            hessian[(k, i)] = hessian[(i, k)];
        }
    }
    let least = LEAST_CURVATURE + survey.centre.noise / least_bend(probes);
    Ok(Cholesky::shifted(&hessian, -least).and_then(|_| Cholesky::new(hessian)))
}

fn least_bend(probes: &[&Probe]) -> f64 {
    probes.iter().map(|probe| probe.bend).fold(f64::MAX, f64::min)
}

/// Errors of differences can pass for curvature. So where the Hessian of these probes has a
/// narrow valley, f must really bend along that as it says.
fn confirms_valley(
    survey: &Survey,
    calls: &mut Calls,
    probes: &[&Probe],
    hessian: &Cholesky,
) -> Result<bool, Failure> {
    let mut valley = Vec::from_iter((0..probes.len()).map(irregular_weight));
    // Inverse iteration turns any vector towards the least curvature.
    for _ in 0..3 {
        valley = hessian.solve(&valley);
        let length = norm(&valley);
        valley.iter_mut().for_each(|entry| *entry /= length);
    }
    let curvature = hessian.energy(&valley);
    if curvature >= NARROW {
        return Ok(true);
    }
    let bend = least_bend(probes);
    let points = [1.0, -1.0].map(|side| {
        let length = |probe: &Probe| side * probe.step * (bend / probe.bend).sqrt();
        survey.centre.moved(probes.iter().zip(&valley).map(|(it, t)| (it.unknown, t * length(it))))
    });
    let measured: f64 = survey.centre.rises(calls, &points)?.iter().sum();
    Ok((measured / (curvature * bend) - 1.0).abs() < 0.5)
}

/// The places in `free` of the unknowns whose Hessian is to be measured. `gain` is what they
/// promise one by one.
fn to_be_paired(survey: &Survey, calls: &Calls, free: &[&Probe], gain: f64) -> Vec<usize> {
    let calls_for_all = free.len() * free.len().saturating_sub(1) / 2;
    let is_cheap = calls_for_all <= FEW_CALLS.max((SHARE_FOR_HESSIAN * calls.charged as f64) as _);
    // If f is convex, no valley within the unknowns' sizes leads further down than this.
    let depth = survey.depth();
    let hidden: f64 =
        free.iter().map(|it| (it.slope / it.step).abs() * survey.size(it, depth)).sum();
    let share = HIDDEN_SHARE * survey.centre.cost.abs();
    // Where the step would gain a good part of f, that is on its way to 0 and is no yardstick.
    if is_cheap || (hidden > share && gain < share) {
        return (0..free.len()).collect();
    }
    let history = &calls.best.history;
    let visits = [&history[0].x, &history[1.min(history.len() - 1)].x, &survey.centre.x];
    let are_twins = |i: usize, k: usize| {
        let sizes = visits.map(|x| [i, k].map(|place| x[free[place].unknown].abs()));
        sizes.iter().all(|[one, other]| (one - other).abs() <= ALIKE * one)
    };
    let is_suspect = |&i: &usize| {
        let (j, step) = (free[i].unknown, free[i].step);
        let has_stayed_at_zero = visits.iter().all(|x| x[j].abs() < step.abs());
        let earlier = (0..i).filter(|&k| are_twins(i, k)).count();
        // Two of each kind stand for all.
        let has_twin = earlier > 0 || (i + 1..free.len()).any(|k| are_twins(i, k));
        has_stayed_at_zero || (has_twin && earlier < 2)
    };
    (0..free.len()).filter(is_suspect).take(MOST_SUSPECTS).collect()
}

/// The step for residuals, whose Jacobian gives the Hessian at no further call.
pub fn gauss_newton(survey: &Survey) -> Option<Newton> {
    let free: Vec<&Probe> = survey.free().collect();
    if free.is_empty() || survey.centre.residuals.is_empty() {
        return None;
    }
    let residuals = survey.centre.residuals.clone();
    let jacobian = Matrix::from_shape_fn((residuals.len(), free.len()), |(i, k)| free[k].slopes[i]);
    let fit = LinearFit { residuals, jacobian };
    let weights = fit.column_norms();
    let taken = fit.step(&weights, f64::MAX, &limits(survey, |probe| probe.step))?;
    // Where residuals vanish, no saddle can lead lower.
    let is_trusted = taken.fall >= HIDDEN_SHARE * survey.centre.cost
        || Cholesky::shifted(&fit.normal_equations(&weights).0, -LEAST_CURVATURE_OF_FIT).is_some();
    Some(Newton { steps: taken.step, gain: taken.fall, is_trusted })
}

/// The limits on minus the step of each free unknown, as multiples of its entry in `units`.
fn limits(survey: &Survey, units: impl Fn(&Probe) -> f64) -> Vec<(f64, f64)> {
    let limits = |probe: &Probe| {
        let (low, high) = survey.centre.bounds.of_unknown(probe.unknown);
        let [a, b] = [low, high].map(|end| (survey.centre.x[probe.unknown] - end) / units(probe));
        (a.min(b), a.max(b))
    };
    survey.free().map(limits).collect()
}

/// The golden ratio spreads these between ½ and 1, so that a line with such weights follows no ridge.
pub fn irregular_weight(place: usize) -> f64 {
    1.0 - 0.5 * (0.618_034 * place as f64).fract()
}
