//! The reference optimum: the local minimiser near the start, found off the meter.
//!
//! Newton steps with a damping that is relaxed gradually are implicit Euler steps along the
//! gradient flow, so they tend to reach the minimum that descent reaches when there are several.

use super::{Regulator, in_every_lane};
use crate::numeric::cholesky::Cholesky;
use crate::numeric::dynamics::Dynamics;
use crate::numeric::lanes::LANES;
use crate::numeric::matrix::{eigenvalue_range, symmetrised};
use crate::numeric::vector::{add_scaled, all_finite, distance, dot, norm, subtract};
use crate::problem::Problem;
use ndarray::Array2;

const MAX_HESSIANS: usize = 150;
/// Needing this many times the first damping means chaotic rollouts, with no optimum to speak of.
const CHAOTIC_DAMPING: f64 = 1e12;
/// The last Newton step, relative to the gain, above which the optimum is not trusted.
const REQUIRED_ACCURACY: f64 = 1e-8;
/// A large plant's Hessian costs hundreds of gradients, so it serves up to this many steps, for as
/// long as they fall as it predicts.
const STEPS_OF_A_HESSIAN: usize = 12;
/// Relative changes in the cost below this are rounding.
const COST_NOISE: f64 = 1e-13;

#[derive(Default)]
pub(super) struct ReferenceGain {
    /// The isolated optimum, if one was found.
    pub gain: Option<Vec<f64>>,
    /// ‖∇²f - ∇²f̂‖ there, if the model is defined there.
    pub l_r: Option<f64>,
    pub unsettled: Option<Unsettled>,
}

/// The best point of a search that found no isolated optimum.
pub(super) struct Unsettled {
    pub gain: Vec<f64>,
    pub cost: f64,
    /// For each entry of the gain, a change that suits its scale.
    pub units: Vec<f64>,
}

struct NewtonSearch<'a> {
    problem: &'a Regulator,
    /// For each entry of the gain, a difference that suits its scale.
    offsets: Vec<f64>,
    gain: Vec<f64>,
    cost: f64,
    best: Unsettled,
    damping: f64,
}

pub(super) fn find(problem: &Regulator) -> ReferenceGain {
    let Some(mut search) = NewtonSearch::begin(problem) else { return ReferenceGain::default() };
    match search.converge() {
        Some(hessian) => search.finish(hessian),
        None => ReferenceGain { unsettled: Some(search.best), ..ReferenceGain::default() },
    }
}

impl<'a> NewtonSearch<'a> {
    fn begin(problem: &'a Regulator) -> Option<Self> {
        let gain = problem.start().to_vec();
        let curvatures = problem.model.curvatures()?;
        let cost = problem.value(&gain);
        let units: Vec<f64> = curvatures.iter().map(|c| (cost.abs() / c).sqrt()).collect();
        let offsets: Vec<f64> = units.iter().map(|unit| 1e-6 * unit).collect();
        if !all_finite(&offsets) || offsets.contains(&0.0) {
            return None;
        }
        let damping = 0.1 * curvatures.iter().sum::<f64>() / gain.len() as f64;
        let best = Unsettled { gain: gain.clone(), cost, units };
        Some(Self { problem, offsets, gain, cost, best, damping })
    }

    fn is_large(&self) -> bool {
        Dynamics::is_large(self.problem.dynamics.states(), self.problem.dynamics.inputs())
    }

    /// The last Hessian; `None` if it ends anywhere but at an isolated optimum.
    fn converge(&mut self) -> Option<Array2<f64>> {
        let mut last: Option<(Array2<f64>, usize)> = None;
        let first_damping = self.damping;
        let mut failed_polishes = 0;
        for _ in 0..MAX_HESSIANS {
            if self.damping > CHAOTIC_DAMPING * first_damping {
                return None;
            }
            let gradient = self.gradient(&self.gain);
            let if_near = |hessian: &Array2<f64>| {
                let is_near = |factor: &Cholesky| {
                    dot(&gradient, &factor.solve(&gradient)) <= 1e-11 * self.cost.abs()
                };
                Cholesky::new(hessian.clone()).filter(is_near)
            };
            // The optimum itself is always judged by a new one.
            let kept = last.take().filter(|(hessian, _)| if_near(hessian).is_none());
            let (hessian, steps) = kept.unwrap_or_else(|| (self.hessian(), 1));
            match if_near(&hessian) {
                None => {
                    let damping = self.damping;
                    self.damped_step(&gradient, &hessian)?;
                    let serves =
                        self.is_large() && self.damping < damping && steps < STEPS_OF_A_HESSIAN;
                    last = serves.then_some((hessian, steps + 1));
                }
                Some(factor) if self.polish(&factor) => return Some(hessian),
                Some(_) if failed_polishes == 3 => return None,
                Some(_) => failed_polishes += 1,
            }
            if self.cost < self.best.cost {
                self.best.gain = self.gain.clone();
                self.best.cost = self.cost;
            }
        }
        None
    }

    fn gradient(&self, gain: &[f64]) -> Vec<f64> {
        let mut gradient = vec![0.0; gain.len()];
        self.problem.exact_gradient(gain, &mut gradient);
        gradient
    }

    /// Central differences of exact gradients, four columns to a batch.
    fn hessian(&self) -> Array2<f64> {
        let d = self.gain.len();
        let mut hessian = Array2::zeros((d, d));
        for first in (0..d).step_by(LANES / 2) {
            let columns = || (first..d).zip((0..LANES).step_by(2));
            let mut gains = in_every_lane(&self.gain);
            for (j, lane) in columns() {
                gains[j][lane] += self.offsets[j];
                gains[j][lane + 1] -= self.offsets[j];
            }
            for (i, lanes) in self.problem.gradients(&gains).iter().enumerate() {
                for (j, lane) in columns() {
                    hessian[(i, j)] =
                        (lanes[lane] - lanes[lane + 1]) / (gains[j][lane] - gains[j][lane + 1]);
                }
            }
        }
        symmetrised(&hessian)
    }

    /// Takes a step whose decrease the quadratic model predicts fairly, or gives up.
    fn damped_step(&mut self, gradient: &[f64], hessian: &Array2<f64>) -> Option<()> {
        for _ in 0..60 {
            if let Some(factor) = Cholesky::shifted(hessian, self.damping) {
                let step = factor.solve(gradient);
                let predicted = 0.5 * (dot(gradient, &step) + self.damping * dot(&step, &step));
                let mut gain = step.clone();
                subtract(&mut gain, &self.gain, &step);
                let cost = self.problem.value(&gain);
                if self.cost - cost >= 0.5 * predicted - COST_NOISE * self.cost.abs() {
                    self.gain = gain;
                    self.cost = cost;
                    self.damping /= 6.0;
                    return Some(());
                }
            }
            self.damping *= 4.0;
        }
        None
    }

    /// Undamped steps until rounding stops them shrinking; true if they became small enough.
    fn polish(&mut self, factor: &Cholesky) -> bool {
        let mut last = f64::INFINITY;
        loop {
            let step = factor.solve(&self.gradient(&self.gain));
            let length = norm(&step);
            if length >= 0.5 * last || length.is_nan() {
                self.cost = self.problem.value(&self.gain);
                return length <= REQUIRED_ACCURACY * norm(&self.gain).max(1.0);
            }
            add_scaled(&mut self.gain, -1.0, &step);
            last = length;
        }
    }

    fn finish(self, last_hessian: Array2<f64>) -> ReferenceGain {
        let hessian = if self.is_large() { last_hessian } else { self.hessian() };
        let start = self.problem.start();
        let l_r = self.residual_curvature(hessian);
        // A difference that is only rounding must not become the unit of a relative tolerance.
        let is_start = distance(&self.gain, start) <= 1e-12 * norm(start).max(1.0);
        let gain = Some(if is_start { start.to_vec() } else { self.gain });
        ReferenceGain { gain, l_r, unsettled: None }
    }

    fn residual_curvature(&self, hessian: Array2<f64>) -> Option<f64> {
        let mut residual = hessian;
        let mut gain = self.gain.clone();
        let mut model = gain.clone();
        for (j, offset) in self.offsets.iter().enumerate() {
            for offset in [*offset, -offset] {
                gain[j] = self.gain[j] + offset;
                self.problem.model_gradient(&gain, &mut model).then_some(())?;
                residual.row_mut(j).scaled_add(-0.5 / offset, &ndarray::aview1(&model));
            }
            gain[j] = self.gain[j];
        }
        let (least, greatest) = eigenvalue_range(&symmetrised(&residual));
        Some(greatest.max(-least)).filter(|l_r| l_r.is_finite())
    }
}
