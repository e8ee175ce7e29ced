//! Watching a run from outside: its trace, and the hooks of the audit and of `minimize`.

use super::regime::{Exit, Regime};
use serde::{Deserialize, Serialize};

/// The most points that a stored trace has.
pub const MAX_STORED_POINTS: usize = 512;

/// The state after an accepted step, or at the start. Stored rows hold its fields by position.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct TracePoint {
    pub step: u64,
    pub evaluations: u64,
    pub error: f64,
    pub cost: f64,
    /// `None` at the start.
    pub regime: Option<Regime>,
}

impl TracePoint {
    pub fn regime_name(&self) -> &'static str {
        match self.regime {
            None => "start",
            Some(Regime::ModelBased) => "model-based",
            Some(Regime::ModelFree) => "model-free",
        }
    }
}

/// Keeps the first point, the last, and evenly spaced steps between, within a limit.
#[derive(Clone)]
pub struct Trace {
    points: Vec<TracePoint>,
    limit: usize,
    stride: u64,
}

impl Trace {
    pub fn new(limit: usize) -> Self {
        Self { points: Vec::new(), limit, stride: 1 }
    }

    pub fn push(&mut self, point: TracePoint) {
        self.points.pop_if(|last| last.step % self.stride != 0);
        if self.points.len() == self.limit {
            self.stride *= 2;
            self.points.retain(|kept| kept.step % self.stride == 0);
        }
        self.points.push(point);
    }

    pub fn into_points(self) -> Box<[TracePoint]> {
        self.points.into()
    }
}

/// A line search along the model's direction, once it is decided.
pub struct ModelSearch<'a> {
    pub x: &'a [f64],
    pub direction: &'a [f64],
    /// The solver's own bound on ‖∇f - direction‖.
    pub error_bound: f64,
    pub trials: u64,
    /// The step and the point that were accepted, if any.
    pub accepted: Option<(f64, &'a [f64])>,
}

pub trait Observer {
    fn searched(&mut self, _search: &ModelSearch) {}
    fn left_model(&mut self, _exit: Exit) {}
    /// After each accepted step, up to the one that converges.
    fn stepped(&mut self, _x: &[f64], _cost: f64) {}
    /// Before and after a gradient at the current point is paid for.
    fn will_measure(&mut self) {}
    fn measured(&mut self, _gradient: &[f64]) {}
    /// Before the residuals at these points are asked for, one by one.
    fn will_probe(&mut self, _points: &[Vec<f64>]) {}
    /// Before a step for which the solver could also do with what it has of the model.
    fn may_consult_model(&mut self) -> bool {
        true
    }
    fn model_helped(&mut self, _has_helped: bool) {}
    /// A search gives up once it predicts a fall below this. f falls by `steepness` for each unit
    /// of length along it.
    fn least_fall(&self, _steepness: f64) -> f64 {
        f64::NEG_INFINITY
    }
}

/// Shows a closure each point that a run steps to.
pub struct OnStep<F>(pub F);

impl<F: FnMut(&[f64])> Observer for OnStep<F> {
    fn stepped(&mut self, x: &[f64], _cost: f64) {
        (self.0)(x);
    }
}
