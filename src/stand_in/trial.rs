//! A stand-in, and the problems that trials make of it.

use super::bowl::Bowl;
use crate::numeric::linear_fit::LinearFit;
use crate::numeric::matrix::entries;
use crate::numeric::symmetric::Symmetric;
use crate::numeric::vector::{add_scaled, dot, zeros};
use crate::problem::bounds::Bounds;
use crate::problem::quadratic::{Parabolas, Paraboloid};
use crate::problem::shortcuts::Shortcuts;
use crate::problem::{Draw, Problem};
use std::sync::Arc;

/// A trial's start is moved by this share of its way to the optimum, as f measures lengths.
const START_MOVE: f64 = 0.1;
/// The logarithm of a trial's scale has this standard deviation.
const SCALE_SPREAD: f64 = 0.2;

pub struct StandIn {
    pub(super) f: Bowl,
    /// `None` if there is no model, or it is undefined at the optimum.
    pub(super) model: Option<Bowl>,
    /// The residuals of f and of the model around the centre of `f`, if it has them.
    pub(super) fits: [Option<LinearFit>; 2],
    pub(super) start: Vec<f64>,
    pub(super) optimum: Vec<f64>,
    pub(super) bounds: Vec<(f64, f64)>,
    pub(super) estimated_l_r: Option<f64>,
}

impl StandIn {
    fn residuals(&self, fit: &LinearFit, x: &[f64]) -> Vec<f64> {
        let mut step = x.to_vec();
        add_scaled(&mut step, -1.0, &self.f.centre);
        let mut residuals = fit.change(&step);
        add_scaled(&mut residuals, 1.0, &fit.residuals);
        residuals
    }

    /// A problem with a start of its own, and a factor for its f. With neither, a race would tune
    /// to the lucky steps of a few quadratics.
    pub fn trial(self: &Arc<Self>, draw: &Draw) -> (Box<dyn Problem>, f64) {
        let way: Vec<f64> = self.start.iter().zip(&self.optimum).map(|(a, b)| a - b).collect();
        let normals = draw.normals("start of a stand-in");
        let shift: Vec<f64> = way.iter().zip(normals).map(|(way, normal)| way * normal).collect();
        let energy = |vector: &[f64]| {
            let mut bent = zeros(vector.len());
            self.f.hessian.multiply(vector, &mut bent);
            dot(vector, &bent)
        };
        let mut start = self.start.clone();
        add_scaled(&mut start, START_MOVE * (energy(&way) / energy(&shift)).sqrt(), &shift);
        Bounds(&self.bounds).project(&mut start);
        let normal = draw.normals("scale of a stand-in").next().unwrap_or_default();
        (Box::new(TrialProblem { fitted: self.clone(), start }), libm::exp(SCALE_SPREAD * normal))
    }
}

struct TrialProblem {
    fitted: Arc<StandIn>,
    start: Vec<f64>,
}

impl Paraboloid for TrialProblem {
    fn hessian(&self) -> &Symmetric {
        &self.fitted.f.hessian
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64], scratch: &mut [f64]) -> f64 {
        self.fitted.f.evaluate(x, gradient, scratch)
    }
}

impl Problem for TrialProblem {
    fn start(&self) -> &[f64] {
        &self.start
    }

    fn optimum(&self) -> Option<&[f64]> {
        Some(&self.fitted.optimum)
    }

    fn bounds(&self) -> Option<&[(f64, f64)]> {
        Some(&self.fitted.bounds[..]).filter(|bounds| !bounds.is_empty())
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.fitted.f.at(x)
    }

    fn residuals(&self, x: &[f64]) -> Option<Vec<f64>> {
        Some(self.fitted.residuals(self.fitted.fits[0].as_ref()?, x))
    }

    fn model_residuals(&self, x: &[f64]) -> Option<Vec<f64>> {
        Some(self.fitted.residuals(self.fitted.fits[1].as_ref()?, x))
    }

    fn model_jacobian(&self, _x: &[f64]) -> Option<Vec<f64>> {
        Some(entries(&self.fitted.fits[1].as_ref()?.jacobian).to_vec())
    }

    fn exact_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        self.fitted.f.evaluate(x, gradient, &mut zeros(x.len()));
        true
    }

    fn model_value(&self, x: &[f64]) -> Option<f64> {
        Some(self.fitted.model.as_ref()?.at(x))
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        let model = self.fitted.model.as_ref();
        model.map(|model| model.evaluate(x, gradient, &mut zeros(x.len()))).is_some()
    }

    fn estimated_l_r(&self) -> Option<f64> {
        self.fitted.estimated_l_r
    }

    fn shortcuts(&self) -> Option<Box<dyn Shortcuts + '_>> {
        Some(Box::new(Parabolas::new(self)))
    }
}
