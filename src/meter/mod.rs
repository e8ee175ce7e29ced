//! The meter, through which a solver reaches a problem: counting, targets and gradient estimators.

pub(crate) mod gradient;
pub(crate) mod opening;
pub(crate) mod outcome;
mod record;
mod regime;
mod search;
pub(crate) mod stall;
mod state;
pub(crate) mod stop;
pub(crate) mod trace;

pub(crate) use record::Record;
pub use regime::{Exit, Regime};
pub use search::LineSearch;
pub use state::{Halt, Meter, Trial};
