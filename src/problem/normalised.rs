//! A problem as solvers see it: each unknown divided by its `x_scale`, and without those that equal
//! bounds fix.

use super::bounds::{Bounds, NO_BOUND};
use super::evaluator::{Evaluator, Line, Plain, probe_in_batches};
use super::{Draw, Ensemble, Problem, domain};
use crate::panics::fail;
use std::sync::Arc;

impl Ensemble {
    /// An instance whose bounds or scales make no sense fails as it is built.
    pub(crate) fn normalised(self) -> Self {
        let build = self.build;
        let normalised = move |draw: &Draw| {
            let problem = build(draw)?;
            if !domain::is_declared(&*problem) {
                return Some(problem);
            }
            domain::check(&*problem).unwrap_or_else(|fault| fail(fault));
            Some(Box::new(Normalised::new(problem)) as Box<dyn Problem>)
        };
        Self { build: Arc::new(normalised), ..self }
    }
}

struct Normalised {
    inner: Box<dyn Problem>,
    /// For each unknown, its place in the inner problem and its scale.
    unknowns: Vec<(usize, f64)>,
    start: Vec<f64>,
    optimum: Option<Vec<f64>>,
    bounds: Option<Vec<(f64, f64)>>,
}

impl Normalised {
    fn new(inner: Box<dyn Problem>) -> Self {
        let own_bounds = Bounds::of(&*inner);
        let unknowns: Vec<(usize, f64)> = (0..inner.start().len())
            .filter(|&j| own_bounds.width(j) > 0.0)
            .map(|j| (j, inner.x_scale().map_or(1.0, |scales| scales[j])))
            .collect();
        let normalise = |x: &[f64]| unknowns.iter().map(|&(j, scale)| x[j] / scale).collect();
        let normalise_bounds = |&(j, scale): &(usize, f64)| {
            let (low, high) = own_bounds.of_unknown(j);
            (low / scale, high / scale)
        };
        let bounds: Vec<(f64, f64)> = unknowns.iter().map(normalise_bounds).collect();
        Self {
            start: normalise(inner.start()),
            optimum: inner.optimum().map(normalise),
            bounds: bounds.iter().any(|&pair| pair != NO_BOUND).then_some(bounds),
            unknowns,
            inner,
        }
    }

    /// It is projected, as a point on a bound may be rounded across it.
    fn inner_point(&self, x: &[f64]) -> Vec<f64> {
        let mut point = self.inner.start().to_vec();
        for (&(j, scale), x) in self.unknowns.iter().zip(x) {
            point[j] = scale * x;
        }
        Bounds::of(&*self.inner).project(&mut point);
        point
    }

    fn gradient(
        &self,
        of_inner: impl FnOnce(&[f64], &mut [f64]) -> bool,
        x: &[f64],
        gradient: &mut [f64],
    ) -> bool {
        let mut whole = vec![0.0; self.inner.start().len()];
        let is_defined = of_inner(&self.inner_point(x), &mut whole);
        for (&(j, scale), entry) in self.unknowns.iter().zip(gradient) {
            *entry = scale * whole[j];
        }
        is_defined
    }
}

impl Problem for Normalised {
    fn start(&self) -> &[f64] {
        &self.start
    }

    fn optimum(&self) -> Option<&[f64]> {
        self.optimum.as_deref()
    }

    fn bounds(&self) -> Option<&[(f64, f64)]> {
        self.bounds.as_deref()
    }

    fn optimal_cost(&self) -> Option<f64> {
        self.inner.optimal_cost()
    }

    fn least_cost(&self) -> Option<f64> {
        self.inner.least_cost()
    }

    fn least_cost_uncertainty(&self) -> Option<f64> {
        self.inner.least_cost_uncertainty()
    }

    fn doubts(&self) -> Vec<String> {
        self.inner.doubts()
    }

    fn own_point(&self, x: &[f64]) -> Vec<f64> {
        self.inner_point(x)
    }

    fn why_no_optimum(&self) -> &str {
        self.inner.why_no_optimum()
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.inner.value(&self.inner_point(x))
    }

    fn noisy_value(&self, x: &[f64], seed: u64) -> f64 {
        self.inner.noisy_value(&self.inner_point(x), seed)
    }

    fn model_value(&self, x: &[f64]) -> Option<f64> {
        self.inner.model_value(&self.inner_point(x))
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        self.gradient(|x, whole| self.inner.model_gradient(x, whole), x, gradient)
    }

    fn exact_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        self.gradient(|x, whole| self.inner.exact_gradient(x, whole), x, gradient)
    }

    fn estimated_l_r(&self) -> Option<f64> {
        self.inner.estimated_l_r()
    }

    fn instance_file(&self) -> Option<String> {
        self.inner.instance_file()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(Batches { problem: self, inner: self.inner.evaluator(), plain: Plain::new(self) })
    }
}

/// Keeps together the points that the inner problem may take at once.
struct Batches<'a> {
    problem: &'a Normalised,
    inner: Box<dyn Evaluator + 'a>,
    plain: Plain<'a, Normalised>,
}

impl Evaluator for Batches<'_> {
    fn exact_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> bool {
        self.plain.exact_gradient(x, gradient)
    }

    fn probe(&mut self, x: &[f64], _cost: f64, offsets: &[f64], values: &mut [f64]) {
        probe_in_batches(self, x, offsets, values);
    }

    fn values(&mut self, points: &[f64], seeds: Option<&[u64]>, values: &mut [f64]) {
        let points = points.chunks_exact(self.problem.start.len());
        let points: Vec<f64> = points.flat_map(|x| self.problem.inner_point(x)).collect();
        self.inner.values(&points, seeds, values);
    }

    fn begin_line(&mut self, line: &Line) {
        self.plain.begin_line(line);
    }

    fn trial(&mut self, line: &Line, eta: f64) -> f64 {
        self.plain.trial(line, eta)
    }
}
