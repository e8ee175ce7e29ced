//! A benchmarking harness for gradient compensation (Li and Han, 2022) and its rivals.
//!
//! Most users need only the `gcsweep` binary. This library adds problems and solvers of your own:
//! implement [`Family`] and [`Problem`], or [`Solver`], add them to a [`Registry`], and hand that
//! to [`main`]. Sweeps, resuming, claims, reports and the command line then work with them.
//! [`minimize()`] and [`least_squares`] use one of the solvers on a function of yours, with no sweep.
//!
//! ```
//! use gcsweep::{Halt, Key, LineSearch, Meter, Regime, Registry, Settings, Solver};
//!
//! /// Steps along the signs of the gradient.
//! struct SignDescent;
//!
//! impl Solver for SignDescent {
//!     fn name(&self) -> &'static str {
//!         "sign"
//!     }
//!
//!     fn keys(&self) -> Vec<Key> {
//!         LineSearch::keys()
//!     }
//!
//!     fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
//!         let mut gradient = vec![0.0; meter.dimension()];
//!         loop {
//!             meter.gradient(&mut gradient)?;
//!             let signs: Vec<f64> = gradient.iter().map(|entry| entry.signum()).collect();
//!             let slope = gradient.iter().map(|entry| entry.abs()).sum();
//!             let line = LineSearch::new(settings).with_slope(slope);
//!             if line.search(meter, &signs, Regime::ModelFree)?.is_none() {
//!                 return Ok(());
//!             }
//!         }
//!     }
//! }
//!
//! let folder = tempfile::tempdir()?;
//! let (sweep, out) = (folder.path().join("sign.toml"), folder.path().join("out"));
//! std::fs::write(&sweep, "problem = { family = 'quadratic' }\nsolver = [{ method = 'sign' }]")?;
//! gcsweep::run_sweep(&Registry::default().with_solver(SignDescent), &sweep, &out)?;
//! assert!(out.join("runs.parquet").exists());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod analysis;
mod atomic;
mod cli;
mod cluster;
mod columns;
mod console;
mod error;
mod execute;
mod external;
mod failure;
mod input;
mod inspect;
mod journal;
mod layout;
mod meter;
mod minimize;
mod numeric;
mod plan;
mod problem;
mod read;
mod reference;
mod report;
mod retries;
mod rows;
mod run;
mod settings;
mod solver;
mod stamp;
mod stand_in;
mod store;
mod tuning;

pub use crate::execute::run_sweep;
pub use crate::run::registry::Registry;
pub use cli::main;
pub use error::{Error, Invalid};
pub use failure::Failure;
pub use meter::{Exit, Halt, LineSearch, Meter, Regime, Trial};
pub use minimize::{MinimizeOptions, Minimum, Reason, Step, least_squares, minimize};
pub use problem::{Draw, Ensemble, Family, Problem, Setup};
pub use settings::{Key, Settings, Value};
pub use solver::Solver;

/// For this package's own tests and benchmarks. Not part of the API: any of it may change.
#[doc(hidden)]
pub mod internals {
    pub use crate::analysis::claim::parse_claims;
    pub use crate::analysis::quantity::Estimator;
    pub use crate::analysis::verdict::judge;
    pub use crate::input::files::Files;
    pub use crate::layout::shard::divide;
    pub use crate::layout::{Ladder, RunIndex};
    pub use crate::meter::outcome::{
        COUNT_COLUMNS, Count, MEASURE_COLUMNS, Measure, Outcome, Status,
    };
    pub use crate::meter::trace::OnStep;
    pub use crate::numeric::dispatch::{InstructionSet, dispatch};
    pub use crate::numeric::dynamics::{Dynamics, Term};
    pub use crate::numeric::lanes::{Kernel, Portable, Register, Vector, Wide};
    pub use crate::numeric::large_rollout::{LargePlant, LargeRollout};
    pub use crate::numeric::lyapunov::solve_pair;
    pub use crate::numeric::product::product;
    pub use crate::numeric::riccati::solve_riccati;
    pub use crate::numeric::rollout::Rollouts;
    pub use crate::numeric::symmetric::Symmetric;
    pub use crate::plan::Plan;
    pub use crate::problem::Posed;
    pub use crate::read::Source;
    pub use crate::rows::Runs;
    pub use crate::run::Instance;
    pub use crate::solver::gc::GradientCompensation;
    pub use crate::store::held::Held;
    pub use crate::store::parquet_write::write_runs;
    pub use crate::store::stored::Stored;
}
