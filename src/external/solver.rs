//! A Python function, as a [`Solver`]. It calls the meter, and gcsweep answers.

use super::pool::Lease;
use super::program::Program;
use super::protocol::{self, Call, Float, Floats, Request, floats};
use super::worker::Worker;
use crate::failure::Failure;
use crate::meter::{Halt, Meter, Regime};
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
        let mut session =
            Session { unpaid_start: Some((start.clone(), meter.cost())), last: None, meter };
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
        let mut vector = vec![0.0; session.meter.dimension()];
        while let Some(call) = reply.call {
            let x = reply.x.map(floats).filter(|x| x.len() == vector.len());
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
    /// The latest point whose value was asked for.
    last: Option<(Vec<f64>, f64)>,
}

impl Session<'_, '_> {
    fn answer<'v>(
        &mut self,
        call: Call,
        x: Vec<f64>,
        vector: &'v mut [f64],
    ) -> Result<Request<'v>, Halt> {
        let answer = match call {
            Call::Value => Request::Number { value: Some(Float(self.value(x)?)) },
            Call::ModelValue => Request::Number { value: self.meter.model_value_at(&x).map(Float) },
            Call::ModelGradient => Request::Vector {
                value: self.meter.model_gradient_at(&x, vector).then_some(Floats(vector)),
            },
            Call::Gradient => {
                let current = (self.meter.point() == x).then(|| self.meter.cost());
                let last = self.last.as_ref().filter(|last| last.0 == x).map(|last| last.1);
                self.meter.gradient_at(&x, current.or(last), vector)?;
                Request::Vector { value: Some(Floats(vector)) }
            }
        };
        // A call to the model may have failed.
        self.meter.running().map(|()| answer)
    }

    /// Such a solver reports no steps, so the run moves to each point that is the lowest so far, or
    /// under noise within its allowance of the current one.
    fn value(&mut self, x: Vec<f64>) -> Result<f64, Halt> {
        let cost = match self.unpaid_start.take_if(|(start, _)| *start == x) {
            Some((_, cost)) => cost,
            None => {
                let trial = self.meter.evaluate(&x, Regime::ModelFree)?;
                let cost = trial.cost();
                if cost < self.meter.cost() + self.meter.allowance()? {
                    self.meter.accept(trial)?;
                }
                cost
            }
        };
        self.last = Some((x, cost));
        Ok(cost)
    }
}
