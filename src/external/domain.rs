//! The `bounds` and `x_scale` in a program's reply.
//!
//! Programs that are older than these names may use them for something else. So what does not have
//! their form is passed over with a doubt, and only what has it can be wrong.

use super::protocol::{Float, floats};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

const OTHER_BOUNDS: &str = "`bounds` is ignored, as it is not a list of pairs (low, high); give one pair for each unknown, or rename it if it means something else";
const OTHER_SCALE: &str = "`x_scale` is ignored, as it is neither a list of numbers nor \"bounds\"; give one size for each unknown, or rename it if it means something else";

#[derive(Default)]
pub(super) struct Declared {
    pub bounds: Option<Vec<(f64, f64)>>,
    pub x_scale: Option<Vec<f64>>,
    pub doubts: Vec<String>,
}

impl Declared {
    pub fn read(bounds: &Value, x_scale: &Value, dimension: usize) -> Self {
        let mut domain = Self::default();
        let pair = |(low, high): (Option<Float>, Option<Float>)| {
            (low.map_or(f64::NEG_INFINITY, |low| low.0), high.map_or(f64::INFINITY, |high| high.0))
        };
        domain.bounds = list(bounds, dimension).map(|pairs| pairs.into_iter().map(pair).collect());
        domain.x_scale = match x_scale.as_str() {
            Some("bounds") => Some(domain.widths(dimension)),
            _ => list(x_scale, dimension).map(floats),
        };
        if domain.bounds.is_none() && !bounds.is_null() {
            domain.doubts.push(OTHER_BOUNDS.into());
        }
        if domain.x_scale.is_none() && !x_scale.is_null() {
            domain.doubts.push(OTHER_SCALE.into());
        }
        domain
    }

    fn widths(&self, dimension: usize) -> Vec<f64> {
        match &self.bounds {
            Some(bounds) => bounds.iter().map(|(low, high)| high - low).collect(),
            None => vec![f64::INFINITY; dimension],
        }
    }
}

/// With one unknown, the entry may stand alone: MATLAB cannot write it otherwise.
fn list<T: DeserializeOwned>(value: &Value, dimension: usize) -> Option<Vec<T>> {
    let alone = || T::deserialize(value).ok().filter(|_| dimension == 1).map(|entry| vec![entry]);
    Vec::deserialize(value).ok().or_else(alone)
}
