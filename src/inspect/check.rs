//! `check`: a few calls that tell an author what is wrong before a night is spent on it.

use super::{inspect_problem, try_solvers};
use crate::meter::gradient::CENTRAL_RADIUS;
use crate::meter::stop::Target;
use crate::numeric::vector::{add_scaled, distance, dot, norm};
use crate::panics::contain_panic;
use crate::plan::Plan;
use crate::problem::Problem;
use crate::problem::bounds::Bounds;
use crate::problem::evaluator::sample;
use crate::problem::model::{Model, gradient_by_differences};
use crate::rows::findings::Doubt;
use rayon::ThreadPool;
use std::time::Instant;

/// Of a sweep with more problem cells, this many are tried, evenly spaced.
const MOST_PROBLEMS: usize = 4;
const NOISY_CALLS: u64 = 16;
/// How far a slope may be from a difference of values, as a share of the gradient's size.
const SLOPE_TOLERANCE: f64 = 1e-3;
/// The longest move from the point near the start, as a share of the problem's scale.
const LONGEST_MOVE: f64 = 1e-3;
const OTHER_START: &str = "the start is not the model's optimum, so methods that use the model are credited with work that it can do for free. If that is not meant, minimise the model first";

pub struct Finding {
    pub subject: String,
    pub grade: Grade,
    /// What holds, or what is wrong and its mend.
    pub text: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Grade {
    Holds,
    /// No fault, but it bears on what the results mean.
    Noted,
    Doubtful,
    Fails,
}

impl Finding {
    fn new(subject: &str, result: Result<String, String>) -> Self {
        let grade = match &result {
            Ok(text) if text == OTHER_START => Grade::Noted,
            Ok(_) => Grade::Holds,
            Err(_) => Grade::Fails,
        };
        let (Ok(text) | Err(text)) = result;
        Self { subject: subject.into(), grade, text }
    }

    fn of_doubt(subject: &str, Doubt { text, is_proof }: Doubt) -> Self {
        Self {
            subject: subject.into(),
            grade: if is_proof { Grade::Fails } else { Grade::Doubtful },
            text,
        }
    }
}

pub struct Checkup {
    pub findings: Vec<Finding>,
    /// The mean over the cells tried; NaN if no call worked.
    pub seconds_per_call: f64,
    /// Whether any cell tried gives neither an optimum nor its cost.
    pub needs_references: bool,
}

impl Checkup {
    pub fn passes(&self) -> bool {
        self.findings.iter().all(|finding| finding.grade != Grade::Fails)
    }
}

type Found = Result<Option<String>, String>;

pub fn checkup(plan: &Plan, pool: &ThreadPool) -> Checkup {
    let layout = &plan.layout;
    let mut keys = layout.varying();
    keys.retain(|key| layout.is_problem_key(key));
    keys.push("family");
    let count = layout.problems.len();
    let mut findings = Vec::new();
    let mut times = Vec::new();
    let mut needs_references = false;
    let mut picks: Vec<usize> =
        (0..MOST_PROBLEMS).map(|pick| pick * (count - 1) / (MOST_PROBLEMS - 1)).collect();
    picks.dedup();
    for problem in picks {
        let subject = layout.label(layout.cells_of(problem).start, &keys);
        let found = inspect_problem(plan, problem, pool);
        findings.extend(found.doubts.into_iter().map(|doubt| Finding::of_doubt(&subject, doubt)));
        let mut note = |found: Found| {
            findings.extend(found.transpose().map(|result| Finding::new(&subject, result)))
        };
        note(Ok(found.signature.map(|_| "value is repeatable".into())));
        let instance = plan.instance(problem, &plan.draw(problem, 0));
        let Some(built) = instance.problem() else {
            note(Err(format!(
                "instance 0 cannot be built: {}",
                instance.first_row().message.as_deref().unwrap_or_default()
            )));
            continue;
        };
        needs_references |= built.optimum().is_none() && built.optimal_cost().is_none();
        let probe =
            Probe::new(built, plan.ensemble(problem).model, plan.draw(problem, 0).normals("check"));
        let is_noisy = plan.ensemble(problem).is_noisy;
        let checks: [&dyn Fn() -> Found; 7] = [
            &|| probe.begins(),
            &|| if is_noisy { probe.noise_is_unbiased() } else { Ok(None) },
            &|| probe.batches_agree(),
            &|| probe.model_gradient_is_of_its_value(),
            &|| probe.starts_at_the_models_optimum(),
            &|| probe.exact_gradient_is_of_the_value(),
            &|| probe.has_a_reference(layout.stop.target),
        ];
        checks.into_iter().for_each(|check| note(contain_panic(check).and_then(|found| found)));
        times.extend(contain_panic(|| probe.seconds_per_call(is_noisy)));
    }
    for (method, tried) in try_solvers(plan, |_| true) {
        let result = tried.and_then(|tried| match tried.doubt {
            Some(doubt) => Err(doubt.text),
            None => Ok(format!("runs, and repeats itself, for {} evaluations", tried.evaluations)),
        });
        findings.push(Finding::new(method, result));
    }
    findings.dedup_by(|a, b| a.grade != Grade::Holds && a.text == b.text);
    Checkup {
        findings,
        seconds_per_call: times.iter().sum::<f64>() / times.len() as f64,
        needs_references,
    }
}

/// A problem, with a point near its start and a direction there.
struct Probe<'a> {
    problem: &'a dyn Problem,
    model: Model,
    near: Vec<f64>,
    direction: Vec<f64>,
    /// The length of a change that is large for this problem.
    scale: f64,
}

impl<'a> Probe<'a> {
    fn new(problem: &'a dyn Problem, model: Model, mut normals: impl Iterator<Item = f64>) -> Self {
        let start = problem.start();
        let bounds = Bounds::of(problem);
        let size = Some(norm(start)).filter(|&size| size > 0.0).unwrap_or(1.0);
        let scale = (0..start.len()).map(|j| bounds.width(j)).fold(size, f64::min);
        let [offset, direction] = [(); 2].map(|()| {
            let vector: Vec<f64> = normals.by_ref().take(start.len()).collect();
            vector.iter().map(|entry| entry / norm(&vector)).collect::<Vec<f64>>()
        });
        let mut near = moved(start, 1e-2 * scale, &offset);
        let room = 2.0 * LONGEST_MOVE * scale;
        for (x, (low, high)) in near.iter_mut().zip(bounds.0) {
            *x = x.max(low + room).min(high - room);
        }
        Self { problem, model, near, direction, scale }
    }

    fn begins(&self) -> Found {
        let start = self.problem.start();
        self.problem.value(&self.near);
        match self.problem.value(start) {
            first if first.is_finite() => {
                Ok(Some(format!("value works, in {} unknowns", start.len())))
            }
            first => Err(format!(
                "value is {first} at the start, so no run can begin; start from a point that works"
            )),
        }
    }

    fn noise_is_unbiased(&self) -> Found {
        let call = |seed| self.problem.noisy_value(&self.near, seed << 32);
        let values: Vec<f64> = (0..NOISY_CALLS).map(call).collect();
        let count = values.len() as f64;
        let truth = self.problem.value(&self.near);
        let mean = values.iter().sum::<f64>() / count;
        let deviation =
            (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
        // Far more than chance, even where f is itself a mean of a few calls.
        if (mean - truth).abs() > 4.0 * deviation + 1e-9 * truth.abs() {
            return Err(format!(
                "noisy values have a mean of {mean:.6e}, but runs are scored on {truth:.6e}; make `true_value` their mean"
            ));
        }
        Ok(Some(format!(
            "its noise is repeatable, with a standard deviation of about {deviation:.1e}"
        )))
    }

    fn batches_agree(&self) -> Found {
        let offset = LONGEST_MOVE * self.scale;
        let mut values = self.near.clone();
        let mut point = self.near.clone();
        let mut evaluator = self.problem.evaluator();
        evaluator.jump(&self.near);
        evaluator.probe(&self.near, self.problem.value(&self.near), &[offset], &mut values);
        point[0] += offset;
        let alone = self.problem.value(&point);
        let in_batch = values[0];
        // A value that is not repeatable is reported as that.
        if (alone - in_batch).abs() > 1e-9 * alone.abs() && alone == self.problem.value(&point) {
            return Err(format!(
                "values gives {in_batch} where value gives {alone}; make them agree"
            ));
        }
        Ok(None)
    }

    fn model_gradient(&self, x: &[f64]) -> Option<Vec<f64>> {
        let mut gradient = x.to_vec();
        if self.model == Model::Values {
            let value = |x: &[f64]| self.problem.model_value(x);
            let bounds = Bounds::of(self.problem);
            gradient_by_differences(value, bounds, x, CENTRAL_RADIUS, &mut gradient)?;
            return Some(gradient);
        }
        self.problem.model_gradient(x, &mut gradient).then_some(gradient)
    }

    fn model_gradient_is_of_its_value(&self) -> Found {
        if self.model != Model::Gradient {
            return Ok(None);
        }
        let Some(gradient) = self.model_gradient(&self.near) else { return Ok(None) };
        self.is_gradient_of(
            &gradient,
            |x| self.problem.model_value(x),
            ["model_gradient", "model_value"],
        )
    }

    fn exact_gradient_is_of_the_value(&self) -> Found {
        let mut gradient = self.near.clone();
        if !self.problem.exact_gradient(&self.near, &mut gradient) {
            return Ok(None);
        }
        self.is_gradient_of(&gradient, |x| Some(self.problem.value(x)), ["exact_gradient", "value"])
    }

    /// Along the gradient itself, which shows a wrong size, and at random, which shows a wrong entry.
    fn is_gradient_of(
        &self,
        gradient: &[f64],
        value: impl Fn(&[f64]) -> Option<f64>,
        [name, of]: [&str; 2],
    ) -> Found {
        let own: Vec<f64> =
            gradient.iter().map(|entry| entry / norm(gradient).max(f64::MIN_POSITIVE)).collect();
        for direction in [&own, &self.direction] {
            let difference = |step: f64| {
                let [ahead, behind] = [step, -step]
                    .map(|step| value(&moved(&self.near, step * self.scale, direction)));
                Some((ahead? - behind?) / (2.0 * step * self.scale))
            };
            let slope = dot(gradient, direction);
            let mut differences = [1e-6, 1e-4, 1e-8].into_iter().filter_map(difference).peekable();
            let Some(&first) = differences.peek() else { return Ok(None) };
            if !differences
                .any(|difference| (difference - slope).abs() <= SLOPE_TOLERANCE * norm(gradient))
            {
                return Err(format!(
                    "{name} disagrees with {of}: near the start it gives a slope of {slope:.6e}, and differences give {first:.6e}; check its signs and factors"
                ));
            }
        }
        Ok(Some(format!("{name} agrees with {of}")))
    }

    fn starts_at_the_models_optimum(&self) -> Found {
        if self.model == Model::Absent {
            return Ok(Some("it has no model, so only methods that need none can run".into()));
        }
        let start = self.problem.start();
        let Some(at_start) =
            self.model_gradient(start).filter(|gradient| norm(gradient).is_finite())
        else {
            return Err("model_gradient is undefined at the start, so GC has no model there; start at the model's optimum".into());
        };
        let here = Bounds::of(self.problem).free_norm(start, &at_start);
        match self.model_gradient(&self.near) {
            Some(nearby) if here > 0.1 * distance(&nearby, &at_start) => {
                Ok(Some(OTHER_START.into()))
            }
            _ => Ok(Some("the start is the model's optimum".into())),
        }
    }

    fn has_a_reference(&self, target: Target) -> Found {
        let problem = self.problem;
        let first = self.problem.value(self.problem.start());
        let least = problem.optimal_cost().or_else(|| Some(problem.value(problem.optimum()?)));
        match least {
            _ if problem.optimum().is_none() && target == Target::Distance => {
                Err(problem.why_no_optimum().into())
            }
            Some(least) if least > first + 1e-9 * first.abs() => {
                Err(format!("the optimum costs {least}, more than the start's {first}; check it"))
            }
            Some(_) => Ok(None),
            None => {
                Ok(Some("no optimum is given, so each instance gets a reference search".into()))
            }
        }
    }

    /// Of as many calls as fit in a tenth of a second, after one that may have to build the instance.
    fn seconds_per_call(&self, is_noisy: bool) -> f64 {
        self.problem.value(&self.near);
        let start = Instant::now();
        let mut calls = 0.0;
        while calls == 0.0 || (calls < 20.0 && start.elapsed().as_secs_f64() < 0.1) {
            sample(self.problem, &self.near, is_noisy.then_some(0));
            calls += 1.0;
        }
        start.elapsed().as_secs_f64() / calls
    }
}

fn moved(point: &[f64], step: f64, direction: &[f64]) -> Vec<f64> {
    let mut point = point.to_vec();
    add_scaled(&mut point, step, direction);
    point
}
