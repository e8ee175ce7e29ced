//! The meter, through which a solver reaches a problem: counting, targets, noise and gradient estimators.

pub(crate) mod causes;
pub(crate) mod gradient;
mod measure;
mod model;
pub(crate) mod noise;
pub(crate) mod outcome;
mod probes;
mod radius;
mod record;
mod regime;
mod search;
pub(crate) mod start;
mod state;
mod stencil;
pub(crate) mod stop;
pub(crate) mod trace;

pub(crate) use record::{DECADES, Record};
pub use regime::{Exit, Regime};
pub use search::LineSearch;
pub use state::{Halt, Meter, Trial};
pub(crate) use state::{Measuring, Seeds};
