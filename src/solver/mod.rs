//! The methods, a file each.

mod curvature_pairs;
pub(crate) mod gc;
pub(crate) mod gc_secant;
pub(crate) mod lbfgs;
pub(crate) mod model_free;
mod quasi_newton;
pub(crate) mod searches;

use crate::error::Invalid;
use crate::meter::{Halt, Meter};
use crate::settings::{Key, Settings};

/// A method: what `method = "..."` names in a sweep file.
pub trait Solver: Send + Sync {
    /// The value of `method` that selects it.
    fn name(&self) -> &'static str;

    /// Its keys. [`LineSearch::keys`](crate::LineSearch::keys) gives the usual three.
    fn keys(&self) -> Vec<Key>;

    /// Refuses values that are fine one by one but not together.
    fn check(&self, _settings: &Settings) -> Result<(), Invalid> {
        Ok(())
    }

    /// Minimises until the meter returns a [`Halt`], which is passed on with `?`. Returning `Ok`
    /// gives up, and the run ends as `stalled`. It must be deterministic.
    fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt>;

    /// The most memory that one run needs, where that is more than a few vectors.
    #[doc(hidden)]
    fn bytes(&self, _settings: &Settings, _dimension: usize) -> f64 {
        0.0
    }

    /// A hash of code that is too costly to fingerprint by running it.
    #[doc(hidden)]
    fn code(&self) -> Option<u64> {
        None
    }

    /// Raise this when a change alters results, so that stored rows are not reused. gcsweep
    /// notices most such changes by itself, from short runs with the default keys.
    fn revision(&self) -> u32 {
        0
    }
}
