//! What a model that is not free does to a speed-up.

use super::usage::Dropped;
use crate::rows::Runs;

/// Prices are sought between these.
const LEAST_PRICE: f64 = 1e-12;
const GREATEST_PRICE: f64 = 1e9;
const PRICE_BISECTIONS: usize = 36;
/// Of a cell with more instances, evenly spaced ones show how its speed-up falls with the price.
const MOST_INSTANCES: usize = 1 << 14;
/// The methods of format version 2 that never asked for the model's value.
const WITHOUT_VALUES: [&str; 5] = ["model-free", "gc", "lbfgs", "gc-secant", "guided-es"];

/// False for a cell with rows from before the model's values were counted, if it may have used any.
pub fn counts_every_call(runs: &Runs, cell: usize) -> bool {
    WITHOUT_VALUES.contains(&runs.layout.cells[cell].solver.text("method"))
        || runs.position(cell, |row| row.model_value_calls.is_none()).is_none()
}

/// The price at which `speedup`, that of the cell over its baseline, falls to 1. It is 0 for a
/// solver that loses even with a free model, infinite for one that never does, and else NaN.
pub fn break_even(runs: &Runs, cell: usize, speedup: f64) -> f64 {
    let Some(baseline) = runs.layout.rival(cell) else { return f64::NAN };
    if speedup.is_nan() || !counts_every_call(runs, cell) || !counts_every_call(runs, baseline) {
        return f64::NAN;
    } else if speedup <= 1.0 {
        return 0.0;
    }

    let rates = calls_for_each_evaluation(runs, cell, baseline);
    let wins_at = |price: f64| {
        // A logarithm for every few pairs, as they are most of the work.
        let log_of = |few: &[[f64; 2]]| {
            libm::log(
                few.iter()
                    .map(|[own, theirs]| (1.0 + price * own) / (1.0 + price * theirs))
                    .product(),
            )
        };
        rates.chunks(8).map(log_of).sum::<f64>() / (rates.len() as f64) < libm::log(speedup)
    };
    if wins_at(GREATEST_PRICE) {
        return f64::INFINITY;
    }
    let (mut low, mut high) = (LEAST_PRICE, GREATEST_PRICE);
    for _ in 0..PRICE_BISECTIONS {
        let middle = (low * high).sqrt();
        if wins_at(middle) { low = middle } else { high = middle }
    }
    (low * high).sqrt()
}

/// Of the solver and of its baseline, on the instances that both solved.
fn calls_for_each_evaluation(runs: &Runs, cell: usize, baseline: usize) -> Vec<[f64; 2]> {
    let mut own = runs.cursor(cell);
    let mut theirs = runs.cursor(baseline);
    let instances = runs.layout.instances;
    let count = instances.min(MOST_INSTANCES);
    let rates = |place: usize| {
        let instance = place * instances / count;
        let pair = [own.at(instance)?, theirs.at(instance)?];
        let is_usable = Dropped::of_pair(Some(pair[0]), Some(pair[1])).is_none();
        is_usable.then(|| pair.map(|run| run.model_calls() / run.evaluations()))
    };
    (0..count).filter_map(rates).collect()
}
