//! A Python function, as a [`Solver`]. It calls the meter, and gcsweep answers.

use super::pool::Lease;
use super::program::Program;
use super::protocol::{self, Call, Float, Floats, Request, floats};
use super::worker::Worker;
use crate::failure::Failure;
use crate::meter::{Halt, Meter, Regime, Trial};
use crate::settings::{Key, Settings};
use crate::solver::Solver;
use std::sync::Arc;
use std::time::Duration;

/// A solver has this long to return once its run has ended.
const TIME_TO_RETURN: Duration = Duration::from_secs(5);

pub(super) struct ProgramSolver {
    pub program: Arc<Program>,
    pub code: u64,
}

impl Solver for ProgramSolver {
    fn name(&self) -> &'static str {
        self.program.launch.name
    }

    fn keys(&self) -> Vec<Key> {
        self.program.keys.clone()
    }

    fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        let start = meter.point().to_vec();
        let unpaid_start = Some((start.clone(), meter.cost()));
        let mut session = Session { unpaid_start, last: None, meter };
        let settings = &self.program.arguments(settings);
        let pair = |&(low, high): &(f64, f64)| [Float(low), Float(high)];
        let solve = Request::Solve {
            seed: protocol::seed(session.meter.seed()),
            settings,
            start: Floats(&start),
            bounds: session.meter.bounds().map(|bounds| bounds.iter().map(pair).collect()),
        };
        let converse = |lease: &mut Lease| self.converse(&mut lease.worker, &solve, &mut session);
        let ended = self.program.with_worker(&Arc::default(), converse);
        ended.unwrap_or_else(|failure| Err(session.meter.fail(&failure.to_string())))
    }

    fn needs_residuals(&self) -> bool {
        self.program.about.has("needs_residuals")
    }

    fn is_random(&self) -> bool {
        self.program.about.has("draws")
    }

    /// `powell` once searched bounds from end to end. Such rows are made again, in the same folder.
    fn revision(&self) -> u32 {
        (self.name() == "powell").into()
    }

    fn code(&self) -> Option<u64> {
        Some(self.code)
    }
}

impl ProgramSolver {
    fn converse(
        &self,
        worker: &mut Worker,
        solve: &Request,
        session: &mut Session,
    ) -> Result<Result<(), Halt>, Failure> {
        let mut reply = self.program.ask(worker, solve)?;
        let mut vector = Vec::new();
        while let Some(call) = reply.call {
            let x = reply.x.map(floats).filter(|x| x.len() == session.meter.dimension());
            let x = x.ok_or_else(|| {
                self.program.misbehaved("solve", "gave a point of the wrong shape")
            })?;
            match session.answer(call, x, &mut vector) {
                Ok(answer) => reply = self.program.ask(worker, &answer)?,
                Err(halt) => {
                    // The run's result stands, whatever the function does next.
                    worker.is_spent = worker.ask(&Request::Halt, Some(TIME_TO_RETURN)).is_err();
                    if worker.is_spent {
                        self.program.forget_transcript();
                    }
                    return Ok(Err(halt));
                }
            }
        }
        Ok(Ok(()))
    }
}

struct Session<'a, 'm> {
    meter: &'a mut Meter<'m>,
    /// The start is charged to every solver, so the first call there costs nothing more.
    unpaid_start: Option<(Vec<f64>, f64)>,
    last: Option<Evaluated>,
}

/// The latest point that the solver has paid for. It may ask once for each half of that call.
struct Evaluated {
    x: Vec<f64>,
    cost: f64,
    has_given_cost: bool,
    /// Once they have been given.
    residuals: Option<Vec<f64>>,
}

impl Session<'_, '_> {
    fn answer<'v>(
        &mut self,
        call: Call,
        x: Vec<f64>,
        vector: &'v mut Vec<f64>,
    ) -> Result<Request<'v>, Halt> {
        let number = |value: Option<f64>| Request::Number { value: value.map(Float) };
        let mut gradient = x.clone();
        let found = match call {
            Call::Value => return self.value(x).map(|cost| number(Some(cost))),
            Call::ModelValue => {
                let value = self.meter.model_value_at(&x);
                return self.meter.running().map(|()| number(value));
            }
            Call::ModelGradient => {
                self.meter.model_gradient_at(&x, &mut gradient).then_some(gradient)
            }
            Call::Gradient => {
                let current = (self.meter.point() == x).then(|| self.meter.cost());
                let last = self.last_at(&x).map(|last| last.cost);
                self.meter.gradient_at(&x, current.or(last), &mut gradient)?;
                Some(gradient)
            }
            Call::Residuals => Some(self.residuals(x)?),
            Call::Jacobian => {
                let residuals = match self.last_at(&x).and_then(|last| last.residuals.clone()) {
                    Some(known) => known,
                    None if self.meter.point() == x => self.meter.current_residuals()?,
                    None => self.residuals(x.clone())?,
                };
                Some(self.meter.jacobian_at(&x, &residuals)?.into_raw_vec_and_offset().0)
            }
            Call::ModelResiduals => self.meter.model_residuals_at(&x),
            Call::ModelJacobian => self.meter.model_jacobian_at(&x),
        };
        // A call to the model may have failed.
        self.meter.running()?;
        let Some(found) = found else { return Ok(Request::Vector { value: None }) };
        *vector = found;
        Ok(Request::Vector { value: Some(Floats(vector)) })
    }

    fn last_at(&mut self, x: &[f64]) -> Option<&mut Evaluated> {
        self.last.as_mut().filter(|last| last.x == x)
    }

    fn value(&mut self, x: Vec<f64>) -> Result<f64, Halt> {
        if let Some(last) = self.last_at(&x).filter(|last| !last.has_given_cost) {
            last.has_given_cost = true;
            return Ok(last.cost);
        }
        let cost = match self.unpaid_start.take_if(|(start, _)| *start == x) {
            Some((_, cost)) => cost,
            None => {
                let trial = self.meter.evaluate(&x, Regime::ModelFree)?;
                self.follow(trial)?
            }
        };
        self.last = Some(Evaluated { x, cost, has_given_cost: true, residuals: None });
        Ok(cost)
    }

    fn residuals(&mut self, x: Vec<f64>) -> Result<Vec<f64>, Halt> {
        if let Some(last) = self.last.as_mut().filter(|it| it.x == x && it.residuals.is_none()) {
            return Ok(last.residuals.insert(self.meter.paid_residuals(&x)?).clone());
        }
        let (cost, residuals) = match self.unpaid_start.take_if(|(start, _)| *start == x) {
            Some((_, cost)) => (cost, self.meter.paid_residuals(&x)?),
            None => {
                let (trial, residuals) = self.meter.residuals(&x, Regime::ModelFree)?;
                (self.follow(trial)?, residuals)
            }
        };
        let given = Some(residuals.clone());
        self.last = Some(Evaluated { x, cost, has_given_cost: false, residuals: given });
        Ok(residuals)
    }

    /// Such a solver reports no steps, so the run moves to each point that is the lowest so far, or
    /// under noise within its allowance of the current one. Returns the trial's cost.
    fn follow(&mut self, trial: Trial) -> Result<f64, Halt> {
        let cost = trial.cost();
        if cost < self.meter.cost() + self.meter.allowance()? {
            self.meter.accept(trial)?;
        }
        Ok(cost)
    }
}
