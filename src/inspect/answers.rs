//! What an instance answers at a few points near its start, and how far two such sets differ.

use crate::panics::contain_panic;
use crate::plan::Plan;
use crate::problem::Problem;
use crate::problem::bounds::Bounds;
use crate::problem::evaluator::sample;
use crate::problem::model::Model;
use crate::problem::neighbourhood::Neighbourhood;
use crate::rows::findings::Signature;
use rayon::ThreadPool;

/// Instances tried, as a constructor may fail on some.
const MOST_TRIED: usize = 8;
/// The second is for a problem that raises an error a hundredth away from its start.
const REACHES: [f64; 2] = [1e-2, 1e-5];
/// Differences below these shares of a value are its last bits, as a sum in another order gives.
const LAST_BITS: f64 = 1e-11;
const LAST_BITS_OF_SINGLE: f64 = 2e-6;

/// An instance that works, with what it answered first.
pub(super) struct Subject {
    pub problem: Box<dyn Problem>,
    pub signature: Signature,
    /// Every call to a noisy problem gets this seed.
    seed: Option<u64>,
    model: Model,
}

impl Subject {
    pub fn build(plan: &Plan, problem: usize, instance: usize, reach: f64) -> Option<Self> {
        let ensemble = plan.ensemble(problem);
        let built = contain_panic(|| (ensemble.build)(&plan.draw(problem, instance)));
        Some(Self {
            problem: built.ok().flatten()?,
            signature: Signature { instance, reach, values: Vec::new(), model_gradient: None },
            seed: ensemble.is_noisy.then_some(u64::MAX),
            model: ensemble.model,
        })
    }

    fn signed(mut self) -> Option<Self> {
        self.signature = contain_panic(|| self.sign()).ok()?;
        Some(self)
    }

    /// The first two that work.
    pub fn find(plan: &Plan, problem: usize, pool: &ThreadPool) -> Vec<Self> {
        // Workers are slow to start, so they all do that at once.
        pool.broadcast(|thread| {
            let subject = Self::build(plan, problem, thread.index() % 2, REACHES[0])?;
            contain_panic(|| subject.value(subject.problem.start())).ok()
        });
        let instances = plan.layout.instances.min(MOST_TRIED);
        let at_reach = |reach: f64| -> Vec<Self> {
            let subject = |instance| Self::build(plan, problem, instance, reach)?.signed();
            on_one_thread(pool, || (0..instances).filter_map(subject).take(2).collect())
        };
        REACHES.into_iter().map(at_reach).find(|found| !found.is_empty()).unwrap_or_default()
    }

    pub fn value(&self, x: &[f64]) -> f64 {
        sample(&*self.problem, x, self.seed)
    }

    /// The start, and a point near it.
    pub fn points(&self) -> [Vec<f64>; 2] {
        let start = self.problem.start();
        let bounds = Bounds::of(&*self.problem);
        [start.to_vec(), Neighbourhood::of(start, bounds, self.signature.reach).point(0.0)]
    }

    pub fn sign(&self) -> Signature {
        let points = self.points();
        let values = points.iter().map(|x| finite(self.value(x))).collect();
        // A model that fails is an error only for the solvers that use it.
        let of_model = contain_panic(|| self.digest_of_model(&points[1])).ok().flatten();
        Signature { values, model_gradient: of_model.and_then(finite), ..self.signature.clone() }
    }

    /// One number that changes with the model.
    fn digest_of_model(&self, x: &[f64]) -> Option<f64> {
        if self.model == Model::Values {
            return self.problem.model_value(x).map(f64::abs);
        }
        let mut gradient = x.to_vec();
        self.problem.model_gradient(x, &mut gradient).then_some(())?;
        Some(gradient.iter().zip(1..).map(|(entry, j)| entry.abs() * f64::from(j)).sum())
    }
}

pub(super) fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

/// Each thread has a worker of its own, so this is how to keep to one worker.
pub(super) fn on_one_thread<T: Send>(pool: &ThreadPool, work: impl Fn() -> T + Sync) -> T {
    let results = pool.broadcast(|thread| (thread.index() == 0).then(&work));
    results.into_iter().flatten().next().expect("a pool has a thread")
}

/// The greatest difference beyond the last bits; 0 if there is none.
pub(super) fn difference(first: &[Option<f64>], second: &[Option<f64>]) -> f64 {
    let all = || first.iter().chain(second).flatten();
    let size = all().fold(0.0, |size, value| value.abs().max(size));
    let is_single = all().all(|&value| f64::from(value as f32) == value);
    let allowed = size * if is_single { LAST_BITS_OF_SINGLE } else { LAST_BITS };
    let differences = first.iter().zip(second).map(|pair| match pair {
        (Some(a), Some(b)) => (a - b).abs(),
        (None, None) => 0.0,
        _ => f64::INFINITY,
    });
    differences.filter(|&difference| difference > allowed).fold(0.0, f64::max)
}

/// True also where it no longer answers, as its runs will then say why.
pub(super) fn are_as_signed(plan: &Plan, problem: usize, signature: &Signature) -> bool {
    let subject = Subject::build(plan, problem, signature.instance, signature.reach);
    subject.and_then(Subject::signed).is_none_or(|Subject { signature: now, .. }| {
        difference(&signature.values, &now.values) == 0.0
            && difference(&[signature.model_gradient], &[now.model_gradient]) == 0.0
    })
}

/// A few calls to the first and the last problem cell, for a notebook to compare with its own answers.
pub fn rehearse(plan: &Plan) {
    let mut problems = vec![0, plan.layout.problems.len() - 1];
    problems.dedup();
    for problem in problems.into_iter().filter(|_| plan.has_own_family) {
        let subject = |instance| Subject::build(plan, problem, instance, REACHES[0])?.signed();
        (0..plan.layout.instances.min(MOST_TRIED)).find_map(subject);
    }
    super::try_solvers(plan, |method| plan.own_methods.contains(&method));
}
