//! One solver on a function of the caller's, with no optimum, no reference and no folder.
//!
//! The solver runs as it does in a sweep, on a thread of its own. It sends each [`Errand`] to the
//! caller's thread, so the caller's functions need not be able to cross threads.

mod calls;
mod examination;
mod function;
mod idleness;
mod method;
mod minimum;
mod newton;
mod options;
mod probe;
mod reason;
mod record;
mod rounds;
mod survey;
mod task;
mod thrift;

pub(crate) use calls::{Answer, Errand};
pub use minimum::{Minimum, Step};
pub use options::MinimizeOptions;
pub use reason::Reason;
pub(crate) use task::Task;

use crate::error::Result;
use std::sync::mpsc::channel;

/// Minimises `f` from `start`, with one of the solvers that sweeps measure.
///
/// It stops by itself, once a test finds no way down. `f` and the closures of `options` are called on this
/// thread, and their panics come through. An error means bad options or a bad journal.
///
/// ```
/// use gcsweep::{MinimizeOptions, minimize};
///
/// let mut calls = 0;
/// let simulator = |x: &[f64]| {
///     calls += 1;
///     x[0].powi(2) + 10.0 * x[1].powi(2) + 0.1 * (x[0] + x[1]).sin()
/// };
/// let options = MinimizeOptions::default().model_gradient(|x, gradient| {
///     gradient.copy_from_slice(&[2.0 * x[0], 20.0 * x[1]]);
///     true
/// });
/// let found = minimize(simulator, &[0.0, 0.0], options)?;
/// assert!(found.success, "{}", found.message);
/// assert!((found.x[0] + 0.0499).abs() < 1e-4);
/// assert_eq!(found.evaluations, calls);
/// # Ok::<(), gcsweep::Error>(())
/// ```
pub fn minimize(
    mut f: impl FnMut(&[f64]) -> f64,
    start: &[f64],
    mut options: MinimizeOptions,
) -> Result<Minimum> {
    let task = options.task_from(start);
    serve(&task, |errand| options.answer(errand, &mut |x| vec![f(x)]))
}

/// As [`minimize()`], for the sum of the squares of these `residuals`. That needs far fewer calls.
///
/// ```
/// let decay = |x: &[f64]| [0.0, 1.0, 2.0].map(|t| x[0] * x[1].powf(t) - 4.0 * 0.5f64.powf(t)).into();
/// let found = gcsweep::least_squares(decay, &[1.0, 1.0], Default::default())?;
/// assert!(found.success && (found.x[1] - 0.5).abs() < 1e-9, "{}", found.message);
/// assert!((found.jacobian[2][0] - 0.25).abs() < 1e-9);
/// # Ok::<(), gcsweep::Error>(())
/// ```
pub fn least_squares(
    mut residuals: impl FnMut(&[f64]) -> Vec<f64>,
    start: &[f64],
    mut options: MinimizeOptions,
) -> Result<Minimum> {
    let task = Task { has_residuals: true, ..options.task_from(start) };
    serve(&task, |errand| options.answer(errand, &mut residuals))
}

/// `answer` gives the numbers that an errand asks for, or `None` to stop.
pub(crate) fn serve(
    task: &Task,
    mut answer: impl FnMut(Errand) -> Option<Answer>,
) -> Result<Minimum> {
    std::thread::scope(|scope| {
        // If `answer` panics, our ends close, and that stops the solver.
        let (their_errands, errands) = channel();
        let (answers, their_answers) = channel();
        let solver = scope.spawn(|| rounds::solve(task, their_errands, their_answers));
        for errand in errands {
            let _ = answers.send(answer(errand));
        }
        solver.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
