//! The values that a claim allows.

use super::interval::Interval;
use crate::input::document::{Mistake, Node};
use crate::settings::format_number;

/// `above` and `below` leave out their bound; `between` includes both.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    low: f64,
    high: f64,
    inclusive: bool,
}

impl Range {
    /// `default_above` applies if the table gives no bound.
    pub(super) fn parse(table: &Node, default_above: Option<f64>) -> Result<Self, Mistake> {
        let bound = |node: &Node| {
            let number = node.as_number().filter(|number| !number.is_nan());
            number.ok_or_else(|| {
                node.mistake(format!(
                    "a claim's bound cannot be {}; give a number, or inf",
                    node.describe()
                ))
            })
        };
        let range = match ["above", "below", "between"].map(|key| table.get(key)) {
            [None, None, None] => {
                let missing =
                    || table.mistake("the claim has no bound; add `above`, `below` or `between`");
                Self {
                    low: default_above.ok_or_else(missing)?,
                    high: f64::INFINITY,
                    inclusive: false,
                }
            }
            [None, None, Some(node)] => match node.items() {
                [low, high] => Self { low: bound(low)?, high: bound(high)?, inclusive: true },
                _ => return Err(node.mistake("`between` takes two numbers, as in [0.8, 1.2]")),
            },
            [_, _, Some(node)] => {
                return Err(
                    node.mistake("`between` cannot stand with `above` or `below`; keep one")
                );
            }
            [above, below, None] => Self {
                low: above.map_or(Ok(f64::NEG_INFINITY), bound)?,
                high: below.map_or(Ok(f64::INFINITY), bound)?,
                inclusive: false,
            },
        };
        if range.low > range.high || (range.low == range.high && !range.inclusive) {
            return Err(table
                .mistake_at("between", format!("no value is {range}; put the lower bound first")));
        }
        Ok(range)
    }

    /// Those of its ends that are finite.
    pub fn bounds(&self) -> Vec<f64> {
        [self.low, self.high].into_iter().filter(|bound| bound.is_finite()).collect()
    }

    fn is_past_low(&self, value: f64) -> bool {
        value > self.low || (value == self.low && (self.inclusive || value.is_infinite()))
    }

    fn is_short_of_high(&self, value: f64) -> bool {
        value < self.high || (value == self.high && (self.inclusive || value.is_infinite()))
    }

    /// Whether the whole interval is inside, or the whole of it outside; `None` if neither.
    pub fn holds_over(&self, interval: Interval) -> Option<bool> {
        if interval.low.is_nan() || interval.high.is_nan() {
            None
        } else if self.is_past_low(interval.low) && self.is_short_of_high(interval.high) {
            Some(true)
        } else {
            (!self.is_past_low(interval.high) || !self.is_short_of_high(interval.low))
                .then_some(false)
        }
    }
}

impl std::fmt::Display for Range {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let low = format_number(self.low);
        let high = format_number(self.high);
        match (self.low.is_finite(), self.high.is_finite(), self.inclusive) {
            (true, false, false) => write!(f, "above {low}"),
            (true, false, true) => write!(f, "at least {low}"),
            (false, true, false) => write!(f, "below {high}"),
            (false, true, true) => write!(f, "at most {high}"),
            _ => write!(f, "between {low} and {high}"),
        }
    }
}
