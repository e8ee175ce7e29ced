//! BFGS on central differences along its own conjugate axes, where their errors do least harm.
//! The gap is how far f has fallen from the start, and a bend is a second difference of f.

use super::objective::{Abort, Objective, Point, Suspicion};
use super::probe::Survey;
use crate::numeric::vector::{dot, subtract};

/// A step has stalled if it gains less than this share of the gap, which is near f's rounding.
pub const STALL: f64 = 1e-13;
/// Probes aim at a bend of the greatest of these shares of the last gain, the gap and the noise.
/// So they shorten as the descent closes in, but always keep about two digits above the noise.
const BEND_PER_GAIN: f64 = 1e-4;
const BEND_PER_GAP: f64 = 1e-11;
const BEND_PER_NOISE: f64 = 100.0;
/// A Hessian with no pivot below this, where 1 is expected, confirms that the frame hid no valley.
const SOUND_PIVOT: f64 = 0.1;
/// This many stalls in a row end a descent, at a minimum so flat that no Hessian confirms it.
const MOST_STALLS: usize = 4;
/// A test for kinks costs about as many calls as a step, so it is made only once in this many.
const STEPS_PER_KINK_TEST: usize = 12;
/// A Hessian must leave this many calls: judging the floor takes four probes of two calls an axis.
const CLOSING_CALLS_PER_UNKNOWN: usize = 8;
/// A line search lengthens its step by at most this factor, as its parabola is only a local fit.
const EXPANSION: f64 = 3.0;
/// Each backtrack at least halves the step, so this many shorten it over 4,000-fold.
const MOST_BACKTRACKS: usize = 12;

/// The shape of f where a descent ended.
#[derive(PartialEq)]
pub enum Floor {
    Bowl,
    /// A smooth minimum in flat or uneven ground, which may have lower ones close by.
    Dimple,
    /// A kink, a wall or noise, any of which can stop a descent short.
    Rough,
}

/// Descends from the least point until it stalls, and notes each step's cost in `costs`.
pub fn descend(f: &mut Objective, costs: &mut Vec<f64>) -> Result<Floor, Abort> {
    let mut at = f.least.clone();
    let n = at.x.len();
    let (mut frame, mut survey) = Survey::first(f, &at)?;
    let mut slopes = survey.slopes.clone();
    let first_stretches = survey.stretches.clone();
    if frame.is_dense()
        && let Some(hessian) = survey.model_hessian(f, &at, &frame)?
    {
        frame.conjugate(hessian, &mut slopes);
    }
    let mut stalls = 0;
    let mut is_confirmed = false;
    let mut has_hessian = false;
    f.suspicion = Suspicion::None;
    loop {
        let mut step = downhill(&slopes, &survey);
        let (length, cost) = line_search(f, &at, &frame.combine(&step), dot(&step, &slopes))?;
        let gain = at.cost - f.least.cost;
        costs.push(f.least.cost);
        if f.near_enough.is_some_and(|share| gain <= stall(f).max(share * f.gap())) {
            return Ok(Floor::Bowl);
        }
        stalls = if gain > stall(f) { 0 } else { stalls + 1 };
        if stalls == MOST_STALLS || (stalls > 0 && is_confirmed) {
            break;
        }
        // If a probe found a lower point than the line search, this step teaches BFGS nothing.
        let taken = if cost == f.least.cost { length } else { 0.0 };
        step.iter_mut().for_each(|entry| *entry *= taken);
        at = f.least.clone();

        let mut old_slopes = slopes;
        if stalls == 0
            && let Some(gradient) = f.exact_gradient(&at.x)?
        {
            survey = Survey::default();
            slopes = frame.slopes(&gradient);
        } else {
            survey = Survey::new(f, &at, &mut frame, wanted_bend(f, gain))?;
            slopes = survey.slopes.clone();
        }
        // Along a kink, a descent would crawl through the whole budget.
        if costs.len().is_multiple_of(STEPS_PER_KINK_TEST) && survey.is_kinked(f, &at, &frame)? {
            return Ok(Floor::Rough);
        }
        for (i, stretch) in survey.stretches.iter().enumerate() {
            step[i] /= stretch;
            old_slopes[i] *= stretch;
        }
        // Where a Hessian would cost too much, a second stall confirms the minimum instead.
        is_confirmed = stalls > 0;
        if stalls == 0 {
            let mut change = vec![0.0; n];
            subtract(&mut change, &slopes, &old_slopes);
            frame.learn(&step, change, &mut slopes);
        } else if frame.is_dense()
            && (n * n / 2 + CLOSING_CALLS_PER_UNKNOWN * n) as u64 <= f.calls_left
            && let Some(hessian) = survey.hessian(f, &at, &frame)?
        {
            is_confirmed = frame.conjugate(hessian, &mut slopes) > SOUND_PIVOT;
            has_hessian = true;
        }
    }
    let at = f.least.clone();
    let survey = Survey::new(f, &at, &mut frame, wanted_bend(f, 0.0))?;
    if survey.is_kinked(f, &at, &frame)? || at.cost - f.least.cost > wanted_bend(f, 0.0) {
        return Ok(Floor::Rough);
    }
    if survey.has_level_axis(f, &frame, &first_stretches) {
        f.suspicion = Suspicion::Trough;
    } else if !has_hessian {
        f.suspicion = Suspicion::Saddle;
    }
    match survey.is_bowl(f, &at, &frame) {
        Ok(true) => Ok(Floor::Bowl),
        Ok(false) | Err(Abort::Budget) => Ok(Floor::Dimple),
        Err(halt) => Err(halt),
    }
}

fn stall(f: &Objective) -> f64 {
    (STALL * f.gap()).max(f.noise())
}

fn wanted_bend(f: &Objective, gain: f64) -> f64 {
    (BEND_PER_GAIN * gain).max(BEND_PER_GAP * f.gap()).max(BEND_PER_NOISE * f.noise())
}

/// Newton's step in a frame of unit curvature. It leaves a crest even where that has no slope.
fn downhill(slopes: &[f64], survey: &Survey) -> Vec<f64> {
    let mut step: Vec<f64> = slopes.iter().map(|slope| -slope).collect();
    for (entry, probe) in step.iter_mut().zip(&survey.probes) {
        if probe.bend() < 0.0 {
            *entry = entry.abs().max(probe.length).copysign(*entry);
        }
    }
    step
}

/// A multiple of `direction` near the line's least point, and its cost. `slope` is f's along it.
fn line_search(
    f: &mut Objective,
    at: &Point,
    direction: &[f64],
    slope: f64,
) -> Result<(f64, f64), Abort> {
    // The least point of the parabola that has this slope, and this cost at this length.
    let vertex = |length: f64, cost: f64| {
        let excess = cost - at.cost - slope * length;
        if excess > 0.0 { -slope * length * length / (2.0 * excess) } else { f64::INFINITY }
    };
    let mut length = f.reach(direction).min(1.0);
    let mut cost = f.along(&at.x, length, direction)?;
    for _ in 0..MOST_BACKTRACKS {
        if cost < at.cost || -slope * length < f.noise() {
            break;
        }
        length = vertex(length, cost).clamp(0.1 * length, 0.5 * length);
        cost = f.along(&at.x, length, direction)?;
    }
    while cost < at.cost {
        let next = vertex(length, cost).min(EXPANSION * length);
        if (next - length).abs() < 0.1 * length {
            break;
        }
        let next_cost = f.along(&at.x, next, direction)?;
        if next_cost >= cost {
            break;
        }
        length = next;
        cost = next_cost;
    }
    Ok((length, cost))
}
