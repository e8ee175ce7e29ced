//! The two regimes of a run, and the ways out of the model-based one.

use serde::{Deserialize, Serialize};

/// Which gradient a step follows. It decides the column in which its trials are counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Regime {
    /// The model's gradient, perhaps corrected.
    ModelBased,
    /// A gradient measured at this point, or none.
    ModelFree,
}

/// Why a solver stopped following the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Exit {
    /// No step along the model's direction was accepted.
    LineSearch,
    /// The model's gradient can no longer be trusted.
    ErrorBound,
    /// The model has no gradient here.
    ModelUndefined,
}
