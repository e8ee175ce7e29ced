//! Why a plant has no reference optimum.

use super::{Regulator, reference};
use crate::numeric::dynamics::{Dynamics, Term};
use crate::numeric::large_rollout::LargePlant;

/// Searches again on the plant without its model error. If that has an optimum, the error is to blame.
pub(super) fn why_no_optimum(problem: &Regulator) -> &'static str {
    let a = problem.plant.a.clone();
    let b = problem.plant.b.clone();
    let dynamics = Dynamics { a, b, term: Term::None, ..problem.dynamics.clone() };
    let linear = Regulator {
        plant: problem.plant.clone(),
        large: LargePlant::of(&dynamics),
        dynamics,
        model: problem.model.clone(),
        mismatch: None,
        costs_only_grow: problem.costs_only_grow,
        redrawn: 0.0,
        reference: Default::default(),
        least_cost: Default::default(),
        root_of_weights: Default::default(),
        why_no_optimum: Default::default(),
    };
    match problem.dynamics.term {
        _ if reference::find(&linear).gain.is_none() => {
            "even the linear plant has no isolated optimum, as part of the gain hardly changes the cost; give more initial states in `x0`, lengthen `horizon`, or use target = \"cost\""
        }
        Term::Sine => {
            "the `sine` nonlinearity makes this plant's rollouts chaotic or unstable; use nonlinearity = \"mismatch\" or \"saturation\", lower `ell`, or use target = \"cost\""
        }
        Term::Cubic => {
            "the `cubic` nonlinearity makes this plant's rollouts diverge; use nonlinearity = \"mismatch\", or lower `ell`"
        }
        Term::Saturation | Term::None => {
            "the true plant is too far from its model for a minimum near the start; lower `ell`, or use target = \"cost\""
        }
    }
}
