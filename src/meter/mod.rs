//! The meter, through which a solver reaches a problem: counting, targets, noise and gradient estimators.

mod account;
pub(crate) mod causes;
pub(crate) mod gradient;
mod measure;
mod model;
pub(crate) mod noise;
pub(crate) mod outcome;
mod probes;
mod radius;
mod regime;
pub(crate) mod residuals;
mod search;
pub(crate) mod start;
mod state;
mod stencil;
pub(crate) mod stop;
pub(crate) mod trace;

pub(crate) use account::{Account, DECADES};
pub(crate) use gradient::Measuring;
pub use regime::{Exit, Regime};
pub use search::LineSearch;
pub(crate) use state::Seeds;
pub use state::{Halt, Meter, Trial};
