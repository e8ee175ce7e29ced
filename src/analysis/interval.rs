//! An estimate with its bounds.

/// NaN where there is no estimate, or too little to give bounds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub estimate: f64,
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const UNKNOWN: Self = Self::point(f64::NAN);

    pub const fn point(value: f64) -> Self {
        Self { estimate: value, low: value, high: value }
    }

    pub fn exp(self) -> Self {
        Self {
            estimate: libm::exp(self.estimate),
            low: libm::exp(self.low),
            high: libm::exp(self.high),
        }
    }

    pub fn negated(self) -> Self {
        Self { estimate: -self.estimate, low: -self.high, high: -self.low }
    }

    /// The interval of the greater of two quantities, if both intervals hold.
    pub fn max(self, other: Self) -> Self {
        let max = |a: f64, b: f64| if a.is_nan() || b.is_nan() { f64::NAN } else { a.max(b) };
        Self {
            estimate: max(self.estimate, other.estimate),
            low: max(self.low, other.low),
            high: max(self.high, other.high),
        }
    }

    pub fn min(self, other: Self) -> Self {
        self.negated().max(other.negated()).negated()
    }

    pub fn excludes_zero(self) -> bool {
        self.low > 0.0 || self.high < 0.0
    }
}
