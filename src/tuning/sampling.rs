//! Drawing the candidates of a race: at first all over the starting ranges, then near good ones.
//!
//! A step from a good candidate may leave its starting range, so a range widens by itself for as
//! long as the best lie near its end.

use crate::plan::Space;
use crate::plan::space::{Dimension, Domain};
use crate::settings::{Settings, Value, round_to_digits};
use rand::RngExt;
use rand_pcg::Pcg64Mcg;

/// The chance that a step changes a given number, and a given word or flag.
const MOVES_NUMBER: f64 = 0.6;
const MOVES_WORD: f64 = 0.15;
/// A step is up to this many times shorter or longer than its round's usual one.
const STEP_VARIETY: f64 = 3.0;
/// The chance that a key with no default is left unset, for gcsweep or the solver to work out.
const STAYS_UNSET: f64 = 0.3;
/// How far below its starting range a number may be drawn, in widths of that range. A search that
/// shrinks its step a hundredfold at once can be far better than any gentler one, and small steps
/// from those never lead to it.
const REACH_OF_A_SHARE: f64 = 0.7;
const REACH_OF_A_SIZE: f64 = 0.25;

/// The scale on which equal steps matter about equally.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Spacing {
    Linear,
    Log,
    /// For a share: the logarithm of its odds.
    Logit,
}

impl Spacing {
    fn of(dimension: &Dimension, low: f64) -> Self {
        match dimension.is_share() {
            true => Self::Logit,
            false if low <= 0.0 => Self::Linear,
            false => Self::Log,
        }
    }

    fn place(self, value: f64) -> f64 {
        match self {
            Self::Linear => value,
            Self::Log => libm::log(value),
            Self::Logit => libm::log(value / (1.0 - value)),
        }
    }

    fn value(self, place: f64, digits: usize) -> f64 {
        match self {
            Self::Linear => round_to_digits(place, digits),
            Self::Log => round_to_digits(libm::exp(place), digits),
            // Near 1, it is the distance from 1 that matters.
            Self::Logit if place > 0.0 => round_to_digits(1.0 - self.value(-place, digits), 15),
            Self::Logit => round_to_digits(1.0 / (1.0 + libm::exp(-place)), digits),
        }
    }
}

pub struct Sampler<'a> {
    space: &'a Space,
    generator: Pcg64Mcg,
    reaches_below: bool,
}

impl<'a> Sampler<'a> {
    pub fn new(space: &'a Space, seed: u128, reaches_below: bool) -> Self {
        Self { space, generator: Pcg64Mcg::new(seed), reaches_below }
    }

    /// Every key at its default, unless the sweep's `ranges` leave that out.
    pub fn defaults(&mut self) -> Settings {
        self.draw(|sampler, dimension| match sampler.space.base.get(dimension.key.name) {
            Some(default) if !dimension.domain.holds(default) => sampler.anywhere_along(dimension),
            default => default.cloned(),
        })
    }

    pub fn anywhere(&mut self) -> Settings {
        self.draw(Self::anywhere_along)
    }

    /// `step` is the usual change in a number, as a share of its starting range.
    pub fn near(&mut self, parent: &Settings, step: f64) -> Settings {
        let step = step * libm::pow(STEP_VARIETY, self.between(-1.0, 1.0));
        self.draw(|sampler, dimension| {
            let inherited = parent.get(dimension.key.name).cloned();
            let number = inherited.as_ref().and_then(Value::as_number);
            match (&dimension.domain, number) {
                (&Domain::Numbers { low, high }, Some(number)) if sampler.happens(MOVES_NUMBER) => {
                    let scale = Spacing::of(dimension, low);
                    let width = scale.place(high) - scale.place(low);
                    let place = scale.place(number) + step * width * sampler.bell();
                    accepted(dimension, scale.value(place, dimension.digits())).or(inherited)
                }
                (Domain::Numbers { .. }, Some(_)) => inherited,
                _ if sampler.happens(MOVES_WORD) => sampler.anywhere_along(dimension),
                _ => inherited,
            }
        })
    }

    /// One of the first `count` places, and more often an early one.
    pub fn rank(&mut self, count: usize) -> usize {
        (self.between(0.0, 1.0).powi(2) * count as f64) as usize
    }

    fn draw(&mut self, mut along: impl FnMut(&mut Self, &Dimension) -> Option<Value>) -> Settings {
        let mut values = Settings::default();
        for dimension in &self.space.dimensions {
            if let Some(value) = along(self, dimension) {
                values.set(dimension.key.name, value);
            }
        }
        values
    }

    fn anywhere_along(&mut self, dimension: &Dimension) -> Option<Value> {
        match &dimension.domain {
            Domain::OneOf(values) => {
                Some(values[self.generator.random_range(0..values.len())].clone())
            }
            _ if dimension.key.default.is_none() && self.happens(STAYS_UNSET) => None,
            &Domain::Numbers { low, high } => {
                let scale = Spacing::of(dimension, low);
                let (low, high) = (scale.place(low), scale.place(high));
                let place = self.between(low - self.reach(dimension, scale) * (high - low), high);
                accepted(dimension, scale.value(place, dimension.digits()))
            }
        }
    }

    fn reach(&self, dimension: &Dimension, scale: Spacing) -> f64 {
        let stays = dimension.is_given || dimension.key.takes_only_whole_numbers();
        match scale {
            _ if stays || !self.reaches_below => 0.0,
            Spacing::Linear => 0.0,
            Spacing::Log => REACH_OF_A_SIZE,
            Spacing::Logit => REACH_OF_A_SHARE,
        }
    }

    fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.generator.random::<f64>()
    }

    fn happens(&mut self, chance: f64) -> bool {
        self.between(0.0, 1.0) < chance
    }

    /// Nearly a standard Gaussian, made without the C library's logarithm.
    fn bell(&mut self) -> f64 {
        (0..3).map(|_| self.between(-1.0, 1.0)).sum()
    }
}

/// `None` at a limit that the key does not take itself.
fn accepted(dimension: &Dimension, number: f64) -> Option<Value> {
    let key = &dimension.key;
    let (least, greatest) = key.limits();
    let number = if key.takes_only_whole_numbers() { number.round() } else { number };
    // A count that has been rounded to 0 would have no logarithm, and often means something else.
    let least = match dimension.domain {
        Domain::Numbers { low, .. } if low > 0.0 && key.takes_only_whole_numbers() => {
            least.max(1.0)
        }
        _ => least,
    };
    key.accept_number(number.clamp(least, greatest)).ok()
}
