//! What a model that is not free does to a speed-up.

use super::usage::Dropped;
use crate::rows::Runs;

/// The break-even price is sought between these two, the greater being a claim's limit on it.
const LEAST_PRICE: f64 = 1e-12;
const GREATEST_PRICE: f64 = 1e9;
/// This many halvings of that range, on a log scale, give the price to nine digits.
const PRICE_BISECTIONS: usize = 36;
/// To bound the time, a cell with more instances is judged by this many, evenly spaced.
const MOST_INSTANCES: usize = 1 << 14;
/// The methods of format version 2 that never asked for the model's value.
const WITHOUT_VALUES: [&str; 5] = ["model-free", "gc", "lbfgs", "gc-secant", "guided-es"];

/// Whether the cell's rows count every call to the model. Older rows omit those for its value.
pub fn counts_every_call(runs: &Runs, cell: usize) -> bool {
    WITHOUT_VALUES.contains(&runs.layout.cells[cell].solver.text("method"))
        || runs.position(cell, |row| row.model_value_calls.is_none()).is_none()
}

/// The price of a model call at which the cell's `speedup` falls to 1. It is 0 for a solver that
/// loses even with a free model, infinite for one that never loses, and NaN if it is not known.
pub fn break_even(runs: &Runs, cell: usize, speedup: f64) -> f64 {
    let Some(baseline) = runs.layout.rival(cell) else { return f64::NAN };
    if speedup.is_nan() || !counts_every_call(runs, cell) || !counts_every_call(runs, baseline) {
        return f64::NAN;
    } else if speedup <= 1.0 {
        return 0.0;
    }

    let rates = calls_for_each_evaluation(runs, cell, baseline);
    let wins_at = |price: f64| {
        // Logarithms are most of the work, so one is taken of the product of several pairs.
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

/// The model calls per evaluation of the solver and its baseline, on instances that both solved.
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
