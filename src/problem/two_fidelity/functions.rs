//! The functions and their models. Rosenbrock's and Forrester's: Mainini et al., arXiv:2204.07867.

use super::williams_otto;
use crate::error::Invalid;

pub const NAMES: [&str; 5] =
    ["rosenbrock-medium", "rosenbrock-low", "forrester-medium", "forrester-low", "williams-otto"];

type Formula = fn(&[f64]) -> f64;

#[derive(Clone)]
pub struct Formulas {
    pub value: Formula,
    pub model: Formula,
    pub bounds: Vec<(f64, f64)>,
    /// Points from which Newton's method reaches the two optima.
    pub near_optimum: Vec<f64>,
    pub near_model_optimum: Vec<f64>,
}

impl Formulas {
    /// Looks up a function by its name. Only Rosenbrock's makes use of `dimension`.
    pub fn named(name: &str, dimension: usize) -> Result<Self, Invalid> {
        let of_rosenbrock = |model: Formula, guess: f64| match dimension {
            0 | 1 => {
                Err(Invalid::new("dimension", format!("{name} needs a `dimension` of at least 2")))
            }
            _ => Ok(Self {
                value: rosenbrock,
                model,
                bounds: vec![(-2.0, 2.0); dimension],
                near_optimum: vec![1.0; dimension],
                near_model_optimum: vec![guess; dimension],
            }),
        };
        let of_forrester = |model: Formula, guess: f64| Self {
            value: forrester,
            model,
            bounds: vec![(0.0, 1.0)],
            near_optimum: vec![0.75],
            near_model_optimum: vec![guess],
        };
        match name {
            "rosenbrock-medium" => of_rosenbrock(rosenbrock_medium, 0.0),
            "rosenbrock-low" => of_rosenbrock(rosenbrock_low, 1.0),
            "forrester-medium" => Ok(of_forrester(forrester_medium, 0.75)),
            "forrester-low" => Ok(of_forrester(forrester_low, 0.1)),
            _ => Ok(Self {
                value: williams_otto::plant,
                model: williams_otto::model,
                bounds: vec![(3.0, 6.0), (70.0, 100.0)],
                near_optimum: vec![4.8, 90.0],
                near_model_optimum: vec![4.8, 78.0],
            }),
        }
    }
}

fn square(x: f64) -> f64 {
    x * x
}

fn rosenbrock(x: &[f64]) -> f64 {
    x.windows(2).map(|x| 100.0 * square(x[1] - x[0] * x[0]) + square(1.0 - x[0])).sum()
}

fn rosenbrock_medium(x: &[f64]) -> f64 {
    let terms = x.windows(2).map(|x| 50.0 * square(x[1] - x[0] * x[0]) + square(2.0 + x[0]));
    terms.sum::<f64>() - 0.5 * x.iter().sum::<f64>()
}

/// This model is undefined at and beyond its pole, which is within the bounds from 20 unknowns on.
fn rosenbrock_low(x: &[f64]) -> f64 {
    let total: f64 = x.iter().sum();
    let divisor = 10.0 + 0.25 * total;
    if divisor > 0.0 { (rosenbrock(x) - 4.0 - 0.5 * total) / divisor } else { f64::NAN }
}

fn forrester(x: &[f64]) -> f64 {
    square(6.0 * x[0] - 2.0) * libm::sin(12.0 * x[0] - 4.0)
}

fn forrester_medium(x: &[f64]) -> f64 {
    0.75 * forrester(x) + 5.0 * (x[0] - 0.5) - 2.0
}

fn forrester_low(x: &[f64]) -> f64 {
    0.5 * forrester(x) + 10.0 * (x[0] - 0.5) - 5.0
}
