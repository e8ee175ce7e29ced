//! What one instance answered at a few points. Whatever changes those answers, be it a data file
//! or an installed package, makes the stored rows stale.

use serde::{Deserialize, Serialize};

/// A long sum in another order differs by up to these shares, in double and in single precision.
const REORDERED_DOUBLE: f64 = 1e-11;
const REORDERED_SINGLE: f64 = 2e-6;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Signature {
    pub instance: usize,
    pub reach: f64,
    /// The values of f at those points, with `None` for one that is not finite.
    pub values: Vec<Option<f64>>,
    /// A weighted sum of the absolute entries of the model's gradient.
    pub model_gradient: Option<f64>,
    /// How far the values, and the model's sum, may differ by chance. `None` if they repeat.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub leeway: Option<[f64; 2]>,
}

impl Signature {
    /// How far their values differ, and how far their models do. Only numbers are compared, as a
    /// failure may pass.
    pub fn differences(&self, other: &Self) -> [f64; 2] {
        let of_numbers = |ours: &[Option<f64>], theirs: &[Option<f64>]| {
            let both = ours.iter().zip(theirs).filter(|(a, b)| a.is_some() && b.is_some());
            let (ours, theirs): (Vec<_>, Vec<_>) = both.map(|(&a, &b)| (a, b)).unzip();
            difference(&ours, &theirs)
        };
        [
            of_numbers(&self.values, &other.values),
            of_numbers(&[self.model_gradient], &[other.model_gradient]),
        ]
    }

    /// Whether they are about the same points, and differ by more than chance.
    pub fn contradicts(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other].map(|it| it.leeway.unwrap_or_default());
        let differences = self.differences(other);
        (self.instance, self.reach) == (other.instance, other.reach)
            && (0..2).any(|part| differences[part] > ours[part].max(theirs[part]))
    }
}

/// The greatest difference beyond the last bits; 0 if there is none.
pub fn difference(first: &[Option<f64>], second: &[Option<f64>]) -> f64 {
    let all = || first.iter().chain(second).flatten();
    let size = all().fold(0.0, |size, value| value.abs().max(size));
    let is_single = all().all(|&value| f64::from(value as f32) == value);
    let allowed = size * if is_single { REORDERED_SINGLE } else { REORDERED_DOUBLE };
    let differences = first.iter().zip(second).map(|pair| match pair {
        (Some(a), Some(b)) => (a - b).abs(),
        (None, None) => 0.0,
        _ => f64::INFINITY,
    });
    differences.filter(|&difference| difference > allowed).fold(0.0, f64::max)
}
