//! Trust-region model management (Alexandrov, Dennis, Lewis and Torczon, 1998).
//!
//! It uses the same corrected model as GC, f̂(x) + δᵀx, but minimises it for free within a radius,
//! and pays only to test the result.

use super::model_curvature::{Curvature, times};
use super::quasi_newton::difference;
use super::{Solver, number_or_default};
use crate::meter::{Exit, Halt, Meter, Regime};
use crate::numeric::box_quadratic::least_in_box;
use crate::numeric::cholesky::Cholesky;
use crate::numeric::matrix::frobenius;
use crate::numeric::vector::{add_scaled, distance, dot, norm};
use crate::settings::{Key, Settings};
use ndarray::Array2;

/// Shares of the predicted fall: to accept a step, to keep the radius, and to widen it. They follow
/// Algorithm 4.1 of Nocedal and Wright's "Numerical Optimization".
const ACCEPT: f64 = 0.1;
const KEEP: f64 = 0.25;
const WIDEN: f64 = 0.75;
/// To which the subproblem is solved, as a share of the step.
const ACCURACY: f64 = 1e-6;
const MOST_ITERATIONS: usize = 40;

pub struct TrustRegion;

fn radius_key() -> Key {
    Key::number("trust_radius", 1.0).above(0.0).at_most(1e100).added_later()
}

impl Solver for TrustRegion {
    fn name(&self) -> &'static str {
        "trust-region"
    }

    fn keys(&self) -> Vec<Key> {
        vec![radius_key()]
    }

    fn needs_model(&self, _settings: &Settings) -> bool {
        true
    }

    fn needs_model_value(&self) -> bool {
        true
    }

    fn bytes(&self, _settings: &Settings, dimension: usize) -> f64 {
        32.0 * (dimension * dimension) as f64
    }

    fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        let first_radius = number_or_default(settings, &radius_key());
        let mut radius = first_radius;
        let mut curvature = None;
        let mut gradient = vec![0.0; meter.dimension()];
        loop {
            meter.gradient(&mut gradient)?;
            loop {
                let (point, predicted) = minimise_model(meter, &gradient, radius, &mut curvature)
                    .unwrap_or_else(|| without_model(meter, &gradient, radius));
                let length = distance(&point, meter.point());
                if !(predicted > f64::EPSILON * meter.cost().abs() && length > 0.0) {
                    if !meter.may_try_again() {
                        return Ok(());
                    }
                    radius = first_radius;
                    break;
                }
                let allowance = meter.allowance()? + meter.allowance_for_roughness();
                let trial = meter.evaluate(&point, Regime::ModelFree)?;
                let ratio = (meter.cost() - trial.cost() + allowance)
                    / (meter.share_of_slope * predicted + allowance);
                radius = match ratio {
                    WIDEN.. => radius.max(2.0 * length),
                    KEEP.. => radius,
                    _ => 0.25 * length,
                };
                if ratio >= ACCEPT {
                    meter.accept(trial)?;
                    break;
                }
                meter.doubt_cost(Regime::ModelFree)?;
            }
        }
    }
}

/// The least point of f̂ + δᵀx within `radius` and the bounds, and the fall to it, by Newton's method.
fn minimise_model(
    meter: &mut Meter,
    measured: &[f64],
    radius: f64,
    curvature: &mut Option<Curvature>,
) -> Option<(Vec<f64>, f64)> {
    let centre = meter.point().to_vec();
    let limits = meter.bounds.limits_of_descent(&centre);
    let mut point = centre.clone();
    let mut fall = 0.0;
    let mut delta = None;
    let at_centre = meter.model_value_at(&centre)?;
    for _ in 0..MOST_ITERATIONS {
        let Some((mut slope, model)) = Curvature::at(meter, point.clone(), curvature.take()) else {
            break;
        };
        let delta = delta.get_or_insert_with(|| difference(measured, &slope));
        let step = difference(&point, &centre);
        add_scaled(&mut slope, 1.0, delta);
        let hessian = curvature.insert(model).holding(&meter.bounds.held(&point, &slope));
        // This makes `slope` the gradient, at the centre, of the quadratic that fits at `point`.
        add_scaled(&mut slope, -1.0, &times(&hessian, &step));
        let change = difference(&least_in_region(&hessian, &slope, radius, &limits), &step);
        let shares =
            std::iter::successors(Some(1.0), |share| Some(0.5 * share)).take(MOST_ITERATIONS);
        let better = shares
            .take_while(|share| share * norm(&change) > ACCURACY * norm(&step))
            .find_map(|share| {
                let mut next = point.clone();
                add_scaled(&mut next, share, &change);
                meter.bounds.project(&mut next);
                let next_fall = at_centre
                    - meter.model_value_at(&next)?
                    - dot(delta, &difference(&next, &centre));
                (next_fall > fall).then_some((next, next_fall))
            });
        let Some(better) = better else { break };
        (point, fall) = better;
    }
    meter.note_model_use(delta.is_some());
    delta.map(|_| (point, fall))
}

/// Where the model is undefined, the measured gradient is all there is.
fn without_model(meter: &mut Meter, gradient: &[f64], radius: f64) -> (Vec<f64>, f64) {
    meter.leave_model(Exit::ModelUndefined);
    let mut point = meter.point().to_vec();
    let size = meter.free_norm(gradient);
    add_scaled(&mut point, -radius / size, gradient);
    let fall = match meter.bounds.project(&mut point) {
        true => dot(gradient, &difference(meter.point(), &point)),
        false => radius * size,
    };
    (point, fall)
}

/// The least of gᵀp + ½ pᵀHp for ‖p‖ ≤ `radius` and -p within `limits`.
fn least_in_region(
    hessian: &Array2<f64>,
    gradient: &[f64],
    radius: f64,
    limits: &[(f64, f64)],
) -> Vec<f64> {
    let unlimited = least_in_ball(hessian, gradient, radius, |factor| factor.solve(gradient));
    if unlimited.iter().zip(limits).all(|(p, &(low, high))| (low..=high).contains(&-p)) {
        return unlimited;
    }
    // Limits can keep every step short of the radius. The shift then ends where the matrix is all
    // but singular, so the last step need not be the best.
    let mut best = vec![0.0; gradient.len()];
    let mut least = 0.0;
    least_in_ball(hessian, gradient, radius, |factor| {
        let step = least_in_box(|vector| factor.solve(vector), gradient, limits);
        let p = reversed_into_ball(&step, radius);
        let value = dot(gradient, &p) + 0.5 * dot(&p, &times(hessian, &p));
        if value < least {
            (best, least) = (p, value);
        }
        step
    });
    best
}

/// Moré and Sorensen's iteration on the shift of H. `solve` gives -p for the factor of a shifted H.
fn least_in_ball(
    hessian: &Array2<f64>,
    gradient: &[f64],
    radius: f64,
    mut solve: impl FnMut(&Cholesky) -> Vec<f64>,
) -> Vec<f64> {
    let mut low = 0.0;
    let mut high = frobenius(hessian) + norm(gradient) / radius;
    let mut shift = 0.0;
    let mut step = vec![0.0; gradient.len()];
    for _ in 0..2 * MOST_ITERATIONS {
        let mut newton = f64::NAN;
        if let Some(factor) = Cholesky::shifted(hessian, shift) {
            step = solve(&factor);
            let length = norm(&step);
            if (shift == 0.0 && length <= radius)
                || (length - radius).abs() <= 1e-3 * ACCURACY * radius
            {
                break;
            }
            (low, high) = if length > radius { (shift, high) } else { (low, shift) };
            newton = shift
                + (length / radius - 1.0) * length * length / dot(&step, &factor.solve(&step));
        } else {
            low = shift;
        }
        shift = if low < newton && newton <= high { newton } else { 0.5 * (low + high) };
    }
    reversed_into_ball(&step, radius)
}

fn reversed_into_ball(step: &[f64], radius: f64) -> Vec<f64> {
    let scale = -(radius / norm(step)).min(1.0);
    step.iter().map(|entry| scale * entry).collect()
}
