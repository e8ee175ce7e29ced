//! Solvers, and the meter through which they reach a problem.

mod curvature_pairs;
pub(crate) mod gc;
pub(crate) mod gc_secant;
pub(crate) mod gradient;
pub(crate) mod lbfgs;
mod meter;
pub(crate) mod model_free;
pub(crate) mod outcome;
mod quasi_newton;
pub(crate) mod record;
pub(crate) mod run;
mod search;
pub(crate) mod trace;

pub use meter::{Halt, Meter, Trial};
pub use outcome::{Exit, Regime};
pub use search::LineSearch;

use crate::error::Invalid;
use crate::settings::{Key, Settings};

/// A method: what `method = "..."` names in a sweep file.
pub trait Solver: Send + Sync {
    /// The value of `method` that selects it.
    fn name(&self) -> &'static str;

    /// Its keys. [`LineSearch::keys`] gives the usual three.
    fn keys(&self) -> Vec<Key>;

    /// Refuses values that are fine one by one but not together.
    fn check(&self, _settings: &Settings) -> Result<(), Invalid> {
        Ok(())
    }

    /// Minimises until the meter returns a [`Halt`], which is passed on with `?`. Returning `Ok`
    /// gives up, and the run ends as `stalled`. It must be deterministic.
    fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt>;

    /// Raise this when a change alters results, so that stored rows are not reused. gcsweep
    /// notices most such changes by itself, from short runs with the default keys.
    fn revision(&self) -> u32 {
        0
    }
}
