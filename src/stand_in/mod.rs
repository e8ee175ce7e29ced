//! Stand-ins: quadratics that are fitted to instances of a slow problem, for races to run on.
//!
//! A stand-in has its instance's start and bounds, and the value, gradient and Hessian of f and of
//! the model at the optimum. It is in the solvers' units.

mod bowl;
mod fit;
mod trial;

pub use fit::{CALLS_OF_A_REPEAT, Unfit, fit_several};
pub use trial::StandIn;
