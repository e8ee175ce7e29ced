//! The test of a point, and so what `success` means.
//!
//! Probes give f's slope and bend along each unknown. The point passes if f is as smooth as they
//! take it to be, if it bends upwards, and if Newton's step would move no unknown or gain nothing.

use super::calls::Calls;
use super::newton::{gauss_newton, irregular_weight, newton};
use super::probe::{PROBE, Probe, VISIBLE};
use super::survey::Survey;
use crate::failure::Failure;

/// Where f is smooth, it misses a parabola by under this share of its bend. At a kink it is 2.
const SMOOTH: f64 = 0.25;
/// Above this share, the whole Hessian is measured, whatever it costs.
const PLAINLY_SMOOTH: f64 = 0.01;
/// If no search can gain it, this share of f is put down to errors in the Jacobian.
const UNREACHABLE: f64 = 1e-5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Ground {
    Level,
    /// There is a way down.
    Sloping,
    /// A saddle, or a valley too narrow for these probes.
    Doubtful,
    /// A kink or roughness, or probes far too long for their unknowns.
    Uneven,
    Flat,
    /// f is not finite beside the point.
    Walled,
}

/// It also tries Newton's step, so the best point may move.
pub fn ground(survey: &Survey, calls: &mut Calls) -> Result<Ground, Failure> {
    if !survey.probes.iter().all(Probe::is_finite) {
        return Ok(Ground::Walled);
    }
    let negligible = survey.negligible();
    let falls = |probe: &Probe| probe.rises.iter().any(|&rise| rise < -negligible);
    let misfit = misfit(survey, calls)?;
    if survey.probes.iter().any(|probe| !probe.is_clear) {
        return Ok(if survey.probes.iter().any(falls) { Ground::Sloping } else { Ground::Flat });
    } else if misfit.is_nan() || misfit > SMOOTH {
        return Ok(Ground::Uneven);
    } else if survey.free().any(|probe| probe.bend <= 0.0) || !bounds_hold(survey, calls)? {
        return Ok(Ground::Sloping);
    }
    let by_fit = gauss_newton(survey);
    let is_fit = by_fit.is_some();
    let step = match by_fit {
        Some(step) if step.is_settled(survey) => step,
        Some(step) if step.take(survey, calls)? > negligible => return Ok(Ground::Sloping),
        // Where residuals are large and their Jacobian is singular, only f's own Hessian can tell.
        _ => newton(survey, calls, is_fit || misfit > PLAINLY_SMOOTH)?,
    };
    step.take(survey, calls)?;
    Ok(match (step.is_settled(survey), step.is_trusted) {
        (false, _) => Ground::Sloping,
        (true, false) if fit_promises_more(survey) => Ground::Sloping,
        (true, false) => Ground::Doubtful,
        (true, true) => Ground::Level,
    })
}

/// The share of its bend by which f misses a parabola, beyond what noise explains. It is taken
/// along a line on which all the free unknowns bend f about alike.
fn misfit(survey: &Survey, calls: &mut Calls) -> Result<f64, Failure> {
    let noise = survey.centre.noise;
    let least = survey.free().map(|probe| probe.bend.abs()).fold(f64::MAX, f64::min);
    let weight = |(place, probe): (usize, &Probe)| {
        let evening = (least.max(VISIBLE * noise) / probe.bend.abs()).sqrt().min(1.0);
        evening * irregular_weight(place)
    };
    let weights: Vec<f64> = survey.free().enumerate().map(weight).collect();
    let slope: f64 = survey.free().zip(&weights).map(|(probe, w)| w * probe.slope).sum();
    let point = |t: f64| {
        survey
            .centre
            .moved(survey.free().zip(&weights).map(|(it, w)| (it.unknown, t * w * it.step)))
    };
    let rises = survey.centre.rises(calls, &[point(1.0), point(1.0 / 3.0)])?;
    let [far, near] = [rises[0] - slope, 9.0 * rises[1] - 3.0 * slope];
    let excess = (far - near).abs() - 0.1 * VISIBLE * noise - PROBE * slope.abs();
    Ok(if excess <= 0.0 { 0.0 } else { excess / far.abs() })
}

/// A probe from a bound may have leapt over a minimum, so a far shorter one must not fall.
fn bounds_hold(survey: &Survey, calls: &mut Calls) -> Result<bool, Failure> {
    let least = VISIBLE * survey.centre.noise;
    let short = |probe: &Probe| {
        let share = (VISIBLE * least / probe.rises[0]).clamp(PROBE * PROBE, 1.0);
        survey.centre.moved([(probe.unknown, share * probe.step)])
    };
    let points = Vec::from_iter(survey.probes.iter().filter(|probe| probe.is_held).map(short));
    Ok(survey.centre.rises(calls, &points)?.iter().all(|&rise| rise >= -least))
}

/// Whether the residuals show a way down that is more than an error of their Jacobian.
pub fn fit_promises_more(survey: &Survey) -> bool {
    let least = UNREACHABLE * survey.centre.cost;
    gauss_newton(survey).is_some_and(|step| step.gain > least && !step.is_settled(survey))
}
