//! A problem in other units: f and f̂ multiplied by `cost_scale`.
//!
//! The values are scaled after the problem has computed them. So its optimum is the very same at
//! every scale, and a power of two changes nothing but exponents.

use super::evaluator::{Evaluator, Line};
use super::{Draw, Ensemble, Problem};
use std::sync::Arc;

impl Ensemble {
    pub(crate) fn scaled(self, scale: f64) -> Self {
        if scale == 1.0 {
            return self;
        }
        let build = self.build;
        Self {
            build: Arc::new(move |draw| Some(Box::new(Scaled { inner: build(draw)?, scale }))),
            assumed_l_r: scale * self.assumed_l_r,
            ..self
        }
    }

    /// Each instance gets units of its own, over a range of this width.
    pub(crate) fn spread(self, width: f64) -> Self {
        if width == 1.0 {
            return self;
        }
        let build = self.build;
        let scaled = move |draw: &Draw| {
            let scale = drawn_scale(draw, width);
            Some(Box::new(Scaled { inner: build(draw)?, scale }) as Box<dyn Problem>)
        };
        Self { build: Arc::new(scaled), scale_spread: width, is_fixed: false, ..self }
    }

    /// By which `scale_spread` multiplies this instance.
    pub(crate) fn drawn_scale(&self, draw: &Draw) -> f64 {
        if self.scale_spread == 1.0 { 1.0 } else { drawn_scale(draw, self.scale_spread) }
    }
}

/// Log-uniform, and centred on 1.
fn drawn_scale(draw: &Draw, width: f64) -> f64 {
    let uniform = (draw.seed("scale") >> 11) as f64 / (1u64 << 53) as f64;
    libm::pow(width, uniform - 0.5)
}

struct Scaled<T> {
    inner: T,
    scale: f64,
}

impl<T> Scaled<T> {
    fn rescale(&self, values: &mut [f64]) {
        values.iter_mut().for_each(|value| *value *= self.scale);
    }

    /// The same line, with its costs in the inner problem's units.
    fn inner_line<'a>(&self, line: &Line<'a>) -> Line<'a> {
        let ceiling = line.ceiling.map(|ceiling| ceiling / self.scale);
        Line { cost: line.cost / self.scale, slope: line.slope / self.scale, ceiling, ..*line }
    }
}

impl Problem for Scaled<Box<dyn Problem>> {
    fn start(&self) -> &[f64] {
        self.inner.start()
    }

    fn optimum(&self) -> Option<&[f64]> {
        self.inner.optimum()
    }

    fn bounds(&self) -> Option<&[(f64, f64)]> {
        self.inner.bounds()
    }

    fn optimal_cost(&self) -> Option<f64> {
        Some(self.scale * self.inner.optimal_cost()?)
    }

    fn model_value(&self, x: &[f64]) -> Option<f64> {
        Some(self.scale * self.inner.model_value(x)?)
    }

    fn least_cost(&self) -> Option<f64> {
        Some(self.scale * self.inner.least_cost()?)
    }

    fn least_cost_uncertainty(&self) -> Option<f64> {
        Some(self.scale * self.inner.least_cost_uncertainty()?)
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
        self.scale * self.inner.value(x)
    }

    fn noisy_value(&self, x: &[f64], seed: u64) -> f64 {
        self.scale * self.inner.noisy_value(x, seed)
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        let is_defined = self.inner.model_gradient(x, gradient);
        self.rescale(gradient);
        is_defined
    }

    fn exact_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        let is_known = self.inner.exact_gradient(x, gradient);
        self.rescale(gradient);
        is_known
    }

    fn estimated_l_r(&self) -> Option<f64> {
        Some(self.scale * self.inner.estimated_l_r()?)
    }

    fn instance_file(&self) -> Option<String> {
        self.inner.instance_file()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(Scaled { inner: self.inner.evaluator(), scale: self.scale })
    }

    fn curvatures(&self) -> Option<[(f64, f64); 2]> {
        let scaled = |(least, greatest)| (self.scale * least, self.scale * greatest);
        Some(self.inner.curvatures()?.map(scaled))
    }
}

impl Evaluator for Scaled<Box<dyn Evaluator + '_>> {
    fn jump(&mut self, x: &[f64]) {
        self.inner.jump(x);
    }

    fn exact_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> bool {
        let is_known = self.inner.exact_gradient(x, gradient);
        self.rescale(gradient);
        is_known
    }

    fn probe(&mut self, x: &[f64], cost: f64, offsets: &[f64], values: &mut [f64]) {
        self.inner.probe(x, cost / self.scale, offsets, values);
        self.rescale(values);
    }

    fn values(&mut self, points: &[f64], seeds: Option<&[u64]>, values: &mut [f64]) {
        self.inner.values(points, seeds, values);
        self.rescale(values);
    }

    fn base_of_probes(&mut self, x: &[f64]) -> f64 {
        self.scale * self.inner.base_of_probes(x)
    }

    fn begin_line(&mut self, line: &Line) {
        self.inner.begin_line(&self.inner_line(line));
    }

    fn trial(&mut self, line: &Line, eta: f64) -> f64 {
        self.scale * self.inner.trial(&self.inner_line(line), eta)
    }

    fn accept(&mut self, point: &[f64], eta: f64, cost: f64) -> f64 {
        let unscaled = cost / self.scale;
        match self.inner.accept(point, eta, unscaled) {
            // Dividing and multiplying again could change the last bit.
            same if same == unscaled => cost,
            refreshed => self.scale * refreshed,
        }
    }
}
