//! What stands between f and the value that a solver sees.

use crate::problem::INITIAL_STATE;
use crate::problem::precision::Precision;
use crate::problem::roughness::LEVELS_IN_A_STEP;
use crate::problem::shortcuts::Streams;
use crate::settings::{Key, Settings, Value};
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg64Mcg;
use xxhash_rust::xxh3::xxh3_128_with_seed;

/// Gaussian draws are cut off here, once in 10¹⁵ calls, so that a hopeless trial can end early.
const FURTHEST: f64 = 8.0;
/// A test of decrease allows for two deviations: one for each of the values that it compares.
pub const DEFAULT_RELAX: f64 = 2.0;

/// The noise of one problem cell.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Noise {
    pub added: Added,
    /// Whether the problem is also noisy by itself.
    pub is_own: bool,
    /// Whether the calls of one difference share the draw of that noise.
    pub shares_draws: bool,
    /// Where the problem's values are coarse or rough, and where its model's are.
    pub precision: Option<Precision>,
    pub model_precision: Option<Precision>,
}

/// Gaussian noise on top of a value, with its σ.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Added {
    #[default]
    None,
    Absolute(f64),
    Relative(f64),
    Gap(f64),
}

impl Noise {
    pub fn keys() -> [Key; 3] {
        [
            Key::number("noise", 0.0).at_least(0.0).at_most(1e100),
            Key::choice("noise_kind", &["relative", "absolute", "gap", INITIAL_STATE]),
            Key::flag("shared_draw", false).with_default(None),
        ]
        .map(Key::added_later)
    }

    pub fn relax_key() -> Key {
        Key::number("relax", DEFAULT_RELAX)
            .searched_from(0.3, 10.0)
            .at_least(0.0)
            .at_most(1e6)
            .added_later()
    }

    /// A solver's `relax`, unless it has a key of its own by that name.
    pub fn relax_of(settings: &Settings, keys: &[Key]) -> f64 {
        let is_ours = keys.iter().any(|key| key.name == "relax" && key.is_later);
        let given = settings.get("relax").filter(|_| is_ours);
        given.and_then(Value::as_number).unwrap_or(DEFAULT_RELAX)
    }

    pub fn is_present(&self) -> bool {
        self.is_own || self.added != Added::None
    }

    /// The standard deviation of f's roughness, or 0 if it has none.
    #[inline]
    pub fn roughness(&self) -> f64 {
        self.precision.filter(|it| it.is_rough).map_or(0.0, |it| it.step / LEVELS_IN_A_STEP)
    }

    /// Whether any of it is left in a difference of two values.
    pub fn blurs_differences(&self) -> bool {
        self.added != Added::None || (self.is_own && !self.shares_draws)
    }
}

impl Added {
    pub fn new(kind: &str, sigma: f64) -> Self {
        match kind {
            _ if sigma == 0.0 => Self::None,
            "absolute" => Self::Absolute(sigma),
            "relative" => Self::Relative(sigma),
            "gap" => Self::Gap(sigma),
            _ => Self::None,
        }
    }
}

/// The noise of one run. A call's depends only on the seed and the call's number.
#[derive(Clone, Copy)]
pub(super) struct RunNoise {
    pub noise: Noise,
    seed: u64,
    /// The standard deviation that is added, and the one that is a share of the value.
    absolute: f64,
    relative: f64,
}

impl RunNoise {
    /// `gap` is f₀ - f*.
    pub fn new(noise: Noise, seed: u64, gap: f64) -> Self {
        let (absolute, relative) = match noise.added {
            Added::None => (0.0, 0.0),
            Added::Absolute(sigma) => (sigma, 0.0),
            Added::Relative(sigma) => (0.0, sigma),
            Added::Gap(sigma) => (sigma * gap.abs(), 0.0),
        };
        Self { noise, seed, absolute, relative }
    }

    pub fn generator(&self, name: &[u8]) -> Pcg64Mcg {
        Pcg64Mcg::new(xxh3_128_with_seed(name, self.seed))
    }

    /// What the call with this number shows for `value`. An overflow stays one.
    #[inline(always)]
    pub fn blur(&self, value: f64, call: u64) -> f64 {
        if self.noise.added == Added::None || !value.is_finite() {
            return value;
        }
        let z: f64 = StandardNormal.sample(&mut self.generator(&call.to_le_bytes()));
        value + (self.absolute + self.relative * value) * z.clamp(-FURTHEST, FURTHEST)
    }

    /// For the calls from `first` on, if the problem is noisy by itself.
    pub fn streams(&self, first: u64) -> Option<Streams> {
        self.noise.is_own.then_some(Streams { seed: self.seed, first })
    }

    /// The standard deviation of what is added to a value of about this size.
    pub fn added_deviation(&self, value: f64) -> f64 {
        self.absolute + self.relative * value.abs()
    }

    /// A value above this is seen above `limit`, whatever its draw.
    pub fn ceiling(&self, limit: f64) -> f64 {
        let reach = limit + FURTHEST * self.absolute;
        let swing = FURTHEST * self.relative;
        if swing < 1.0 { (reach / (1.0 - swing)).max(reach / (1.0 + swing)) } else { f64::INFINITY }
    }
}
