//! What a program declares of an instance.
//!
//! Programs that are older than `bounds` and `x_scale` may use those names for something else. So what does not have
//! their form is passed over with a doubt, and only what has it can be wrong.

use super::protocol::{Float, Reply, floats};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

const OTHER_BOUNDS: &str = "`bounds` is ignored, as it is not a list of pairs (low, high); give one pair for each unknown, or rename it if it means something else";
const OTHER_SCALE: &str = "`x_scale` is ignored, as it is neither a list of numbers nor \"bounds\"; give one size for each unknown, or rename it if it means something else";
const MEAN_HAS_NO_OPTIMUM: &str = "gave an `optimal_cost`, which a mean of noisy values cannot be held against; add `true_value`, or remove it";

pub(super) struct Declared {
    pub start: Vec<f64>,
    pub optimum: Option<Vec<f64>>,
    pub optimal_cost: Option<f64>,
    pub bounds: Option<Vec<(f64, f64)>>,
    pub x_scale: Option<Vec<f64>>,
    pub doubts: Vec<String>,
}

impl Declared {
    pub fn read(reply: Reply) -> Self {
        let start = reply.start.map(floats).unwrap_or_default();
        let pair = |(low, high): (Option<Float>, Option<Float>)| {
            (low.map_or(f64::NEG_INFINITY, |low| low.0), high.map_or(f64::INFINITY, |high| high.0))
        };
        let bounds: Option<Vec<(f64, f64)>> =
            list(&reply.bounds, start.len()).map(|pairs| pairs.into_iter().map(pair).collect());
        let x_scale = match (reply.x_scale.as_str(), &bounds) {
            (Some("bounds"), Some(pairs)) => {
                Some(pairs.iter().map(|(low, high)| high - low).collect())
            }
            (Some("bounds"), None) => Some(vec![f64::INFINITY; start.len()]),
            _ => list(&reply.x_scale, start.len()).map(floats),
        };
        let mut doubts = Vec::from_iter(reply.doubt);
        doubts.extend((bounds.is_none() && !reply.bounds.is_null()).then(|| OTHER_BOUNDS.into()));
        doubts.extend((x_scale.is_none() && !reply.x_scale.is_null()).then(|| OTHER_SCALE.into()));
        let optimal_cost = reply.optimal_cost.map(|cost| cost.0);
        Self { start, optimum: reply.optimum.map(floats), optimal_cost, bounds, x_scale, doubts }
    }

    /// What the program gave that cannot be used, if anything, in a cell of this `dimension`.
    pub fn fault(&self, dimension: Option<usize>, is_scored_by_a_mean: bool) -> Option<String> {
        let Self { start, optimum, optimal_cost, .. } = self;
        let size = start.len();
        let mut numbers = start.iter().chain(optimum.iter().flatten()).chain(optimal_cost);
        Some(match (dimension, optimum.as_ref().map(Vec::len)) {
            _ if size == 0 => {
                "gave no `start`; set it to a point, such as the model's optimum".into()
            }
            (Some(dimension), _) if dimension != size => format!(
                "gave a `start` of {size} numbers where `dimension` is {dimension}; give every instance of a cell that many, or rename the key"
            ),
            (_, Some(other)) if other != size => {
                format!("gave an `optimum` of {other} numbers, but a `start` of {size}")
            }
            _ if !numbers.all(|entry| entry.is_finite()) => {
                "gave a `start`, `optimum` or `optimal_cost` that is not finite".into()
            }
            _ if optimal_cost.is_some() && is_scored_by_a_mean => MEAN_HAS_NO_OPTIMUM.into(),
            _ => return None,
        })
    }
}

/// With one unknown, the entry may stand alone: MATLAB cannot write it otherwise.
fn list<T: DeserializeOwned>(value: &Value, dimension: usize) -> Option<Vec<T>> {
    let alone = || T::deserialize(value).ok().filter(|_| dimension == 1).map(|entry| vec![entry]);
    Vec::deserialize(value).ok().or_else(alone)
}
