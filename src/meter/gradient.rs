//! The four ways to measure a gradient, and their prices.

use crate::problem::evaluator::Evaluator;
use crate::settings::{Key, Settings};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Gradient {
    Exact,
    Forward(f64),
    Central(f64),
    /// The paper's Algorithm 4 as printed, with no baseline subtracted.
    OnePoint(f64),
}

impl Gradient {
    /// Their defaults depend on the family and on each other; [`Gradient::resolve`] fills them in.
    pub fn keys() -> [Key; 2] {
        [
            Key::choice("gradient", &["exact", "forward", "central", "one-point"])
                .with_default(None),
            Key::number("radius", None).above(0.0),
        ]
    }

    pub fn resolve(settings: &mut Settings, default_mode: &str) -> Self {
        let mode = settings.get("gradient").map_or(default_mode.into(), ToString::to_string);
        let given = settings.get("radius").and_then(|radius| radius.as_number());
        let gradient = match mode.as_str() {
            "forward" => Self::Forward(given.unwrap_or(1e-7)),
            "central" => Self::Central(given.unwrap_or(1e-5)),
            "one-point" => Self::OnePoint(given.unwrap_or(1e-3)),
            _ => Self::Exact,
        };
        settings.remove("radius");
        settings.set("gradient", mode.as_str());
        if let Self::Forward(radius) | Self::Central(radius) | Self::OnePoint(radius) = gradient {
            settings.set("radius", radius);
        }
        gradient
    }

    pub fn price(self, dimension: usize) -> usize {
        if matches!(self, Self::Central(_)) { 2 * dimension } else { dimension }
    }

    /// False if the mode is exact and the problem has no formula. The values probed stay in `scratch`.
    pub(super) fn measure(
        self,
        evaluator: &mut dyn Evaluator,
        x: &[f64],
        cost: f64,
        scratch: &mut Vec<f64>,
        out: &mut [f64],
    ) -> bool {
        match self {
            Self::Exact => return evaluator.exact_gradient(x, out),
            Self::Forward(h) | Self::OnePoint(h) => {
                scratch.resize(x.len(), 0.0);
                evaluator.probe(x, cost, &[h], scratch);
                let baseline = if self == Self::Forward(h) { cost } else { 0.0 };
                out.iter_mut().zip(scratch).for_each(|(out, value)| *out = (*value - baseline) / h);
            }
            Self::Central(h) => {
                scratch.resize(2 * x.len(), 0.0);
                evaluator.probe(x, cost, &[h, -h], scratch);
                let (ahead, behind) = scratch.split_at(x.len());
                for ((out, ahead), behind) in out.iter_mut().zip(ahead).zip(behind) {
                    *out = (ahead - behind) / (2.0 * h);
                }
            }
        }
        true
    }
}
