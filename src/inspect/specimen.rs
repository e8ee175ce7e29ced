//! The checks that `check` makes of one instance: its shapes, its gradients and its start.

use crate::failure::{Failure, contain_panic};
use crate::meter::gradient::Mode;
use crate::meter::stop::Target;
use crate::numeric::vector::{add_scaled, distance, dot, norm};
use crate::problem::Posed;
use crate::problem::evaluator::Evaluator;
use crate::problem::model::{Model, gradient_by_differences};
use crate::rows::findings::ProblemFindings;
use std::time::Instant;

/// The mean of so many noisy values is within a quarter of their deviation, or about that.
const NOISY_CALLS: u64 = 16;
/// How far a slope may be from a difference of values, as a share of the gradient's size.
const SLOPE_TOLERANCE: f64 = 1e-3;
/// The longest move from the point near the start, as a share of the problem's scale.
const LONGEST_MOVE: f64 = 1e-3;
const OTHER_START: &str = "the start is not the model's optimum, so methods that use the model are credited with work that it can do for free. If that is not meant, minimise the model first";

#[derive(Clone, Copy, PartialEq)]
pub enum Grade {
    Holds,
    /// No fault, but it bears on what the results mean.
    Noted,
    Doubtful,
    Fails,
}

/// What one check found, if it has anything to say and its calls did not fail.
pub(super) type Remark = Result<Option<(Grade, String)>, Failure>;

pub(super) fn holds(text: impl Into<String>) -> Remark {
    Ok(Some((Grade::Holds, text.into())))
}

pub(super) fn fails(text: impl Into<String>) -> Remark {
    Ok(Some((Grade::Fails, text.into())))
}

/// A problem, with a point near its start and a direction there.
pub(super) struct Specimen<'a> {
    problem: &'a Posed,
    model: Model,
    found: &'a ProblemFindings,
    near: Vec<f64>,
    direction: Vec<f64>,
    /// The length of a change that is large for this problem.
    scale: f64,
}

impl<'a> Specimen<'a> {
    pub fn new(
        problem: &'a Posed,
        model: Model,
        found: &'a ProblemFindings,
        mut normals: impl Iterator<Item = f64>,
    ) -> Self {
        let start = problem.start();
        let bounds = problem.bounds();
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
        Self { problem, model, found, near, direction, scale }
    }

    pub fn remarks(&self, is_noisy: bool, target: Target) -> [Remark; 7] {
        let checks: [&dyn Fn() -> Remark; 7] = [
            &|| self.begins(),
            &|| if is_noisy { self.noise_is_unbiased() } else { Ok(None) },
            &|| self.batches_agree(),
            &|| self.model_gradient_is_of_its_value(),
            &|| self.starts_at_the_models_optimum(),
            &|| self.exact_gradient_is_of_the_value(),
            &|| self.has_a_reference(target),
        ];
        checks.map(|check| contain_panic(check).flatten())
    }

    fn begins(&self) -> Remark {
        let start = self.problem.start();
        self.problem.value(&self.near)?;
        match self.problem.value(start)? {
            first if first.is_finite() => {
                holds(format!("value works, in {} unknowns", start.len()))
            }
            first => fails(format!(
                "value is {first} at the start, so no run can begin; start from a point that works"
            )),
        }
    }

    fn noise_is_unbiased(&self) -> Remark {
        let call = |seed: u64| self.problem.sample(&self.near, Some(seed << 32));
        let values: Vec<f64> = (0..NOISY_CALLS).map(call).collect::<Result<_, _>>()?;
        let count = values.len() as f64;
        let truth = self.problem.value(&self.near)?;
        let mean = values.iter().sum::<f64>() / count;
        let deviation =
            (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
        // That is far more than chance, even where f is itself a mean of a few calls.
        if (mean - truth).abs() > 4.0 * deviation + 1e-9 * truth.abs() {
            return fails(format!(
                "noisy values have a mean of {mean:.6e}, but runs are scored on {truth:.6e}; make `true_value` their mean"
            ));
        }
        holds(format!(
            "its noise is repeatable, with a standard deviation of about {deviation:.1e}"
        ))
    }

    fn batches_agree(&self) -> Remark {
        let offset = LONGEST_MOVE * self.scale;
        let mut values = self.near.clone();
        let mut point = self.near.clone();
        let cost = self.problem.value(&self.near)?;
        Evaluator::at(self.problem, &self.near).probe(&self.near, cost, &[offset], &mut values)?;
        point[0] += offset;
        let alone = self.problem.value(&point)?;
        let in_batch = values[0];
        // A value that is not repeatable is reported as that.
        if (alone - in_batch).abs() > 1e-9 * alone.abs() && alone == self.problem.value(&point)? {
            return fails(format!(
                "values gives {in_batch} where value gives {alone}; make them agree"
            ));
        }
        Ok(None)
    }

    fn model_gradient(&self, x: &[f64]) -> Result<Option<Vec<f64>>, Failure> {
        let mut gradient = x.to_vec();
        if self.model != Model::Values {
            return Ok(self.problem.model_gradient(x, &mut gradient)?.then_some(gradient));
        }
        // An error with no failure stands for a value that is undefined.
        let value = |x: &[f64]| self.problem.model_value(x)?.ok_or(None);
        let radius = Mode::Central.quiet_radius(self.found.model_precision);
        match gradient_by_differences(value, self.problem.bounds(), x, radius, &mut gradient) {
            Ok(()) => Ok(Some(gradient)),
            Err(failure) => failure.map_or(Ok(None), Err),
        }
    }

    fn model_gradient_is_of_its_value(&self) -> Remark {
        if self.model != Model::Gradient {
            return Ok(None);
        }
        let Some(gradient) = self.model_gradient(&self.near)? else { return Ok(None) };
        let value = |x: &[f64]| self.problem.model_value(x);
        self.is_gradient_of(&gradient, value, ["model_gradient", "model_value"])
    }

    fn exact_gradient_is_of_the_value(&self) -> Remark {
        let mut gradient = self.near.clone();
        // Differences of a rough f are no test of it.
        let is_rough = self.found.precision.is_some_and(|precision| precision.is_rough);
        if is_rough || !self.problem.exact_gradient(&self.near, &mut gradient)? {
            return Ok(None);
        }
        let value = |x: &[f64]| self.problem.value(x).map(Some);
        self.is_gradient_of(&gradient, value, ["exact_gradient", "value"])
    }

    /// It looks along the gradient itself, which shows a wrong size, and at random, which shows a
    /// wrong entry. Any one of three steps may agree, as f's precision is not known.
    fn is_gradient_of(
        &self,
        gradient: &[f64],
        value: impl Fn(&[f64]) -> Result<Option<f64>, Failure>,
        [name, of]: [&str; 2],
    ) -> Remark {
        let own: Vec<f64> =
            gradient.iter().map(|entry| entry / norm(gradient).max(f64::MIN_POSITIVE)).collect();
        'directions: for direction in [&own, &self.direction] {
            let slope = dot(gradient, direction);
            let mut first = None;
            for step in [1e-6, 1e-4, 1e-8] {
                let value_at = |step: f64| value(&moved(&self.near, step * self.scale, direction));
                let Some((ahead, behind)) = value_at(step)?.zip(value_at(-step)?) else { continue };
                let difference = (ahead - behind) / (2.0 * step * self.scale);
                if (difference - slope).abs() <= SLOPE_TOLERANCE * norm(gradient) {
                    continue 'directions;
                }
                first.get_or_insert(difference);
            }
            let Some(first) = first else { return Ok(None) };
            return fails(format!(
                "{name} disagrees with {of}: near the start it gives a slope of {slope:.6e}, and differences give {first:.6e}; check its signs and factors"
            ));
        }
        holds(format!("{name} agrees with {of}"))
    }

    fn starts_at_the_models_optimum(&self) -> Remark {
        if self.model == Model::Absent {
            return holds("it has no model, so only methods that need none can run");
        }
        let start = self.problem.start();
        let Some(at_start) =
            self.model_gradient(start)?.filter(|gradient| norm(gradient).is_finite())
        else {
            return fails(
                "model_gradient is undefined at the start, so GC has no model there; start at the model's optimum",
            );
        };
        // An interior method leaves an optimum a little short of the bound that holds it.
        let pushed = moved(start, -LONGEST_MOVE * self.scale / norm(&at_start), &at_start);
        let here = self.problem.bounds().free_norm(&pushed, &at_start);
        match self.model_gradient(&self.near)? {
            Some(nearby) if here > 0.1 * distance(&nearby, &at_start) => {
                Ok(Some((Grade::Noted, OTHER_START.into())))
            }
            _ => holds("the start is the model's optimum"),
        }
    }

    fn has_a_reference(&self, target: Target) -> Remark {
        let problem = self.problem;
        let first = problem.value(problem.start())?;
        let at_optimum = || problem.optimum().map(|optimum| problem.value(optimum));
        match problem.optimal_cost().map(Ok).or_else(at_optimum).transpose()? {
            _ if problem.optimum().is_none() && target == Target::Distance => {
                fails(problem.why_no_optimum())
            }
            Some(least) if least > first + 1e-9 * first.abs() => {
                fails(format!("the optimum costs {least}, more than the start's {first}; check it"))
            }
            Some(_) => Ok(None),
            None => holds("no optimum is given, so each instance gets a reference search"),
        }
    }

    /// The mean of as many calls as fit in a tenth of a second, after one that may have to build
    /// the instance.
    pub fn seconds_per_call(&self, is_noisy: bool) -> Result<f64, Failure> {
        self.problem.value(&self.near)?;
        let start = Instant::now();
        let mut calls = 0.0;
        while calls == 0.0 || (calls < 20.0 && start.elapsed().as_secs_f64() < 0.1) {
            self.problem.sample(&self.near, is_noisy.then_some(0))?;
            calls += 1.0;
        }
        Ok(start.elapsed().as_secs_f64() / calls)
    }
}

fn moved(point: &[f64], step: f64, direction: &[f64]) -> Vec<f64> {
    let mut point = point.to_vec();
    add_scaled(&mut point, step, direction);
    point
}
