//! Linear, logarithmic and ordinal axes, and their ticks.

use crate::report::typeset::{power_of_ten, typeset};
use crate::settings::round_to_digits;

#[derive(Clone, Debug, PartialEq)]
enum Spacing {
    Linear,
    Log,
    /// The ticks, evenly spaced whatever their values.
    Ordinal,
}

#[derive(Clone, Debug)]
pub struct Axis {
    low: f64,
    high: f64,
    kind: Spacing,
    ticks: Vec<f64>,
    labels: Vec<String>,
}

/// All in one notation: in full, unless one of them is too large or small for that.
pub fn tick_labels(ticks: &[f64], are_evenly_spaced: bool) -> Vec<String> {
    let full = 1e-3..=if are_evenly_spaced { 1e6 } else { 1e4 };
    let is_plain =
        ticks.iter().all(|tick| *tick == 0.0 || full.contains(&round_to_digits(tick.abs(), 5)));
    let label = |&tick: &f64| {
        let long = round_to_digits(tick, 5);
        let tick =
            if (long - tick).abs() <= 1e-9 * tick.abs() { long } else { round_to_digits(tick, 3) };
        if is_plain || tick == 0.0 {
            typeset(&(tick + 0.0).to_string())
        } else {
            power_of_ten(tick)
        }
    };
    ticks.iter().map(label).collect()
}

impl Axis {
    /// Covers those of `values` that it can show, with a little room on both sides.
    pub fn covering(values: impl IntoIterator<Item = f64>, is_log: bool) -> Self {
        let kind = if is_log { Spacing::Log } else { Spacing::Linear };
        let mut scale = Self { low: 0.0, high: 1.0, kind, ticks: Vec::new(), labels: Vec::new() };
        let places = values.into_iter().filter(|&x| scale.shows(x)).map(|x| scale.transform(x));
        let ends = places.map(|at| (at, at)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (low, high) = ends.unwrap_or((0.0, 1.0));

        // Ticks have three digits, so a narrower range would repeat its labels.
        let least_span = if is_log {
            0.1
        } else {
            (0.1 * high.abs().max(low.abs())).max(if high > low { 0.0 } else { 1.0 })
        };
        let room = (0.06 * (high - low)).max((least_span - (high - low)) / 2.0);
        scale.low = low - room;
        scale.high = high + room;

        let ticks = if is_log {
            log_ticks(scale.low, scale.high)
        } else {
            linear_ticks(scale.low, scale.high)
        };
        scale.with_ticks(ticks)
    }

    /// For the values of a key, which are ascending and distinct. They are the ticks if they are few.
    pub fn of_axis(values: &[f64], prefers_log: bool) -> Self {
        let positive = &values[values.partition_point(|&value| value <= 0.0)..];
        let is_wide = matches!(positive, [first, .., last]
            if *last > 20.0 * first && positive[(positive.len() - 1) / 2] < 0.3 * last);
        if is_wide && positive.len() < values.len() {
            // A logarithmic axis has no place for 0.
            return Self::ordinal(values.into(), tick_labels(values, false));
        }
        let scale = Self::covering(
            values.iter().copied(),
            is_wide || (prefers_log && positive.len() == values.len()),
        );
        if values.len() <= 9 { scale.with_ticks(values.into()) } else { scale }
    }

    /// From 0 to 100%, with no room to spare.
    pub fn of_shares() -> Self {
        let labels = ["0", "25%", "50%", "75%", "100%"].map(String::from).into();
        Self {
            low: 0.0,
            high: 1.0,
            kind: Spacing::Linear,
            ticks: vec![0.0, 0.25, 0.5, 0.75, 1.0],
            labels,
        }
    }

    pub fn ordinal(ticks: Vec<f64>, labels: Vec<String>) -> Self {
        Self { low: -0.5, high: ticks.len() as f64 - 0.5, kind: Spacing::Ordinal, ticks, labels }
    }

    fn with_ticks(self, ticks: Vec<f64>) -> Self {
        Self { labels: tick_labels(&ticks, self.kind == Spacing::Linear), ticks, ..self }
    }

    pub fn shows(&self, value: f64) -> bool {
        value.abs() < 1e300 && (self.kind != Spacing::Log || value > 1e-300)
    }

    fn transform(&self, value: f64) -> f64 {
        match self.kind {
            Spacing::Linear => value,
            Spacing::Log => value.max(1e-300).log10(),
            Spacing::Ordinal => self.ticks.partition_point(|&tick| tick < value) as f64,
        }
    }

    /// From 0 at its low end to 1 at its high one; values beyond the scale stop at its edge.
    pub fn share(&self, value: f64) -> f64 {
        ((self.transform(value) - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    /// Each with its [share](Axis::share).
    pub fn ticks(&self) -> Vec<(f64, String)> {
        self.ticks.iter().map(|&tick| self.share(tick)).zip(self.labels.iter().cloned()).collect()
    }
}

fn linear_ticks(low: f64, high: f64) -> Vec<f64> {
    let unit = 10f64.powf(((high - low) / 6.0).log10().floor());
    let step = [1.0, 2.0, 5.0]
        .map(|factor| factor * unit)
        .into_iter()
        .find(|step| (high - low) / step <= 6.5)
        .unwrap_or(10.0 * unit);
    let first = (low / step).ceil();
    (0..8).map(|i| (first + f64::from(i)) * step).filter(|&tick| tick <= high).collect()
}

/// `low` and `high` are exponents.
fn log_ticks(low: f64, high: f64) -> Vec<f64> {
    let span = high - low;
    if span < 0.9 {
        return linear_ticks(10f64.powf(low), 10f64.powf(high));
    }
    let factors: &[f64] = match span {
        ..1.3 => &[1.0, 2.0, 3.0, 5.0],
        ..2.2 => &[1.0, 2.0, 5.0],
        _ => &[1.0],
    };
    let stride = (span / 7.0).ceil() as i32;
    let decades = (low.floor() as i32..=high.ceil() as i32).filter(|decade| decade % stride == 0);
    let ticks =
        decades.flat_map(|decade| factors.iter().map(move |factor| factor * 10f64.powi(decade)));
    ticks.filter(|tick| (low..=high).contains(&tick.log10())).collect()
}
