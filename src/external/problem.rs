//! One instance that lives in a worker.

use super::declared::Declared;
use super::pool::{Lease, Tenant};
use super::program::Program;
use super::protocol::{self, Float, Floats, Reply, Request, floats};
use crate::failure::Failure;
use crate::journal::{Client, Origin};
use crate::problem::batch::{self, Answered, Batch, Query};
use crate::problem::bounds::Bounds;
use crate::problem::model::Model;
use crate::problem::precision::Precision;
use crate::problem::residuals::{self, Vector, sum_of_squares};
use crate::problem::shortcuts::Streams;
use crate::problem::times::{Stopwatch, Work};
use crate::problem::{Draw, Problem, Search};
use crate::reference::{self, Reference};
use serde_json::Value;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

const START_DIFFERS: &str =
    "gave another `start` for the same seed; take all random numbers from `rng`";
const NO_LIST: &str = "gave no list of numbers";
const NO_ROWS: &str =
    "has the wrong shape; give a row for each residual, with an entry for each unknown";

/// What the instances of one problem cell share.
pub(super) struct Recipe {
    pub program: Arc<Program>,
    /// The fingerprint of the program.
    pub code: u64,
    pub arguments: Value,
    pub reference_budget: u64,
    /// The calls whose mean stands in for f, if the problem is noisy and has no true value.
    pub scoring_calls: Option<u64>,
    pub stopwatch: Arc<Stopwatch>,
}

impl Recipe {
    fn ask(&self, lease: &mut Lease, request: &Request) -> Result<Reply, Failure> {
        let mut ask = || self.program.ask(&mut lease.worker, request);
        let (work, count) = match request {
            Request::Instance { .. } => (Work::Instance, 1),
            Request::Value { .. } | Request::ValueOfBits { .. } => (Work::Value, 1),
            Request::Residuals { .. } => (Work::Value, 1),
            Request::Values { points } => (Work::Value, points.len()),
            Request::ExactGradient { .. } => (Work::ExactGradient, 1),
            Request::ModelValue { .. } | Request::ModelResiduals { .. } => (Work::ModelValue, 1),
            Request::ModelGradient { .. } | Request::ModelJacobian { .. } => {
                (Work::ModelGradient, 1)
            }
            _ => return ask(),
        };
        self.stopwatch.time(work, count, ask)
    }
}

pub(super) struct Remote {
    recipe: Arc<Recipe>,
    seed: u64,
    tenant: Arc<Tenant>,
    /// The journal keeps apart the answers of these three requests.
    of_value: Client,
    of_values: Client,
    of_true_value: Client,
    declared: Declared,
    reference: OnceLock<Result<Reference, Failure>>,
    doubt: OnceLock<String>,
    residual_count: OnceLock<usize>,
}

impl Remote {
    pub fn build(
        recipe: Arc<Recipe>,
        draw: &Draw,
        dimension: Option<usize>,
    ) -> Result<Self, Failure> {
        let Recipe { program, code, arguments, .. } = &*recipe;
        let seed = protocol::seed(draw.seed("problem"));
        let tenant = Arc::new(Tenant { seat: draw.worker });
        let declared = program.with_worker(&tenant, |lease| {
            let request = Request::Instance { seed, settings: arguments };
            let declared = Declared::read(recipe.ask(lease, &request)?);
            lease.tenant = Arc::downgrade(&tenant);
            let fault = declared.fault(dimension, recipe.scoring_calls.is_some());
            fault.map_or(Ok(declared), |fault| Err(program.misbehaved("instance", &fault)))
        })?;
        let identity = xxh3_64(format!("{code} {seed} {arguments}").as_bytes());
        let client = |request: &str| {
            let function = xxh3_64_with_seed(request.as_bytes(), identity);
            Client::new(program.launch.journal.clone(), function)
        };
        Ok(Self {
            of_value: client("value"),
            of_values: client("values"),
            of_true_value: client("true_value"),
            recipe,
            seed,
            tenant,
            declared,
            reference: OnceLock::new(),
            doubt: OnceLock::new(),
            residual_count: OnceLock::new(),
        })
    }

    /// Builds the instance again in a worker that holds another.
    fn install(&self, lease: &mut Lease) -> Result<(), Failure> {
        if !lease.holds(&self.tenant) {
            let request = Request::Instance { seed: self.seed, settings: &self.recipe.arguments };
            let reply = self.recipe.ask(lease, &request)?;
            if reply.start.map(floats).as_ref() != Some(&self.declared.start) {
                return Err(self.recipe.program.misbehaved("instance", START_DIFFERS));
            }
            lease.tenant = Arc::downgrade(&self.tenant);
        }
        Ok(())
    }

    /// What `read` makes of the reply. Its error says what is wrong with that.
    fn exchange<T>(
        &self,
        request: &Request,
        read: impl FnOnce(Reply) -> Result<T, String>,
    ) -> Result<T, Failure> {
        self.recipe.program.with_worker(&self.tenant, |lease| {
            self.install(lease)?;
            let mut reply = self.recipe.ask(lease, request)?;
            if let Some(doubt) = reply.doubt.take() {
                self.doubt.get_or_init(|| doubt);
            }
            read(reply).map_err(|what| self.recipe.program.misbehaved(request.function(), &what))
        })
    }

    /// Writes the numbers that `read` finds in the reply. If it finds none, they are undefined.
    fn ask(
        &self,
        request: &Request,
        out: &mut [f64],
        read: impl FnOnce(Reply) -> Result<Option<Vec<Float>>, &'static str>,
    ) -> Answered {
        self.exchange(request, |reply| {
            let Some(numbers) = read(reply)? else { return Ok(false) };
            let (given, wanted) = (numbers.len(), out.len());
            if given != wanted {
                return Err(format!("has the wrong shape: it gave {given} numbers, not {wanted}"));
            }
            out.copy_from_slice(&floats(numbers));
            Ok(true)
        })
    }

    fn ask_number(&self, request: &Request, out: &mut [f64]) -> Result<(), Failure> {
        self.ask(request, out, |reply| Ok(Some(vec![reply.value.ok_or("gave no number")?])))
            .map(drop)
    }

    /// One call of the program's `value`, unless the journal has its answer.
    fn call(&self, x: &[f64], seed: Option<u64>, out: &mut [f64]) -> Result<(), Failure> {
        let seed = seed.map(protocol::seed);
        self.of_value.answer(x, seed, out, |out| self.ask_value(x, seed, out)).map(drop)
    }

    /// One call for the residuals of f or of the model, or for the model's Jacobian.
    fn ask_vector(&self, query: Query, x: &[f64]) -> Vector {
        let (request, width) = match query {
            Query::ModelResiduals => (Request::ModelResiduals { x: Floats(x) }, 1),
            Query::ModelJacobian => (Request::ModelJacobian { x: Floats(x) }, x.len()),
            _ => (Request::Residuals { x: Floats(x) }, 1),
        };
        let is_of_f = query.work() == Work::Value;
        self.exchange(&request, |reply| {
            let given =
                if query == Query::ModelJacobian { reply.jacobian } else { reply.residuals };
            if given.is_null() && !is_of_f {
                return Ok(None);
            }
            let numbers = protocol::rows(&given, width).filter(|numbers| !numbers.is_empty());
            let numbers = numbers.ok_or(if width == 1 { NO_LIST } else { NO_ROWS })?;
            if is_of_f && (numbers.len() > 1 || numbers[0].is_finite()) {
                self.residual_count.get_or_init(|| numbers.len());
            }
            let wanted = self.residual_count.get().map_or(numbers.len(), |count| count * width);
            batch::misfit(query, &numbers, wanted).map_or(Ok(Some(numbers)), Err)
        })
    }

    /// The residuals of f, unless the journal has them.
    fn recall_residuals(&self, x: &[f64]) -> Vector {
        let ask = || Ok(self.ask_vector(Query::Residuals, x)?.unwrap_or_default());
        let (residuals, origin) = self.of_value.answer_vector(x, ask)?;
        if origin == Origin::Call && self.recipe.program.about.lacks("value") {
            self.of_value.remember(x, sum_of_squares(&residuals));
        }
        Ok(Some(residuals))
    }

    fn ask_value(&self, x: &[f64], seed: Option<u64>, out: &mut [f64]) -> Result<(), Failure> {
        let about = &self.recipe.program.about;
        if about.lacks("value") && about.has("residuals") {
            out[0] = sum_of_squares(&self.ask_vector(Query::Residuals, x)?.unwrap_or_default());
            return Ok(());
        }
        let request = match about.has("bits") {
            true => Request::ValueOfBits { bits: protocol::bits(x), seed },
            false => Request::Value { x: Floats(x), seed },
        };
        self.ask_number(&request, out)
    }

    /// f with no noise, or what stands in for it.
    fn true_value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Failure> {
        match self.recipe.scoring_calls {
            // The same streams at every point, so that their mean is one smooth function.
            Some(calls) => {
                let streams = Streams { seed: self.seed, first: 0 };
                let sample = |call| self.call(x, Some(streams.seed_of(call)), out).map(|()| out[0]);
                out[0] = (0..calls).map(sample).sum::<Result<f64, _>>()? / calls as f64;
                Ok(())
            }
            None if self.recipe.program.about.has("noise") => {
                let ask =
                    |out: &mut [f64]| self.ask_number(&Request::TrueValue { x: Floats(x) }, out);
                self.of_true_value.answer(x, None, out, ask).map(drop)
            }
            None => self.call(x, None, out),
        }
    }

    fn answer_one(&self, query: Query, x: &[f64], seed: Option<u64>, out: &mut [f64]) -> Answered {
        let about = &self.recipe.program.about;
        match query {
            Query::Value | Query::Probes if seed.is_some() => {
                self.call(x, seed, out).map(|()| true)
            }
            Query::Value | Query::Probes => self.true_value(x, out).map(|()| true),
            Query::Control if seed.is_none() && about.has("noise") && about.has("true_value") => {
                self.ask_number(&Request::TrueValue { x: Floats(x) }, out).map(|()| true)
            }
            Query::Control => {
                let seed = seed.or(about.has("noise").then_some(0)).map(protocol::seed);
                self.ask_value(x, seed, out).map(|()| true)
            }
            Query::ExactGradient if about.has("exact_gradient") => {
                self.ask(&Request::ExactGradient { x: Floats(x) }, out, |reply| Ok(reply.gradient))
            }
            Query::ModelGradient if !about.lacks("model_gradient") => {
                self.ask(&Request::ModelGradient { x: Floats(x) }, out, |reply| Ok(reply.gradient))
            }
            Query::ModelValue if about.has("model_value") => {
                let read = |reply: Reply| Ok(reply.value.map(|value| vec![value]));
                self.ask(&Request::ModelValue { x: Floats(x) }, out, read)
            }
            Query::ModelGradient if about.model() != Model::Gradient => Ok(false),
            Query::ModelValue | Query::ModelGradient if about.models_residuals() => {
                let ask = |part| self.ask_vector(part, x);
                // The time of the residuals is part of a gradient's.
                let timed = |part| match (query, part) {
                    (Query::ModelGradient, Query::ModelResiduals) => {
                        self.recipe.stopwatch.time(Work::ModelGradient, 0, || ask(part))
                    }
                    _ => ask(part),
                };
                residuals::of_model(query, timed, out)
            }
            _ if !about.has(query.member()) => Ok(false),
            Query::ResidualCount | Query::Residuals => {
                batch::write(query, self.recall_residuals(x)?, out)
            }
            _ => batch::write(query, self.ask_vector(query, x)?, out),
        }
    }

    fn search_for_reference(&self, search: Search) -> Result<Reference, Failure> {
        let asked = search.asked;
        self.recipe.program.reference_searches.fetch_add(1, Relaxed);
        let coarse =
            Precision::of_steps(&self.declared.start, Bounds::of(self), |x| batch::value(asked, x));
        let found = match coarse {
            Err(failure) if failure.is_outage() => Err(failure),
            _ => {
                let step = coarse.ok().flatten().map_or(0.0, |coarse| coarse.step);
                reference::search(search, self.recipe.reference_budget, step)
            }
        };
        self.recipe.program.reference_searches.fetch_sub(1, Relaxed);
        found.map_err(|failure| Failure::InReference(failure.into()))
    }
}

impl Problem for Remote {
    fn start(&self) -> &[f64] {
        &self.declared.start
    }

    fn optimum(&self) -> Option<&[f64]> {
        self.declared.optimum.as_deref()
    }

    fn bounds(&self) -> Option<&[(f64, f64)]> {
        self.declared.bounds.as_deref()
    }

    fn x_scale(&self) -> Option<&[f64]> {
        self.declared.x_scale.as_deref()
    }

    fn optimal_cost(&self) -> Option<f64> {
        self.declared.optimal_cost
    }

    fn try_least_cost(&self, search: Search) -> Result<Option<(f64, Option<f64>)>, Failure> {
        let found = match search.from {
            None => self.reference.get_or_init(|| self.search_for_reference(search)).clone()?,
            Some(_) => self.search_for_reference(search)?,
        };
        Ok(Some((found.cost, Some(found.uncertainty))))
    }

    fn doubts(&self) -> Vec<String> {
        self.declared.doubts.iter().chain(self.doubt.get()).cloned().collect()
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

    fn takes_at_once(&self, query: Query) -> bool {
        let about = &self.recipe.program.about;
        query == Query::Probes && about.has("values") && !about.has("noise")
    }

    fn answer(&self, batch: Batch, answers: &mut [f64]) -> Answered {
        if !self.takes_at_once(batch.query) {
            return batch.each(answers, |x, seed, out| self.answer_one(batch.query, x, seed, out));
        }
        // The batch is one question, as the last bits of its answers may depend on what else is in it.
        let request = Request::Values { points: batch.rows().map(Floats).collect() };
        let read = |reply: Reply| Ok(Some(reply.values.unwrap_or_default()));
        let ask = |out: &mut [f64]| self.ask(&request, out, read).map(drop);
        self.of_values.answer(batch.points, None, answers, ask).map(|_| true)
    }
}
