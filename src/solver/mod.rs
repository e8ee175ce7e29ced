//! The methods, a file each.

mod curvature_pairs;
pub(crate) mod gc;
pub(crate) mod gc_secant;
pub(crate) mod guided_es;
pub(crate) mod lbfgs;
mod model_curvature;
pub(crate) mod model_free;
mod quasi_newton;
pub(crate) mod residual;
pub(crate) mod searches;
pub(crate) mod trust_region;

use crate::error::Invalid;
use crate::meter::{Halt, Meter};
use crate::settings::{Key, Settings, Value};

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

    /// Whether it is refused for a problem [without a model](crate::Ensemble::without_model).
    #[doc(hidden)]
    fn needs_model(&self, _settings: &Settings) -> bool {
        false
    }

    /// Whether it is refused for a problem that has no [model value](crate::Problem::model_value).
    #[doc(hidden)]
    fn needs_model_value(&self) -> bool {
        false
    }

    /// Whether it calls [`Meter::residuals`]. It is then refused for a problem that has none, or
    /// that has noise.
    fn needs_residuals(&self) -> bool {
        false
    }

    /// Whether it draws random numbers, so that its runs differ even on copies of one instance.
    #[doc(hidden)]
    fn is_random(&self) -> bool {
        false
    }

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

/// gcsweep's own change, for random directions: each new slope corrects the last estimate, and does
/// not replace it.
fn refine_key() -> Key {
    Key::flag("refine", false).added_later()
}

fn refines(settings: &Settings) -> bool {
    settings.get("refine") == Some(&Value::Flag(true))
}

/// For a key that was [added later](Key::added_later), and so may have given way to a user's.
fn number_or_default(settings: &Settings, key: &Key) -> f64 {
    let value = settings.get(key.name).or(key.default.as_ref());
    value.and_then(|value| value.as_number()).unwrap_or_default()
}
