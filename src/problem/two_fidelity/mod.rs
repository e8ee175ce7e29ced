//! `family = "two-fidelity"`: published pairs of a function and a cheaper model of it.

mod functions;
mod newton;
mod williams_otto;

use super::{Ensemble, Family, Problem, Setup};
use crate::error::Invalid;
use crate::numeric::matrix::eigenvalue_range;
use crate::settings::Key;
use functions::{Formulas, NAMES};

/// The optima are found as the sweep is read, with Hessians from differences.
const MAX_DIMENSION: f64 = 128.0;

pub struct TwoFidelity;

impl Family for TwoFidelity {
    fn name(&self) -> &'static str {
        "two-fidelity"
    }

    fn keys(&self) -> Vec<Key> {
        vec![
            Key::choice("function", &NAMES).added_later(),
            Key::count("dimension", 5).at_least(1.0).at_most(MAX_DIMENSION).size(),
        ]
    }

    fn prepare(&self, setup: &mut Setup) -> Result<Ensemble, Invalid> {
        let name = setup.settings.text("function").to_owned();
        let asked = setup.settings.count("dimension");
        let function = Formulas::named(&name, asked)?;
        let n = function.bounds.len();
        if n != asked && setup.given.contains(&"dimension") {
            setup.warn(format!("`dimension` has no effect on {name}, where it is always {n}"));
        }
        // Its instances then get the same draws whatever was asked.
        setup.settings.set("dimension", n);
        let pair = Pair::new(function);
        let l_r = pair.l_r;
        let ensemble = Ensemble::new(n, move |_| Some(pair.clone()))
            .model_by_values()
            .assumed_l_r(l_r)
            .seconds_per_run(1e-4 * (n * n) as f64);
        Ok(Ensemble { is_fixed: true, ..ensemble })
    }
}

#[derive(Clone)]
struct Pair {
    function: Formulas,
    widths: Vec<f64>,
    start: Vec<f64>,
    optimum: Vec<f64>,
    l_r: f64,
}

impl Pair {
    fn new(function: Formulas) -> Self {
        let Formulas { value, model, bounds, .. } = &function;
        let widths: Vec<f64> = bounds.iter().map(|(low, high)| high - low).collect();
        let start = newton::minimise(model, bounds, &function.near_model_optimum);
        let optimum = newton::minimise(value, bounds, &function.near_optimum);
        let residual = newton::hessian(|x| value(x) - model(x), &optimum, &widths);
        let (least, greatest) = eigenvalue_range(&residual);
        Self { function, widths, start, optimum, l_r: greatest.max(-least) }
    }
}

impl Problem for Pair {
    fn start(&self) -> &[f64] {
        &self.start
    }

    fn optimum(&self) -> Option<&[f64]> {
        Some(&self.optimum)
    }

    fn bounds(&self) -> Option<&[(f64, f64)]> {
        Some(&self.function.bounds)
    }

    fn x_scale(&self) -> Option<&[f64]> {
        Some(&self.widths)
    }

    fn value(&self, x: &[f64]) -> f64 {
        (self.function.value)(x)
    }

    fn model_value(&self, x: &[f64]) -> Option<f64> {
        Some((self.function.model)(x)).filter(|value| value.is_finite())
    }

    /// As published, the models have only values.
    fn model_gradient(&self, _x: &[f64], _gradient: &mut [f64]) -> bool {
        false
    }

    fn estimated_l_r(&self) -> Option<f64> {
        Some(self.l_r)
    }
}
