//! The test of where a search on residuals has ended: would Gauss-Newton's step still gain?
//!
//! It measures the Jacobian anew, to second order, and in a size that it finds for each unknown.

use super::calls::Calls;
use super::reason::Reason;
use crate::failure::Failure;
use crate::numeric::linear_fit::LinearFit;
use crate::numeric::matrix::Matrix;
use crate::numeric::vector::{largest, norm};
use crate::problem::bounds::Bounds;

/// A probe is this share of an unknown's size, as the radius of central differences is.
const PROBE: f64 = 1e-5;
/// An unknown at 0 is first taken to have this size, as growing is safer than overshooting.
const SIZE_OF_ZERO: f64 = 1e-4;
/// A probe grows by this factor, and to this share of its unknown or of 1, until the bend of the
/// residuals is `STRAIGHT` of their change. Rounding and roughness show as bends too.
const GROWTH: f64 = 32.0;
const LONGEST_PROBE: f64 = 0.1;
const STRAIGHT: f64 = 1e-4;
/// Below this, a change stands out, so a longer probe that bends more shows true curvature.
const CLEAR: f64 = 0.1;
/// A fit is done once a step would gain under this share of f.
const SETTLED: f64 = 1e-8;
/// If a further search gains nothing, this much is put down to errors in the Jacobian.
const UNREACHABLE: f64 = 1e-5;
/// Where residuals vanish, a step would always gain all of f. It must then be this share of the
/// unknowns' sizes.
const NO_MOVE: f64 = 1e-9;

pub(super) struct FitTest {
    pub fit: LinearFit,
    /// A power of two for each unknown.
    pub sizes: Vec<f64>,
    /// The share of f that a step would gain.
    gain: f64,
    has_flat_unknown: bool,
}

impl FitTest {
    /// At the best point so far.
    pub fn make(calls: &mut Calls, bounds: Bounds) -> Result<Self, Failure> {
        let (x, cost) = (calls.best.x.clone(), calls.best.cost);
        let residuals = calls.residuals(&x)?;
        let mut fit = LinearFit { jacobian: Matrix::zeros((residuals.len(), x.len())), residuals };
        let mut sizes = vec![1.0; x.len()];
        let mut has_flat_unknown = false;
        for j in (0..x.len()).filter(|&j| bounds.width(j) > 0.0) {
            let Some(probe) = Probe::best(calls, bounds, (&x, &fit.residuals), j)? else {
                has_flat_unknown = true;
                continue;
            };
            sizes[j] = libm::exp2(libm::round(libm::log2(probe.length / PROBE)));
            fit.jacobian
                .column_mut(j)
                .iter_mut()
                .zip(probe.slopes)
                .for_each(|(it, slope)| *it = slope);
        }
        let Some(taken) = fit.step(&fit.column_norms(), f64::MAX, &bounds.limits_of_descent(&x))
        else {
            return Ok(Self { fit, sizes, gain: f64::INFINITY, has_flat_unknown });
        };
        let is_still = |least_size: f64| {
            taken
                .step
                .iter()
                .zip(&sizes)
                .all(|(it, size)| it.abs() <= NO_MOVE * size.max(least_size))
        };
        // Unknowns that tend to 0 have no size but the start's. A fall from a wild start proves
        // nothing by itself, so both must hold.
        let start = &calls.history[0];
        let has_vanished =
            cost <= f64::EPSILON * f64::EPSILON * start.cost && is_still(largest(&start.x));
        let gain = if has_vanished || is_still(0.0) { 0.0 } else { taken.fall / cost };
        Ok(Self { fit, sizes, gain, has_flat_unknown: has_flat_unknown && cost > 0.0 })
    }

    /// `None` if the search is to go on, as it may if it has `progressed` since the last test.
    pub fn ending(&self, progressed: bool) -> Option<Reason> {
        match self.gain <= if progressed { SETTLED } else { UNREACHABLE } {
            true if self.has_flat_unknown => Some(Reason::Flat),
            true => Some(Reason::Level),
            false => (!progressed).then_some(Reason::NotLevel),
        }
    }
}

/// Two calls along one unknown. Both are on one side, so that they serve on a bound too.
struct Probe {
    length: f64,
    slopes: Vec<f64>,
    /// As a share of the change.
    bend: f64,
}

impl Probe {
    /// The straightest along unknown `j`. `None` if no finite change shows.
    fn best(
        calls: &mut Calls,
        bounds: Bounds,
        (x, here): (&[f64], &[f64]),
        j: usize,
    ) -> Result<Option<Self>, Failure> {
        let longest = (LONGEST_PROBE * x[j].abs().max(1.0)).min(0.25 * bounds.width(j));
        let mut length = longest.min(PROBE * if x[j] == 0.0 { SIZE_OF_ZERO } else { x[j].abs() });
        let mut best: Option<Self> = None;
        while length <= longest {
            let step = 0.5 * bounds.inward_step(j, x[j], 2.0 * length);
            let [near, far] = [step, 2.0 * step].map(|step| {
                let mut point = x.to_vec();
                point[j] += step;
                bounds.project(&mut point);
                calls.residuals(&point)
            });
            let (near, far) = (near?, far?);
            let each = |of: fn(f64, f64) -> f64| {
                Vec::from_iter((0..here.len()).map(|i| of(near[i] - here[i], far[i] - here[i])))
            };
            let change = norm(&each(|_, far| far));
            let bend =
                (norm(&each(|near, far| far - 2.0 * near)) + f64::EPSILON * norm(here)) / change;
            let least = best.as_ref().map_or(f64::INFINITY, |best| best.bend);
            if bend < least {
                let slopes =
                    each(|near, far| 2.0 * near - 0.5 * far).iter().map(|it| it / step).collect();
                best = Some(Self { length, slopes, bend });
            }
            if bend <= STRAIGHT || (least < CLEAR && bend >= least) {
                break;
            }
            length = GROWTH * length.max(f64::MIN_POSITIVE);
        }
        Ok(best)
    }
}
