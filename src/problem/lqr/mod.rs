//! Linear state feedback on a plant with a small unmodelled term. The unknown is the gain K,
//! flattened row by row.

mod diagnosis;
mod family;
mod least_cost;
mod model;
pub mod plant;
mod reference;
mod shortcuts;
#[cfg(test)]
mod tests;
mod trajectory;

pub use family::Regulators;

use super::Problem;
use super::shortcuts::{Shortcuts, Streams};
use crate::numeric::adjoint::AdjointGradients;
use crate::numeric::dispatch::dispatch;
use crate::numeric::dynamics::{Dynamics, Term};
use crate::numeric::lanes::{LANES, Lanes};
use crate::numeric::large_rollout::{LargePlant, LargeRollout};
use crate::numeric::matrix::{entries, to_rows};
use crate::numeric::rollout::{self, Rollouts, UNWANTED};
use model::LinearModel;
use plant::Plant;
use reference::ReferenceGain;
use std::sync::{Arc, OnceLock};

struct Regulator {
    plant: Arc<Plant>,
    dynamics: Dynamics,
    /// The same, if it suits the kernel for large plants.
    large: Option<LargePlant>,
    model: LinearModel,
    /// The relative errors in A and B, if the model has any.
    mismatch: Option<[ndarray::Array2<f64>; 2]>,
    /// Whether no stage cost is negative, so that a partial sum can already reject a trial.
    costs_only_grow: bool,
    /// The weight of initial states drawn afresh in a noisy value.
    redrawn: f64,
    reference: ReferenceGain,
    /// Only a cost target asks for it.
    least_cost: OnceLock<f64>,
    why_no_optimum: OnceLock<&'static str>,
    root_of_weights: OnceLock<ndarray::Array2<f64>>,
}

impl Regulator {
    fn costs(&self, gains: &[Lanes], limits: Lanes) -> Lanes {
        let of_lane = |lane: usize| gains.iter().map(|entry| entry[lane]).collect::<Vec<f64>>();
        match self.large {
            Some(_) => std::array::from_fn(|lane| self.sample(&of_lane(lane), None, limits[lane])),
            None => self.costs_from(gains, None, limits),
        }
    }

    /// Of a batch in which only the first `count` lanes are wanted. Others in their register run
    /// along, as a closed lane beside open ones takes more time than it saves.
    fn limits_for(&self, count: usize, limit_of: impl Fn(usize) -> f64) -> Lanes {
        let count = count.next_multiple_of(rollout::width(&self.dynamics));
        std::array::from_fn(|lane| if lane < count { limit_of(lane) } else { UNWANTED })
    }

    /// One of [`Regulator::samples`], by whichever kernel the plant has.
    fn sample(&self, gain: &[f64], seed: Option<u64>, limit: f64) -> f64 {
        let Some(plant) = &self.large else {
            let seeds = seed.map(|seed| [seed; LANES]);
            return self.samples(&in_every_lane(gain), seeds, self.limits_for(1, |_| limit))[0];
        };
        let cost = |rows, limit| dispatch(LargeRollout { plant, gain, rows, limit });
        let Some(seed) = seed else { return cost(None, limit) };
        let count = self.dynamics.initial_states.nrows();
        let rows: Vec<usize> = (0..count).map(|place| drawn_row(seed, place, count)).collect();
        let drawn = cost(Some(&rows), limit / self.redrawn);
        match self.redrawn {
            1.0 => drawn,
            _ => self.blend(drawn, cost(None, limit / (1.0 - self.redrawn))),
        }
    }

    /// Either part may end early, once it passes the limit with no help from the other.
    fn blend(&self, drawn: f64, all: f64) -> f64 {
        self.redrawn * drawn + (1.0 - self.redrawn) * all
    }

    fn costs_from(&self, gains: &[Lanes], rows: Option<&[[usize; LANES]]>, limits: Lanes) -> Lanes {
        let is_usable = |limit: f64| self.costs_only_grow || limit == UNWANTED;
        let limits = limits.map(|limit| if is_usable(limit) { limit } else { f64::INFINITY });
        dispatch(Rollouts { dynamics: &self.dynamics, gains, rows, limits, stop_early: true })
    }

    /// With `seeds`, each lane draws its initial states from the instance's, with replacement. Unlike
    /// new Gaussian ones, these give a cost whose mean is f, so that the optimum stays where it is.
    fn samples(&self, gains: &[Lanes], seeds: Option<[u64; LANES]>, limits: Lanes) -> Lanes {
        let Some(seeds) = seeds else { return self.costs(gains, limits) };
        let count = self.dynamics.initial_states.nrows();
        let rows: Vec<[usize; LANES]> =
            (0..count).map(|place| seeds.map(|seed| drawn_row(seed, place, count))).collect();
        let drawn = self.costs_from(gains, Some(&rows), limits.map(|limit| limit / self.redrawn));
        if self.redrawn == 1.0 {
            return drawn;
        }
        let all = self.costs_from(gains, None, limits.map(|limit| limit / (1.0 - self.redrawn)));
        std::array::from_fn(|lane| self.blend(drawn[lane], all[lane]))
    }

    fn gradients(&self, gains: &[Lanes]) -> Vec<Lanes> {
        dispatch(AdjointGradients { dynamics: &self.dynamics, gains })
    }
}

fn drawn_row(seed: u64, place: usize, count: usize) -> usize {
    let bits = Streams { seed, first: 0 }.seed_of(place as u64);
    ((u128::from(bits) * count as u128) >> 64) as usize
}

fn in_every_lane(gain: &[f64]) -> Vec<Lanes> {
    gain.iter().map(|&entry| [entry; LANES]).collect()
}

impl Problem for Regulator {
    fn start(&self) -> &[f64] {
        entries(&self.plant.riccati.gain)
    }

    fn optimum(&self) -> Option<&[f64]> {
        self.reference.gain.as_deref()
    }

    fn least_cost(&self) -> Option<f64> {
        let from = self.reference.unsettled.as_ref()?;
        Some(*self.least_cost.get_or_init(|| least_cost::search(self, from)))
    }

    fn why_no_optimum(&self) -> &str {
        self.why_no_optimum.get_or_init(|| diagnosis::why_no_optimum(self))
    }

    fn value(&self, gain: &[f64]) -> f64 {
        self.sample(gain, None, f64::INFINITY)
    }

    fn noisy_value(&self, gain: &[f64], seed: u64) -> f64 {
        self.sample(gain, Some(seed), f64::INFINITY)
    }

    fn residuals(&self, gain: &[f64]) -> Option<Vec<f64>> {
        let Dynamics { a, b, term, .. } = &self.dynamics;
        self.trajectory([a, b], *term, gain)
    }

    fn model_residuals(&self, gain: &[f64]) -> Option<Vec<f64>> {
        self.trajectory([&self.plant.a, &self.plant.b], Term::None, gain)
    }

    fn model_gradient(&self, gain: &[f64], gradient: &mut [f64]) -> bool {
        self.model.gradient(gain, gradient)
    }

    fn model_value(&self, gain: &[f64]) -> Option<f64> {
        self.model.value(gain)
    }

    fn exact_gradient(&self, gain: &[f64], gradient: &mut [f64]) -> bool {
        let lanes = self.gradients(&in_every_lane(gain));
        for (entry, lanes) in gradient.iter_mut().zip(lanes) {
            *entry = lanes[0];
        }
        true
    }

    fn estimated_l_r(&self) -> Option<f64> {
        self.reference.l_r
    }

    fn instance_file(&self) -> Option<String> {
        let Plant { a, b, q, r, .. } = &*self.plant;
        let mut matrices =
            vec![("A", a), ("B", b), ("Q", q), ("R", r), ("x0", &self.dynamics.initial_states)];
        matrices.extend(self.dynamics.cross.iter().map(|cross| ("N", cross)));
        matrices.extend(["dA", "dB"].into_iter().zip(self.mismatch.iter().flatten()));
        let mut file = serde_json::json!({"family": "lqr"});
        for (key, matrix) in matrices {
            file[key] = to_rows(matrix).into();
        }
        Some(file.to_string())
    }

    fn shortcuts(&self) -> Option<Box<dyn Shortcuts + '_>> {
        Some(match self.large {
            Some(_) => Box::new(shortcuts::EarlyRejection::new(self)),
            None => Box::new(shortcuts::InLanes::new(self)),
        })
    }
}
