//! The builds and calls of a user's problem, each tried again if it fails or gives NaN.

use super::batch::{Answered, Batch, Query};
use super::family::{Build, Ensemble};
use super::times::{Stopwatch, Work};
use super::{Draw, Problem};
use crate::failure::{Failure, contain_panic, lock};
use crate::retries::{Lapse, Retries};
use std::sync::{Arc, Mutex};

/// For all the instances of one problem cell.
pub struct Supervisor {
    build: Arc<Build>,
    of_builds: Retries,
    /// For f, the exact gradient, the model's value and its gradient. Each may be down alone.
    of_calls: [Retries; 4],
    /// The latest failure of a build or of f that may have been an outage.
    outage: Mutex<Option<Failure>>,
    pub stopwatch: Arc<Stopwatch>,
    problems_time_themselves: bool,
}

impl Supervisor {
    pub fn new(ensemble: &Ensemble) -> Self {
        Self {
            build: ensemble.build.clone(),
            of_builds: Retries::default(),
            of_calls: Default::default(),
            outage: Mutex::default(),
            stopwatch: ensemble.stopwatch.clone().unwrap_or_default(),
            problems_time_themselves: ensemble.stopwatch.is_some(),
        }
    }

    #[inline]
    fn time<T>(
        &self,
        work: Work,
        count: usize,
        call: impl FnOnce() -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        if self.problems_time_themselves { call() } else { self.stopwatch.time(work, count, call) }
    }

    fn retries(&self, query: Query) -> &Retries {
        &self.of_calls[query.work() as usize - Work::Value as usize]
    }

    /// Whether any instance has yet answered such a query.
    pub fn has_answered(&self, query: Query) -> bool {
        self.retries(query).has_worked()
    }

    pub fn all_retries(&self) -> impl Iterator<Item = &Retries> {
        self.of_calls.iter().chain([&self.of_builds])
    }

    /// The calls to f that have failed by chance.
    pub fn chance_failures(&self) -> usize {
        self.retries(Query::Value).chance_failures()
    }

    /// An outage of its builds or of f, if there has been one since this was last asked.
    pub fn take_outage(&self) -> Option<Failure> {
        lock(&self.outage).take()
    }

    fn note_outage(&self, failure: Failure) -> Failure {
        lock(&self.outage).insert(Failure::Outage(failure.into())).clone()
    }

    pub fn build(&self, draw: &Draw) -> Result<Option<Box<dyn Problem>>, Failure> {
        let mut built = self.time(Work::Instance, 1, || build_once(&*self.build, draw));
        let mut lapse = None;
        if built.is_err() {
            let succeeds = || {
                built = build_once(&*self.build, draw);
                built.is_ok()
            };
            lapse = Some(self.of_builds.insist(succeeds, || false));
        }
        match built {
            Err(failure) if lapse == Some(Lapse::Outage) => return Err(self.note_outage(failure)),
            Err(_) => {}
            Ok(_) => self.of_builds.vouch(|| {
                let (build, draw) = (self.build.clone(), draw.again());
                move || build_once(&*build, &draw).is_ok()
            }),
        }
        built
    }

    /// Has `ask` answer a batch for the instance `own` of `draw`. A failure or a NaN that this
    /// returns is the problem's own, unless it is a [`Failure::Outage`].
    #[inline]
    pub fn answer(
        &self,
        (own, draw): (&dyn Problem, &Draw),
        batch: Batch,
        answers: &mut [f64],
        ask: impl Fn(&mut [f64]) -> Answered,
    ) -> Answered {
        let ask = |answers: &mut [f64]| contain_panic(|| ask(answers)).flatten();
        let first = self.time(batch.query.work(), batch.count, || ask(answers));
        if !is_sound(&first, answers) {
            return self.insist(own, batch, first, answers, ask);
        }
        self.retries(batch.query).vouch(|| {
            let (build, draw) = (self.build.clone(), draw.again());
            let x = batch.rows().next().unwrap_or_default().to_vec();
            let control = Control::like(batch, answers.len());
            move || {
                build_once(&*build, &draw).ok().flatten().is_some_and(|it| control.works(&*it, &x))
            }
        });
        first
    }

    #[cold]
    fn insist(
        &self,
        own: &dyn Problem,
        batch: Batch,
        mut result: Answered,
        answers: &mut [f64],
        ask: impl Fn(&mut [f64]) -> Answered,
    ) -> Answered {
        let retries = self.retries(batch.query);
        let control = Control::like(batch, answers.len());
        let succeeds = || {
            // In a large batch, each try may fail at other points.
            let known = (result == Ok(true) && batch.count > 1).then(|| answers.to_vec());
            result = ask(answers);
            for (answer, known) in answers.iter_mut().zip(known.unwrap_or_default()) {
                *answer = if answer.is_nan() { known } else { *answer };
            }
            is_sound(&result, answers)
        };
        if retries.insist(succeeds, || control.works(own, own.start())) != Lapse::Outage {
            return result;
        }
        let failure = result.clone().err().unwrap_or(Failure::NotANumber);
        if batch.query.work() == Work::Value {
            Err(self.note_outage(failure))
        } else if result.is_ok() && batch.query == Query::ExactGradient && !retries.has_worked() {
            // It may be undefined at every start, and then no run can use it.
            result
        } else {
            Err(Failure::Outage(failure.into()))
        }
    }

    /// The same for a search that the problem makes by itself, which has no control but f.
    pub fn least_cost(
        &self,
        own: &dyn Problem,
        search: impl Fn() -> Result<Option<(f64, Option<f64>)>, Failure>,
    ) -> Result<Option<(f64, Option<f64>)>, Failure> {
        let mut least = search();
        let is_final = |least: &Result<Option<(f64, _)>, Failure>| match least {
            Ok(least) => least.is_none_or(|(cost, _)| !cost.is_nan()),
            // Each of its calls has been tried again already.
            Err(failure) => matches!(failure, Failure::InReference(_)),
        };
        if is_final(&least) {
            return least;
        }
        let succeeds = || {
            least = search();
            is_final(&least)
        };
        let control = Control { query: Query::Control, seed: None, width: 1 };
        match self.retries(Query::Value).insist(succeeds, || control.works(own, own.start())) {
            Lapse::Outage => Err(self.note_outage(least.err().unwrap_or(Failure::NotANumber))),
            Lapse::Passed | Lapse::Own => least,
        }
    }
}

pub fn build_once(build: &Build, draw: &Draw) -> Result<Option<Box<dyn Problem>>, Failure> {
    contain_panic(|| build(draw))?
}

/// An undefined model and an infinite f are answers like any other.
#[inline]
fn is_sound(result: &Answered, answers: &[f64]) -> bool {
    matches!(*result, Ok(are_defined) if !are_defined || !answers.iter().any(|it| it.is_nan()))
}

/// One call of the same kind as some batch.
#[derive(Clone, Copy)]
struct Control {
    query: Query,
    seed: Option<u64>,
    width: usize,
}

impl Control {
    fn like(batch: Batch, answers: usize) -> Self {
        let seed = batch.seeds.first().copied();
        match batch.query.work() {
            Work::Value => Self { query: Query::Control, seed, width: 1 },
            _ => Self { query: batch.query, seed, width: answers / batch.count },
        }
    }

    fn works(self, problem: &dyn Problem, x: &[f64]) -> bool {
        let batch = Batch { seeds: self.seed.as_slice(), ..Batch::one(self.query, x) };
        let mut answers = vec![0.0; self.width];
        let result = contain_panic(|| problem.answer(batch, &mut answers)).flatten();
        is_sound(&result, &answers)
    }
}
