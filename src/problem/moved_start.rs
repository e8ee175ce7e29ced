//! A problem whose start `start_spread` has moved. Its optimum and its reference stay its own.

use super::bounds::Bounds;
use super::evaluator::Evaluator;
use super::{Draw, Ensemble, Problem};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use std::sync::Arc;

impl Ensemble {
    /// Each unknown starts anywhere that is within `spread` of its own start, and within its bounds.
    pub(crate) fn with_moved_starts(self, spread: f64) -> Self {
        if spread == 0.0 {
            return self;
        }
        let build = self.build;
        let moved = move |draw: &Draw| {
            let inner = build(draw)?;
            let start = drawn_start(&*inner, draw, spread);
            Some(Box::new(MovedStart { inner, start }) as Box<dyn Problem>)
        };
        Self { build: Arc::new(moved), is_fixed: false, ..self }
    }
}

fn drawn_start(problem: &dyn Problem, draw: &Draw, spread: f64) -> Vec<f64> {
    let mut generator = Pcg64Mcg::seed_from_u64(draw.seed("start_spread"));
    let drawn = |(j, x): (usize, &f64)| {
        let (low, high) = Bounds::of(problem).of_unknown(j);
        let least = low.max(x - spread);
        let greatest = high.min(x + spread);
        (least + generator.random::<f64>() * (greatest - least)).min(greatest)
    };
    problem.start().iter().enumerate().map(drawn).collect()
}

/// It has no instance file, as that would replay another start.
struct MovedStart {
    inner: Box<dyn Problem>,
    start: Vec<f64>,
}

impl Problem for MovedStart {
    fn start(&self) -> &[f64] {
        &self.start
    }

    fn optimum(&self) -> Option<&[f64]> {
        self.inner.optimum()
    }

    fn bounds(&self) -> Option<&[(f64, f64)]> {
        self.inner.bounds()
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
        self.inner.own_point(x)
    }

    fn why_no_optimum(&self) -> &str {
        self.inner.why_no_optimum()
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.inner.value(x)
    }

    fn noisy_value(&self, x: &[f64], seed: u64) -> f64 {
        self.inner.noisy_value(x, seed)
    }

    fn model_value(&self, x: &[f64]) -> Option<f64> {
        self.inner.model_value(x)
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        self.inner.model_gradient(x, gradient)
    }

    fn exact_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        self.inner.exact_gradient(x, gradient)
    }

    fn estimated_l_r(&self) -> Option<f64> {
        self.inner.estimated_l_r()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        self.inner.evaluator()
    }

    fn curvatures(&self) -> Option<[(f64, f64); 2]> {
        self.inner.curvatures()
    }
}
