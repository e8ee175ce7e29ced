//! f̂ = ½ xᵀPx and r = ½ (x - c)ᵀM(x - c).

mod family;
mod random;
mod shortcuts;

pub use family::Quadratics;
pub use shortcuts::{Parabolas, Paraboloid};

use super::Problem;
use super::shortcuts::Shortcuts;
use crate::numeric::cholesky::Cholesky;
use crate::numeric::matrix::{eigenvalue_range, to_rows};
use crate::numeric::symmetric::Symmetric;
use crate::numeric::vector::{add_scaled, all_finite, dot, zeros};
use std::sync::Arc;

/// P, with its diagonal apart if that is all there is.
struct ModelMatrix {
    matrix: Symmetric,
    diagonal: Option<Vec<f64>>,
}

impl ModelMatrix {
    #[inline(always)]
    fn multiply(&self, x: &[f64], out: &mut [f64]) {
        match &self.diagonal {
            None => self.matrix.multiply(x, out),
            Some(diagonal) => {
                out.iter_mut().zip(diagonal).zip(x).for_each(|((out, entry), x)| *out = entry * x);
            }
        }
    }
}

struct Quadratic {
    model: Arc<ModelMatrix>,
    m: Symmetric,
    centre: Vec<f64>,
    /// P + M
    hessian: Symmetric,
    start: Vec<f64>,
    optimum: Option<Vec<f64>>,
    l_r: f64,
}

impl Quadratic {
    fn new(model: Arc<ModelMatrix>, m: Symmetric, centre: Vec<f64>, l_r: f64) -> Self {
        let hessian = model.matrix.plus(&m);
        let start = zeros(centre.len());
        let mut pull = start.clone();
        m.multiply(&centre, &mut pull);
        let optimum = Cholesky::new(hessian.to_array()).map(|factor| factor.solve(&pull));
        let optimum = optimum.filter(|optimum| all_finite(optimum));
        Self { model, m, centre, hessian, start, optimum, l_r }
    }
}

impl Paraboloid for Quadratic {
    #[inline(always)]
    fn hessian(&self) -> &Symmetric {
        &self.hessian
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64], scratch: &mut [f64]) -> f64 {
        let (offset, pull) = scratch.split_at_mut(x.len());
        crate::numeric::vector::subtract(offset, x, &self.centre);
        self.m.multiply(offset, pull);
        self.model.multiply(x, gradient);
        let value = 0.5 * dot(x, gradient) + 0.5 * dot(offset, pull);
        add_scaled(gradient, 1.0, pull);
        value
    }
}

impl Problem for Quadratic {
    fn start(&self) -> &[f64] {
        &self.start
    }

    fn optimum(&self) -> Option<&[f64]> {
        self.optimum.as_deref()
    }

    fn why_no_optimum(&self) -> &str {
        "P + M is not positive definite, so f has no single minimum; check `M`, or raise `l_r`"
    }

    fn value(&self, x: &[f64]) -> f64 {
        let mut scratch = zeros(3 * x.len());
        let (gradient, scratch) = scratch.split_at_mut(x.len());
        self.evaluate(x, gradient, scratch)
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        self.model.multiply(x, gradient);
        true
    }

    fn model_value(&self, x: &[f64]) -> Option<f64> {
        let mut gradient = vec![0.0; x.len()];
        self.model.multiply(x, &mut gradient);
        Some(0.5 * dot(x, &gradient))
    }

    fn exact_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        self.evaluate(x, gradient, &mut vec![0.0; 2 * x.len()]);
        true
    }

    fn estimated_l_r(&self) -> Option<f64> {
        Some(self.l_r)
    }

    fn instance_file(&self) -> Option<String> {
        let p = to_rows(&self.model.matrix.to_array());
        let m = to_rows(&self.m.to_array());
        Some(
            serde_json::json!({"family": "quadratic", "P": p, "M": m, "c": self.centre})
                .to_string(),
        )
    }

    fn shortcuts(&self) -> Option<Box<dyn Shortcuts + '_>> {
        Some(Box::new(Parabolas::new(self)))
    }

    fn curvatures(&self) -> Option<[(f64, f64); 2]> {
        Some([&self.model.matrix, &self.hessian].map(|matrix| eigenvalue_range(&matrix.to_array())))
    }
}
