//! Linear and logarithmic axes, and their ticks.

use crate::settings::round_to_digits;

#[derive(Clone, Debug)]
pub struct Scale {
    low: f64,
    high: f64,
    is_log: bool,
    pub ticks: Vec<f64>,
}

/// Short: a value of up to five digits in full, any other to three, and an exponent for the very
/// large and small.
pub fn tick_label(value: f64) -> String {
    let full = round_to_digits(value, 5);
    let rounded =
        if (full - value).abs() <= 1e-9 * value.abs() { full } else { round_to_digits(value, 3) };
    if rounded == 0.0 || (1e-3..1e5).contains(&rounded.abs()) {
        (rounded + 0.0).to_string()
    } else {
        format!("{rounded:e}")
    }
}

impl Scale {
    /// Covers those of `values` that it can show, with a little room on both sides.
    pub fn covering(values: impl Iterator<Item = f64>, is_log: bool) -> Self {
        let mut scale = Self { low: 0.0, high: 1.0, is_log, ticks: Vec::new() };
        let positions =
            values.filter(|&value| scale.shows(value)).map(|value| scale.transform(value));
        let (low, high) = positions
            .fold(None, |range, at| {
                range.map_or(Some((at, at)), |(low, high): (f64, f64)| {
                    Some((low.min(at), high.max(at)))
                })
            })
            .unwrap_or((0.0, 1.0));
        // Ticks have three digits, so a narrower range would repeat its labels.
        let least_span = if is_log {
            0.1
        } else {
            (0.1 * high.abs().max(low.abs())).max(if high > low { 0.0 } else { 1.0 })
        };
        let room = (0.04 * (high - low)).max((least_span - (high - low)) / 2.0);
        (scale.low, scale.high) = (low - room, high + room);
        scale.ticks = if is_log {
            log_ticks(scale.low, scale.high)
        } else {
            linear_ticks(scale.low, scale.high)
        };
        scale
    }

    pub fn shows(&self, value: f64) -> bool {
        value.abs() < 1e300 && (!self.is_log || value > 1e-300)
    }

    fn transform(&self, value: f64) -> f64 {
        if self.is_log { value.max(1e-300).log10() } else { value }
    }

    /// Where `value` falls between `start` and `end`; values beyond the scale stop at its edge.
    pub fn position(&self, value: f64, start: f64, end: f64) -> f64 {
        start
            + (end - start)
                * ((self.transform(value) - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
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
    let factors: &[f64] = if span < 2.6 { &[1.0, 2.0, 5.0] } else { &[1.0] };
    let stride = (span / 7.0).ceil() as i32;
    let decades = (low.floor() as i32..=high.ceil() as i32).filter(|decade| decade % stride == 0);
    let ticks =
        decades.flat_map(|decade| factors.iter().map(move |factor| factor * 10f64.powi(decade)));
    ticks.filter(|tick| (low..=high).contains(&tick.log10())).collect()
}
