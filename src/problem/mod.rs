//! Problems f = f̂ + r, and the families that draw or load them.

pub(crate) mod bounds;
pub(crate) mod domain;
mod draw;
pub(crate) mod evaluator;
mod family;
mod journalled;
pub(crate) mod lqr;
pub(crate) mod model;
mod moved_start;
pub(crate) mod neighbourhood;
mod normalised;
pub(crate) mod precision;
pub(crate) mod quadratic;
mod scaled;
pub(crate) mod two_fidelity;

pub use draw::Draw;
pub(crate) use draw::platform_fingerprint;
pub(crate) use family::{Build, INITIAL_STATE};
pub use family::{Ensemble, Family, Setup};

use evaluator::{Evaluator, Plain};

/// One instance: a black box f, and a model f̂ of it whose gradient is free.
///
/// Solvers never hold a `Problem`; they reach it through a [`Meter`](crate::Meter). Every method
/// must be deterministic.
pub trait Problem: Send + Sync {
    /// Where every solver starts. For the paper's comparison, that is the model's optimum.
    fn start(&self) -> &[f64];

    /// The minimiser of f. With `None`, runs end as `no-reference`, unless the sweep's target is
    /// the cost and there is a [`Problem::least_cost`].
    fn optimum(&self) -> Option<&[f64]>;

    /// The least and the greatest value of each unknown, with infinity for no bound. No method is
    /// ever called outside them. Equal bounds fix an unknown.
    fn bounds(&self) -> Option<&[(f64, f64)]> {
        None
    }

    /// The typical size of each unknown. Solvers see each one divided by it, so their steps and
    /// radii, the distance to the optimum and [`Problem::estimated_l_r`] are in those units.
    fn x_scale(&self) -> Option<&[f64]> {
        None
    }

    /// f*, where that is known but the minimiser is not. It serves the cost target.
    fn optimal_cost(&self) -> Option<f64> {
        None
    }

    /// Where neither is known, the least cost known, to serve as f*. It must be below the
    /// start's, and must not depend on the sweep's solvers.
    fn least_cost(&self) -> Option<f64> {
        None
    }

    /// The `message` of a `no-reference` row: the likely cause, a semicolon, and its mend.
    fn why_no_optimum(&self) -> &str {
        "the family knows no optimum for this instance; implement `Problem::optimum`, or implement `Problem::least_cost` and set target = \"cost\""
    }

    /// f(x): the expensive evaluation. Runs are scored on it.
    fn value(&self, x: &[f64]) -> f64;

    /// What solvers see in place of f(x), for families that declare [`Ensemble::noisy`]. Each call
    /// has its own `seed`, from which it must take all its random numbers. The mean over seeds
    /// should be f(x).
    fn noisy_value(&self, x: &[f64], _seed: u64) -> f64 {
        self.value(x)
    }

    /// Writes ∇f̂(x), or returns false where the model is undefined. Just return false if the family
    /// declares [`Ensemble::model_by_values`] or [`Ensemble::without_model`].
    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool;

    /// f̂(x), which is free; `None` where it is undefined, or if the problem does not give it.
    fn model_value(&self, _x: &[f64]) -> Option<f64> {
        None
    }

    /// Writes ∇f(x) and returns true, for families that declare [`Ensemble::exact_gradient`].
    fn exact_gradient(&self, _x: &[f64], _gradient: &mut [f64]) -> bool {
        false
    }

    /// The smoothness constant of f - f̂ near the optimum, for the `estimated_l_r` column.
    fn estimated_l_r(&self) -> Option<f64> {
        None
    }

    /// The text that `gcsweep replay --instance` writes.
    fn instance_file(&self) -> Option<String> {
        None
    }

    /// How far above the true least cost [`Problem::least_cost`] may be, if its search can say.
    #[doc(hidden)]
    fn least_cost_uncertainty(&self) -> Option<f64> {
        None
    }

    /// Why its calls so far may not have been answered as their author meant.
    #[doc(hidden)]
    fn doubts(&self) -> Vec<String> {
        Vec::new()
    }

    /// A solver's point, in the unknowns that the problem was written in.
    #[doc(hidden)]
    fn own_point(&self, x: &[f64]) -> Vec<f64> {
        x.to_vec()
    }

    #[doc(hidden)]
    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(Plain::new(self))
    }

    /// The least and greatest eigenvalue of ∇²f̂, then of ∇²f, if both are constant.
    #[doc(hidden)]
    fn curvatures(&self) -> Option<[(f64, f64); 2]> {
        None
    }
}
