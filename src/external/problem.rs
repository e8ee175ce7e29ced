//! One instance that lives in a worker.

use super::domain::Domain;
use super::program::Program;
use super::protocol::{self, Float, Point, Reply, Request, floats};
use super::worker::Worker;
use crate::journal::Question;
use crate::panics::{self, contain_panic};
use crate::problem::bounds::Bounds;
use crate::problem::evaluator::{Evaluator, Line, Plain, Streams, probe_in_batches};
use crate::problem::model::Model;
use crate::problem::precision::Precision;
use crate::problem::{Draw, Problem};
use crate::reference::{self, Reference};
use serde_json::Value;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// What is spent on an instance off the meter.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    pub reference_budget: u64,
    /// The calls whose mean stands in for f, if the problem is noisy and has no true value.
    pub scoring_calls: Option<u64>,
}

pub(super) struct Remote {
    program: Arc<Program>,
    arguments: Arc<Value>,
    seed: u64,
    /// Tells it from every other instance that a worker may hold.
    token: u64,
    /// Tells it from every other instance in the journal.
    identity: u64,
    start: Vec<f64>,
    optimum: Option<Vec<f64>>,
    optimal_cost: Option<f64>,
    domain: Domain,
    effort: Effort,
    reference: OnceLock<Result<Reference, String>>,
    doubt: OnceLock<String>,
}

impl Remote {
    pub fn build(
        program: Arc<Program>,
        code: u64,
        arguments: Arc<Value>,
        draw: &Draw,
        effort: Effort,
        dimension: Option<usize>,
    ) -> Self {
        static TOKENS: AtomicU64 = AtomicU64::new(0);
        let seed = protocol::seed(draw.seed("problem"));
        let token = TOKENS.fetch_add(1, Relaxed);
        let (start, optimum, optimal_cost, domain) = program.with_worker(|worker| {
            let reply = program.ask(worker, &Request::Instance { seed, settings: &arguments })?;
            worker.instance = Some(token);
            let start = reply.start.map(floats).unwrap_or_default();
            let optimum = reply.optimum.map(floats);
            let optimal_cost = reply.optimal_cost.map(|cost| cost.0);
            let domain = Domain::read(&reply.bounds, &reply.x_scale, start.len());
            let fault: String = match (start.len(), optimum.as_ref().map(Vec::len)) {
                (0, _) => "gave no `start`; set it to a point, such as the model's optimum".into(),
                (size, _) if dimension.is_some_and(|dimension| dimension != size) => format!(
                    "gave a `start` of {size} numbers where `dimension` is {}; give every instance of a cell that many, or rename the key",
                    dimension.unwrap_or_default()
                ),
                (size, Some(other)) if other != size => format!("gave an `optimum` of {other} numbers, but a `start` of {size}"),
                _ if !start.iter().chain(optimum.iter().flatten()).chain(&optimal_cost).all(|entry| entry.is_finite()) => {
                    "gave a `start`, `optimum` or `optimal_cost` that is not finite".into()
                }
                _ if optimal_cost.is_some() && effort.scoring_calls.is_some() => {
                    "gave an `optimal_cost`, which a mean of noisy values cannot be held against; add `true_value`, or remove it".into()
                }
                _ => return Ok((start, optimum, optimal_cost, domain)),
            };
            Err(program.blame("instance", &fault, None))
        });
        Self {
            identity: xxh3_64(format!("{code} {seed} {arguments}").as_bytes()),
            program,
            arguments,
            seed,
            token,
            start,
            optimum,
            optimal_cost,
            domain,
            effort,
            reference: OnceLock::new(),
            doubt: OnceLock::new(),
        }
    }

    /// Builds the instance again in a worker that holds another.
    fn install(&self, worker: &mut Worker) -> Result<(), String> {
        if worker.instance != Some(self.token) {
            let reply = self
                .program
                .ask(worker, &Request::Instance { seed: self.seed, settings: &self.arguments })?;
            if reply.start.map(floats).as_ref() != Some(&self.start) {
                return Err(self.program.blame(
                    "instance",
                    "gave another `start` for the same seed; take all random numbers from `rng`",
                    None,
                ));
            }
            worker.instance = Some(self.token);
        }
        Ok(())
    }

    /// `read` takes the answer from the reply, or says what the function gave instead.
    fn ask<T>(&self, request: &Request, read: impl FnOnce(Reply) -> Result<T, String>) -> T {
        self.program.with_worker(|worker| {
            self.install(worker)?;
            let mut reply = self.program.ask(worker, request)?;
            if let Some(doubt) = reply.doubt.take() {
                self.doubt.get_or_init(|| doubt);
            }
            read(reply).map_err(|fault| self.program.blame(request.function(), &fault, None))
        })
    }

    fn reference(&self) -> &Reference {
        let search = || {
            let measure = || Precision::measure(&self.start, Bounds::of(self), |x| self.value(x));
            let precision = contain_panic(measure).ok().flatten();
            let rounding = precision.map_or(0.0, |precision| precision.step);
            reference::search(self, self.effort.reference_budget, rounding)
        };
        let found = self.reference.get_or_init(|| {
            self.program.reference_searches.fetch_add(1, Relaxed);
            let found = contain_panic(search);
            self.program.reference_searches.fetch_sub(1, Relaxed);
            found
        });
        found
            .as_ref()
            .unwrap_or_else(|message| panics::fail(format!("{message} (in the reference search)")))
    }

    /// The answers to a request, from the journal if it has them.
    fn answer(&self, request: &Request, x: &[f64], seed: Option<u64>, answers: &mut [f64]) {
        let function = xxh3_64_with_seed(request.function().as_bytes(), self.identity);
        let read = |reply: Reply, answers: &mut [f64]| match request {
            Request::Values { .. } => copy(reply.values.unwrap_or_default(), answers),
            _ => copy(vec![reply.value.ok_or("gave no number")?], answers),
        };
        self.program.launch.journal.answer(Question::new(function, x, seed), answers, |answers| {
            self.ask(request, |reply| read(reply, answers));
        });
    }

    fn number(&self, request: &Request, x: &[f64], seed: Option<u64>) -> f64 {
        let mut number = [f64::NAN];
        self.answer(request, x, seed, &mut number);
        number[0]
    }

    fn call(&self, x: &[f64], seed: Option<u64>) -> f64 {
        let seed = seed.map(protocol::seed);
        let request = match self.program.about.has("bits") {
            true => Request::ValueOfBits { bits: protocol::bits(x), seed },
            false => Request::Value { x: Point(x), seed },
        };
        self.number(&request, x, seed)
    }

    fn gradient(&self, request: &Request, out: &mut [f64]) -> bool {
        self.ask(request, |reply| {
            reply.gradient.map_or(Ok(false), |gradient| copy(gradient, out).map(|()| true))
        })
    }
}

fn copy(values: Vec<Float>, out: &mut [f64]) -> Result<(), String> {
    if values.len() != out.len() {
        return Err(format!(
            "has the wrong shape: it gave {} numbers, not {}",
            values.len(),
            out.len()
        ));
    }
    out.copy_from_slice(&floats(values));
    Ok(())
}

impl Problem for Remote {
    fn start(&self) -> &[f64] {
        &self.start
    }

    fn optimum(&self) -> Option<&[f64]> {
        self.optimum.as_deref()
    }

    fn bounds(&self) -> Option<&[(f64, f64)]> {
        self.domain.bounds.as_deref()
    }

    fn x_scale(&self) -> Option<&[f64]> {
        self.domain.x_scale.as_deref()
    }

    fn optimal_cost(&self) -> Option<f64> {
        self.optimal_cost
    }

    fn least_cost(&self) -> Option<f64> {
        Some(self.reference().cost)
    }

    fn least_cost_uncertainty(&self) -> Option<f64> {
        Some(self.reference().uncertainty)
    }

    fn doubts(&self) -> Vec<String> {
        self.domain.doubts.iter().chain(self.doubt.get()).cloned().collect()
    }

    fn why_no_optimum(&self) -> &str {
        match self.reference.get() {
            None => {
                "the problem gives no `optimum` to measure a distance to; set target = \"cost\" in [stop]"
            }
            Some(_) => {
                "the reference search found nothing below the start; raise `reference_evaluations`, or check that f varies there"
            }
        }
    }

    fn value(&self, x: &[f64]) -> f64 {
        match self.effort.scoring_calls {
            // The same streams at every point, so that their mean is one smooth function.
            Some(calls) => {
                let streams = Streams { seed: self.seed, first: 0 };
                (0..calls).map(|call| self.call(x, Some(streams.seed_of(call)))).sum::<f64>()
                    / calls as f64
            }
            None if self.program.about.has("noise") => {
                self.number(&Request::TrueValue { x: Point(x) }, x, None)
            }
            None => self.call(x, None),
        }
    }

    fn noisy_value(&self, x: &[f64], seed: u64) -> f64 {
        self.call(x, Some(seed))
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        self.program.about.model() == Model::Gradient
            && self.gradient(&Request::ModelGradient { x: Point(x) }, gradient)
    }

    fn model_value(&self, x: &[f64]) -> Option<f64> {
        self.program.about.has("model_value").then(|| {
            self.ask(&Request::ModelValue { x: Point(x) }, |reply| {
                Ok(reply.value.map(|value| value.0))
            })
        })?
    }

    fn exact_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        self.program.about.has("exact_gradient")
            && self.gradient(&Request::ExactGradient { x: Point(x) }, gradient)
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        match self.program.about.has("values") && !self.program.about.has("noise") {
            true => Box::new(Batches { problem: self, plain: Plain::new(self) }),
            false => Box::new(Plain::new(self)),
        }
    }
}

/// Sends the probes of a gradient together. Trials go one by one, since any beyond the accepted
/// one would be calls that nobody paid for.
struct Batches<'a> {
    problem: &'a Remote,
    plain: Plain<'a, Remote>,
}

impl Evaluator for Batches<'_> {
    fn exact_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> bool {
        self.plain.exact_gradient(x, gradient)
    }

    fn probe(&mut self, x: &[f64], _cost: f64, offsets: &[f64], values: &mut [f64]) {
        probe_in_batches(self, x, offsets, values);
    }

    /// A batch is one question, as the last bits of its answers may depend on what else is in it.
    fn values(&mut self, points: &[f64], _seeds: Option<&[u64]>, values: &mut [f64]) {
        let rows = points.chunks_exact(self.problem.start.len()).map(Point).collect();
        self.problem.answer(&Request::Values { points: rows }, points, None, values);
    }

    fn trial(&mut self, line: &Line, eta: f64) -> f64 {
        self.plain.trial(line, eta)
    }
}
