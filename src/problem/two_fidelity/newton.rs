//! The optima of the formulas, off the meter. Differences are in units of the bounds' widths.

use crate::numeric::box_quadratic::least_in_box;
use crate::numeric::cholesky::Cholesky;
use crate::numeric::vector::norm;
use crate::problem::bounds::Bounds;
use ndarray::Array2;

/// Both radii are near ε^(1/4), where a second difference's rounding and truncation errors balance.
const SLOPE_RADIUS: f64 = 1e-4;
const CURVATURE_RADIUS: f64 = 1e-4;
/// The search ends at a step shorter than this, which is lost in the errors of the differences.
const LEAST_STEP: f64 = 1e-11;
/// A step shorter than this is taken untested, as it changes f by too little to measure.
const TRUSTED_STEP: f64 = 1e-6;
const MOST_STEPS: usize = 200;

/// The local minimum within the bounds that Newton's method reaches from `guess`.
pub fn minimise(f: impl Fn(&[f64]) -> f64, bounds: &[(f64, f64)], guess: &[f64]) -> Vec<f64> {
    let widths: Vec<f64> = bounds.iter().map(|(low, high)| high - low).collect();
    let mut x = guess.to_vec();
    for _ in 0..MOST_STEPS {
        let hessian = hessian(&f, &x, &widths);
        let mut shifts = std::iter::successors(Some(1e-6), |shift| Some(4.0 * shift)).take(40);
        let Some(factor) = shifts.find_map(|shift| Cholesky::shifted(&hessian, shift)) else {
            break;
        };
        let mut limits = Bounds(bounds).limits_of_descent(&x);
        for ((low, high), width) in limits.iter_mut().zip(&widths) {
            *low /= width;
            *high /= width;
        }
        let mut step = least_in_box(|rest| factor.solve(rest), &gradient(&f, &x, &widths), &limits);
        if norm(&step) < LEAST_STEP {
            break;
        }
        x = loop {
            let mut next: Vec<f64> = (0..x.len()).map(|j| x[j] - widths[j] * step[j]).collect();
            Bounds(bounds).project(&mut next);
            if norm(&step) < TRUSTED_STEP || f(&next) < f(&x) {
                break next;
            }
            step.iter_mut().for_each(|entry| *entry *= 0.5);
        };
    }
    x
}

/// The gradient, by central differences of the fourth order.
fn gradient(f: impl Fn(&[f64]) -> f64, x: &[f64], widths: &[f64]) -> Vec<f64> {
    let slope = |j: usize| {
        let at = |steps: f64| f(&moved(x, j, steps * SLOPE_RADIUS * widths[j]));
        (8.0 * (at(1.0) - at(-1.0)) - (at(2.0) - at(-2.0))) / (12.0 * SLOPE_RADIUS)
    };
    (0..x.len()).map(slope).collect()
}

pub fn hessian(f: impl Fn(&[f64]) -> f64, x: &[f64], widths: &[f64]) -> Array2<f64> {
    let h = CURVATURE_RADIUS;
    let mut hessian = Array2::zeros((x.len(), x.len()));
    for i in 0..x.len() {
        for j in 0..=i {
            let at = |a: f64, b: f64| f(&moved(&moved(x, i, a * widths[i]), j, b * widths[j]));
            hessian[(i, j)] = (at(h, h) - at(h, -h) - at(-h, h) + at(-h, -h)) / (4.0 * h * h);
            hessian[(j, i)] = hessian[(i, j)];
        }
    }
    hessian
}

fn moved(x: &[f64], j: usize, offset: f64) -> Vec<f64> {
    let mut point = x.to_vec();
    point[j] += offset;
    point
}
