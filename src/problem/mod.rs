//! Problems f = f̂ + r, and the families that draw or load them.

pub(crate) mod batch;
pub(crate) mod bounds;
pub(crate) mod domain;
mod draw;
pub(crate) mod evaluator;
mod family;
pub(crate) mod first_failure;
pub(crate) mod lqr;
pub(crate) mod model;
pub(crate) mod neighbourhood;
mod oversight;
mod posed;
pub(crate) mod precision;
pub(crate) mod quadratic;
pub(crate) mod residuals;
pub(crate) mod roughness;
pub(crate) mod scale;
pub(crate) mod shortcuts;
pub(crate) mod supervisor;
pub(crate) mod times;
pub(crate) mod two_fidelity;
mod unknowns;

pub use draw::Draw;
pub(crate) use draw::platform_fingerprint;
pub(crate) use family::INITIAL_STATE;
pub use family::{Ensemble, Family, Setup};
pub(crate) use oversight::Oversight;
pub use posed::Posed;

use crate::failure::Failure;
use batch::{Answered, Batch, Query};
use shortcuts::Shortcuts;

/// What a problem's search for its least cost is given, in the problem's own units.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    /// The problem itself, with retries.
    pub asked: &'a dyn Problem,
    /// The [step](precision::Precision::step) of f's values, if they are rough.
    pub rough_step: Option<f64>,
    /// A point below the end of an earlier search, from which to go on.
    pub from: Option<&'a [f64]>,
}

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

    /// f(x): the expensive evaluation. Runs are scored on it. If it can fail, implement
    /// [`Problem::try_value`] in its place. It follows from [`Problem::residuals`], if there are any.
    fn value(&self, x: &[f64]) -> f64 {
        let residuals = self.residuals(x);
        residuals::sum_of_squares(&residuals.expect("it needs `value`, `try_value` or `residuals`"))
    }

    /// A vector of fixed length whose sum of squares is f, with no factor ½.
    fn residuals(&self, _x: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// The same of the model, or `None` where it is undefined. The model's value follows from it.
    fn model_residuals(&self, _x: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// The Jacobian of [`Problem::model_residuals`], with the row of each residual in turn. The
    /// model's gradient follows from it. Without either, declare [`Ensemble::model_by_values`].
    fn model_jacobian(&self, _x: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// What solvers see in place of f(x), for families that declare [`Ensemble::noisy`]. Each call
    /// has its own `seed`, from which it must take all its random numbers. The mean over seeds
    /// should be f(x).
    fn noisy_value(&self, x: &[f64], _seed: u64) -> f64 {
        self.value(x)
    }

    /// [`Problem::value`], or with a seed [`Problem::noisy_value`], for an f that can fail.
    fn try_value(&self, x: &[f64], seed: Option<u64>) -> Result<f64, Failure> {
        Ok(seed.map_or_else(|| self.value(x), |seed| self.noisy_value(x, seed)))
    }

    /// Writes ∇f̂(x), or returns false where the model is undefined. Leave it out if the family
    /// declares [`Ensemble::model_by_values`] or [`Ensemble::without_model`].
    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        let ask = |query| Ok(batch::vector(self, query, x));
        let answered = residuals::of_model(Query::ModelGradient, ask, gradient);
        answered.unwrap_or_else(|failure| panic!("{failure}"))
    }

    /// f̂(x), which is free; `None` where it is undefined, or if the problem does not give it.
    fn model_value(&self, x: &[f64]) -> Option<f64> {
        Some(residuals::sum_of_squares(&self.model_residuals(x)?))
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

    /// Writes the answers to a batch. Every call comes through here, so a problem that has this
    /// needs none of the methods for one point.
    #[doc(hidden)]
    fn answer(&self, batch: Batch, answers: &mut [f64]) -> Answered {
        batch::point_by_point(self, batch, answers)
    }

    /// Whether it takes the points of such a batch in one call, which must not be split.
    #[doc(hidden)]
    fn takes_at_once(&self, _query: Query) -> bool {
        false
    }

    /// [`Problem::least_cost`] by a search that can fail, with how far above the true one it may
    /// be, if the search can say.
    #[doc(hidden)]
    fn try_least_cost(&self, _search: Search) -> Result<Option<(f64, Option<f64>)>, Failure> {
        Ok(self.least_cost().map(|cost| (cost, None)))
    }

    /// Reasons to think that the calls so far were not answered as the problem's author meant.
    #[doc(hidden)]
    fn doubts(&self) -> Vec<String> {
        Vec::new()
    }

    /// Its fast paths for one run, if it has any.
    #[doc(hidden)]
    fn shortcuts(&self) -> Option<Box<dyn Shortcuts + '_>> {
        None
    }

    /// The least and greatest eigenvalue of ∇²f̂, then of ∇²f, if both are constant.
    #[doc(hidden)]
    fn curvatures(&self) -> Option<[(f64, f64); 2]> {
        None
    }
}
