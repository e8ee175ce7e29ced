//! The calls of one run: by the problem's shortcuts where it has them, and else as batches.

use super::Posed;
use super::batch::{Answered, Batch, Query};
use super::scale::Scale;
use super::shortcuts::{Line, Searched, Shortcuts, Steps};

/// Points in one batch, so that its size does not grow with the square of the dimension.
const MOST_POINTS: usize = 256;

/// Points and costs are those that solvers see. See [`Shortcuts`] for what each method does.
pub struct Evaluator<'a> {
    problem: &'a Posed,
    shortcuts: Option<Box<dyn Shortcuts + 'a>>,
    /// `None` at a scale of 1, which saves the smallest problems some arithmetic.
    pub scale: Option<&'a Scale>,
}

impl<'a> Evaluator<'a> {
    /// With `x` as its current point.
    #[inline]
    pub fn at(problem: &'a Posed, x: &[f64]) -> Self {
        // Shortcuts know only the problem's own unknowns.
        let shortcuts = problem.own.shortcuts().filter(|_| problem.unknowns.is_none());
        let scale = Some(&problem.scale).filter(|&&scale| scale != Scale::ONE);
        let mut evaluator = Self { problem, shortcuts, scale };
        evaluator.jump(x);
        evaluator
    }

    #[inline]
    pub fn jump(&mut self, x: &[f64]) {
        self.shortcuts.iter_mut().for_each(|shortcuts| shortcuts.jump(x));
    }

    /// Whether `shortcut` has filled `answers`, which are then scaled.
    #[inline(always)]
    fn by_shortcut(
        &mut self,
        answers: &mut [f64],
        shortcut: impl FnOnce(&mut dyn Shortcuts, &mut [f64]) -> bool,
    ) -> bool {
        let is_filled = self.shortcuts.as_mut().is_some_and(|own| shortcut(&mut **own, answers));
        if let Some(scale) = self.scale.filter(|_| is_filled) {
            scale.apply_to_all(answers);
        }
        is_filled
    }

    /// A problem with shortcuts is built in and cannot fail, so its model is called directly.
    /// `None` for any other.
    #[inline(always)]
    pub fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Option<bool> {
        self.shortcuts.as_ref()?;
        let is_defined = self.problem.own.model_gradient(x, gradient);
        self.scale.iter().for_each(|scale| scale.apply_to_all(gradient));
        Some(is_defined)
    }

    #[inline(always)]
    pub fn exact_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Answered {
        if self.by_shortcut(gradient, |own, gradient| own.exact_gradient(gradient)) {
            return Ok(true);
        }
        self.problem.exact_gradient(x, gradient)
    }

    /// Fills `values[k * d + j]` with f(x + offsets[k] eⱼ). `x` is the current point, and costs `cost`.
    pub fn probe(&mut self, x: &[f64], cost: f64, offsets: &[f64], values: &mut [f64]) -> Answered {
        let cost = self.problem.scale.undo(cost);
        if self.by_shortcut(values, |own, values| own.probe(x, cost, offsets, values)) {
            return Ok(true);
        }
        let d = x.len();
        let mut points = x.repeat(values.len().min(MOST_POINTS));
        for (batch, values) in values.chunks_mut(MOST_POINTS).enumerate() {
            let points = &mut points[..values.len() * d];
            let probes = (batch * MOST_POINTS..).zip(0..values.len());
            for (probe, row) in probes.clone() {
                points[row * d + probe % d] += offsets[probe / d];
            }
            self.values(points, &[], values)?;
            probes.for_each(|(probe, row)| points[row * d + probe % d] = x[probe % d]);
        }
        Ok(true)
    }

    /// f at each of the points of one gradient; with `seeds`, a noisy value.
    pub fn values(&mut self, points: &[f64], seeds: &[u64], values: &mut [f64]) -> Answered {
        if self.by_shortcut(values, |own, values| own.values(points, seeds, values)) {
            return Ok(true);
        }
        let batch = Batch { query: Query::Probes, points, count: values.len(), seeds };
        self.problem.answer(batch, values)
    }

    pub fn base_of_probes(&mut self, x: &[f64]) -> f64 {
        let own = self.shortcuts.as_mut().map_or(f64::NAN, |own| own.base_of_probes(x));
        self.problem.scale.apply(own)
    }

    #[inline(always)]
    pub fn search(&mut self, line: &Line, steps: Steps, next: &mut [f64]) -> Option<Searched> {
        self.shortcuts.as_mut()?.search(line, steps, next)
    }

    /// Puts the costs of `line` in the problem's own units, as [`Evaluator::trial`] needs them.
    #[inline]
    pub fn begin_line(&mut self, line: &mut Line) {
        if let Some(shortcuts) = &mut self.shortcuts {
            *line = line.unscaled();
            shortcuts.begin_line(line);
        }
    }

    /// `None` if there is no shortcut, so that the trial is a call like any other.
    #[inline(always)]
    pub fn trial(&mut self, line: &Line, eta: f64) -> Option<f64> {
        let cost = self.shortcuts.as_mut()?.trial(line, eta);
        Some(self.scale.map_or(cost, |scale| scale.apply(cost)))
    }

    #[inline]
    pub fn accept(&mut self, point: &[f64], eta: f64, cost: f64) -> f64 {
        match (&mut self.shortcuts, self.scale) {
            (None, _) => cost,
            (Some(own), None) => own.accept(point, eta, cost),
            (Some(own), Some(scale)) => scale.revised(cost, |cost| own.accept(point, eta, cost)),
        }
    }
}
