//! What a model that is not free does to a speed-up.

use super::usage::Dropped;
use crate::meter::outcome::{Count, Outcome};
use crate::problem::times::{CallTimes, Timed, Work};
use crate::rows::Runs;
use crate::settings::{format_number, round_to_digits};

/// The break-even price is sought between these two, the greater being a claim's limit on it.
const LEAST_PRICE: f64 = 1e-12;
const GREATEST_PRICE: f64 = 1e9;
/// This many halvings of that range, on a log scale, give the price to nine digits.
const PRICE_BISECTIONS: usize = 36;
/// To bound the time, a cell with more instances is judged by this many, evenly spaced.
const MOST_INSTANCES: usize = 1 << 14;
/// The few calls with which a command resumes say more about starting up than about f.
const FEWEST_TIMED_CALLS: u64 = 20;
/// The methods of format version 2 that never asked for the model's value.
const WITHOUT_VALUES: [&str; 5] = ["model-free", "gc", "lbfgs", "gc-secant", "guided-es"];

/// What a claim charges for a call to the model.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ModelPrice {
    /// This share of an evaluation.
    Given(f64),
    /// The share of f's time that the call has taken.
    Measured,
}

/// In evaluations.
#[derive(Clone, Copy)]
pub struct CallPrices {
    pub value: f64,
    pub gradient: f64,
}

impl ModelPrice {
    pub const FREE: Self = Self::Given(0.0);

    /// A price is NaN if its kind of call, or f, was never timed.
    pub fn in_cell(self, runs: &Runs, cell: usize) -> CallPrices {
        if let Self::Given(price) = self {
            return CallPrices { value: price, gradient: price };
        }
        let times = times_of(runs, cell);
        let price = |work| Some(times?.seconds(work)? / times?.seconds(Work::Value)?);
        let [value, gradient] =
            [Work::ModelValue, Work::ModelGradient].map(|work| price(work).unwrap_or(f64::NAN));
        CallPrices { value, gradient }
    }

    /// How a claim's statement ends.
    pub fn phrase(self) -> Option<String> {
        match self {
            Self::FREE => None,
            Self::Given(price) => Some(format!("at a model price of {}", format_number(price))),
            Self::Measured => Some("at the model's measured price".into()),
        }
    }
}

impl CallPrices {
    /// What a run's calls to the model cost.
    pub fn of(self, run: &Outcome) -> f64 {
        let values = run.model_value_calls.unwrap_or(0);
        let cost = |calls: u64, price: f64| if calls == 0 { 0.0 } else { price * calls as f64 };
        cost(values, self.value) + cost(run[Count::ModelGradientCalls], self.gradient)
    }
}

/// `None` unless the cell's f has been timed.
pub fn times_of(runs: &Runs, cell: usize) -> Option<&CallTimes> {
    let problem = runs.layout.problem_name(runs.layout.cells[cell].problem);
    let is_enough = |timed: &Timed| timed.calls >= FEWEST_TIMED_CALLS;
    runs.call_times.get(&problem).filter(|times| times.0.get(&Work::Value).is_some_and(is_enough))
}

/// States the measured prices of these cells.
pub fn describe_measured(runs: &Runs, cells: impl Iterator<Item = usize>) -> String {
    let prices: Vec<CallPrices> =
        cells.map(|cell| ModelPrice::Measured.in_cell(runs, cell)).collect();
    let range = |noun: &str, price: fn(&CallPrices) -> f64| {
        let [least, greatest] = [f64::min, f64::max]
            .map(|pick| round_to_digits(prices.iter().map(price).fold(f64::NAN, pick), 2));
        let upper = if greatest > least { format!(" to {greatest}") } else { String::new() };
        (!least.is_nan()).then(|| format!("{least}{upper} for a {noun}"))
    };
    let ranges = [range("value", |it| it.value), range("gradient", |it| it.gradient)];
    match ranges.into_iter().flatten().collect::<Vec<_>>().join(" and ") {
        none if none.is_empty() => "no call to the model has been timed".into(),
        ranges => {
            format!("by their measured times, calls to the model cost, in evaluations, {ranges}")
        }
    }
}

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
