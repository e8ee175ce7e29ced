//! What `tune = "auto"` searches in one cell: which keys, from where, and on what scale.

use crate::meter::Measuring;
use crate::meter::gradient::Mode;
use crate::read::ranges::Ranges;
use crate::settings::{Key, Kind, Settings, TuningRange, Value};

/// How far from a positive default the search starts, either way.
const AROUND_DEFAULT: f64 = 100.0;
/// The search for `radius` starts in these ranges, which span its defaults without noise and with it.
const QUIET_RADII: (f64, f64) = (1e-8, 1e-2);
const NOISY_RADII: (f64, f64) = (1e-3, 10.0);
/// On a rough f, it starts this far beyond the radii that suit that.
const AROUND_RADII: f64 = 10.0;
/// Values have no more digits than a person would type, unless their range needs more.
pub const USUAL_DIGITS: usize = 3;
/// Rounding must leave a range about ten steps.
const FEWEST_STEPS: f64 = 9.5;

#[derive(Clone, Debug)]
pub struct Dimension {
    pub key: Key,
    pub domain: Domain,
    /// Whether the domain is from the sweep's `ranges`.
    pub is_given: bool,
}

impl Dimension {
    /// Whether it lies strictly between 0 and 1, so that near 1 it is the distance from 1 that matters.
    pub fn is_share(&self) -> bool {
        self.key.limits() == (0.0, 1.0)
            && matches!(self.domain, Domain::Numbers { low, high } if low > 0.0 && high < 1.0)
    }

    /// The significant digits that its numbers are rounded to.
    pub fn digits(&self) -> usize {
        let Domain::Numbers { low, high } = self.domain else { return USUAL_DIGITS };
        let middle = low.midpoint(high).abs();
        let size = if self.is_share() { middle.min(1.0 - middle) } else { middle };
        let step = |digits| libm::pow(10.0, libm::log10(size).floor() + 1.0 - digits as f64);
        (USUAL_DIGITS..17).find(|&digits| high - low >= FEWEST_STEPS * step(digits)).unwrap_or(17)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Domain {
    OneOf(Vec<Value>),
    /// Where the search starts. It may go beyond, as far as the key allows.
    Numbers {
        low: f64,
        high: f64,
    },
}

impl Domain {
    pub fn holds(&self, value: &Value) -> bool {
        match self {
            Self::OneOf(values) => values.contains(value),
            Self::Numbers { low, high } => {
                value.as_number().is_some_and(|number| (low..=high).contains(&&number))
            }
        }
    }
}

/// This text enters the identity of a cell, so it must not change.
impl std::fmt::Display for Domain {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::OneOf(values) => values.iter().try_for_each(|value| write!(f, "{value} ")),
            Self::Numbers { low, high } => write!(f, "{low:e}..{high:e}"),
        }
    }
}

/// What is known of a cell when its space is laid out.
pub struct Setting<'a> {
    pub ranges: &'a Ranges,
    /// How the solver sees the problem at its defaults.
    pub measuring: Measuring,
    /// The keys of the gradient that `[problem]` sets.
    pub of_problem: &'a Settings,
    pub measures_gradients: bool,
    /// Whether trials can tell a good `gradient` or `radius` from a bad one.
    pub judges_differences: bool,
}

impl Setting<'_> {
    /// `None` if the key does not matter here, or has no range. The `[[solver]]` does not set it.
    pub fn dimension(&self, key: &Key) -> Option<Dimension> {
        let given = self.ranges.iter().find(|(name, _)| *name == key.name);
        let domain = match given {
            Some((_, values)) => {
                match values.iter().map(Value::as_number).collect::<Vec<_>>()[..] {
                    [Some(low), Some(high)] => Domain::Numbers { low, high },
                    _ => Domain::OneOf(values.clone()),
                }
            }
            None if key.is_measuring => self.of_gradient(key)?,
            None => own_domain(key).filter(|_| self.matters(key))?,
        };
        Some(Dimension { key: key.clone(), domain, is_given: given.is_some() })
    }

    fn matters(&self, key: &Key) -> bool {
        match key.name {
            "relax" if key.is_later => self.measuring.noise.is_present(),
            "refine" if key.is_later => self.measuring.gradient.mode.is_random(),
            _ => true,
        }
    }

    fn of_gradient(&self, key: &Key) -> Option<Domain> {
        let Measuring { gradient, noise, .. } = self.measuring;
        let is_open = self.of_problem.get(key.name).is_none() && self.measures_gradients;
        if !is_open || gradient.mode == Mode::Exact {
            return None;
        }
        let (low, high) = match noise.precision {
            _ if noise.blurs_differences() => NOISY_RADII,
            Some(rough) if rough.is_rough => {
                (rough.forward_radius / AROUND_RADII, rough.central_radius * AROUND_RADII)
            }
            Some(_) => NOISY_RADII,
            None => QUIET_RADII,
        };
        match key.name {
            "gradient" | "radius" if !self.judges_differences => None,
            "gradient" => Some(Domain::OneOf(vec!["central".into(), "forward".into()])),
            "radius" => Some(Domain::Numbers { low, high }),
            _ => own_domain(key).filter(|_| gradient.mode.is_random()),
        }
    }
}

fn own_domain(key: &Key) -> Option<Domain> {
    match (key.search, key.kind) {
        (TuningRange::Never, _) => None,
        (TuningRange::Between(low, high), _) => Some(Domain::Numbers { low, high }),
        (_, Kind::Flag) if key.default.is_some() => {
            Some(Domain::OneOf(vec![Value::Flag(false), Value::Flag(true)]))
        }
        (_, Kind::Text) if key.words.len() > 1 => {
            Some(Domain::OneOf(key.words.iter().map(|&word| word.into()).collect()))
        }
        _ => {
            let default = key.default.as_ref()?.as_number().filter(|&default| default > 0.0)?;
            let (least, greatest) = key.limits();
            let least = if key.takes_only_whole_numbers() { least.max(1.0) } else { least };
            let low = (default / AROUND_DEFAULT).max(least);
            let high = (default * AROUND_DEFAULT).min(greatest);
            (low < high).then_some(Domain::Numbers { low, high })
        }
    }
}
