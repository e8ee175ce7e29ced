//! What an instance answers at a few points near its start.

use crate::failure::Failure;
use crate::plan::Plan;
use crate::problem::Posed;
use crate::problem::model::Model;
use crate::problem::neighbourhood::Neighbourhood;
use crate::rows::signature::Signature;

/// So many instances are tried, as a constructor may fail on some.
const MOST_TRIED: usize = 8;
/// The second is for a problem that raises an error a hundredth away from its start.
const REACHES: [f64; 2] = [1e-2, 1e-5];

/// An instance that works, with what it answered first.
pub(super) struct Witness {
    pub problem: Posed,
    pub signature: Signature,
    /// Every call to a noisy problem gets this seed.
    seed: Option<u64>,
    model: Model,
}

impl Witness {
    /// Code in other processes gets the worker with that number, and keeps to it.
    fn build(
        plan: &Plan,
        problem: usize,
        (instance, reach): (usize, f64),
        worker: usize,
    ) -> Option<Self> {
        let ensemble = plan.ensemble(problem);
        let mut draw = plan.draw(problem, instance);
        draw.worker = Some(worker);
        Some(Self {
            problem: plan.pose(problem, &draw).ok()??,
            signature: Signature {
                instance,
                reach,
                values: Vec::new(),
                model_gradient: None,
                leeway: None,
            },
            seed: ensemble.is_noisy.then_some(u64::MAX),
            model: ensemble.model,
        })
    }

    /// On the first worker, and with its signature.
    fn signed(plan: &Plan, problem: usize, instance: usize, reach: f64) -> Option<Self> {
        let witness = Self::build(plan, problem, (instance, reach), 0)?;
        Some(Self { signature: witness.sign().ok()?, ..witness })
    }

    /// The same instance with the same signature, built anew.
    pub fn rebuilt(&self, plan: &Plan, problem: usize, worker: usize) -> Option<Self> {
        let Signature { instance, reach, .. } = self.signature;
        let witness = Self::build(plan, problem, (instance, reach), worker)?;
        Some(Self { signature: self.signature.clone(), ..witness })
    }

    /// The first that works, and a second if several `workers` are to be told apart.
    pub fn find(plan: &Plan, problem: usize, workers: usize) -> Vec<Self> {
        let instances = plan.layout.instances.min(MOST_TRIED);
        let at_reach = |reach: f64| -> Vec<Self> {
            let witness = |instance| Self::signed(plan, problem, instance, reach);
            (0..instances).filter_map(witness).take(workers.min(2)).collect()
        };
        REACHES.into_iter().map(at_reach).find(|found| !found.is_empty()).unwrap_or_default()
    }

    pub fn value(&self, x: &[f64]) -> Result<f64, Failure> {
        self.problem.sample(x, self.seed)
    }

    /// The start, and a point near it.
    pub fn points(&self) -> [Vec<f64>; 2] {
        let start = self.problem.start();
        let near = Neighbourhood::of(start, self.problem.bounds(), self.signature.reach);
        [start.to_vec(), near.point(0.0)]
    }

    pub fn sign(&self) -> Result<Signature, Failure> {
        let points = self.points();
        let values = points.iter().map(|x| self.value(x).map(finite)).collect::<Result<_, _>>()?;
        let model_gradient = self.digest_of_model(&points[1]).and_then(finite);
        Ok(Signature { values, model_gradient, ..self.signature.clone() })
    }

    /// One number that changes with the model. A model that fails has none, since that is an error
    /// only for the solvers that use it.
    fn digest_of_model(&self, x: &[f64]) -> Option<f64> {
        if self.model == Model::Values {
            return self.problem.model_value(x).ok()?.map(f64::abs);
        }
        let mut gradient = x.to_vec();
        self.problem.model_gradient(x, &mut gradient).ok()?.then_some(())?;
        Some(gradient.iter().zip(1..).map(|(entry, j)| entry.abs() * f64::from(j)).sum())
    }
}

pub(super) fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

/// Whether a problem still gives the answers of `signature`. That is taken as true where it no
/// longer answers, as its runs will then say why.
pub(super) fn are_as_signed(plan: &Plan, problem: usize, signature: &Signature) -> bool {
    let witness = Witness::signed(plan, problem, signature.instance, signature.reach);
    witness.is_none_or(|witness| !signature.contradicts(&witness.signature))
}

/// A few calls to the first and the last problem cell, for a notebook to compare with its own answers.
pub fn rehearse(plan: &Plan) {
    let mut problems = vec![0, plan.layout.problems.len() - 1];
    problems.dedup();
    for problem in problems.into_iter().filter(|_| plan.has_own_family) {
        let witness = |instance| Witness::signed(plan, problem, instance, REACHES[0]);
        (0..plan.layout.instances.min(MOST_TRIED)).find_map(witness);
    }
    super::try_solvers(plan, None, |method| plan.own_methods.contains(&method));
}
