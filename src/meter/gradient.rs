//! The ways to measure a gradient, their keys and their prices.

use super::noise::Noise;
use super::stop::{Stop, Target};
use crate::error::Invalid;
use crate::problem::model::Model;
use crate::problem::precision::Precision;
use crate::settings::{Key, Settings, Value};

/// In the order of [`Mode`]. The first four are those of the first release.
pub const MODE_NAMES: [&str; 6] =
    ["exact", "forward", "central", "one-point", "random-two-point", "random-one-point"];
const CENTRAL_RADIUS: f64 = 1e-5;
/// This is generous, as a run that stalls costs far more than one with central differences.
const ROOM_FOR_BIAS: f64 = 300.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Exact,
    Forward,
    Central,
    /// The paper's Algorithm 4 as printed, with no baseline subtracted.
    OnePoint,
    RandomTwoPoint,
    RandomOnePoint,
}

impl Mode {
    fn named(name: &str) -> Self {
        use Mode::*;
        let index = MODE_NAMES.iter().position(|known| *known == name).unwrap_or(0);
        [Exact, Forward, Central, OnePoint, RandomTwoPoint, RandomOnePoint][index]
    }

    pub fn is_random(self) -> bool {
        matches!(self, Self::RandomTwoPoint | Self::RandomOnePoint)
    }

    pub fn is_two_sided(self) -> bool {
        matches!(self, Self::Central | Self::RandomTwoPoint)
    }

    /// Where rounding is the only noise.
    pub fn quiet_radius(self, precision: Option<Precision>) -> f64 {
        match (self, precision) {
            (Self::OnePoint | Self::RandomOnePoint, _) => 1e-3,
            (Self::Forward, Some(precision)) => precision.forward_radius,
            (Self::Forward, None) => 1e-7,
            (_, Some(precision)) => precision.central_radius,
            (_, None) => CENTRAL_RADIUS,
        }
    }
}

/// Whether forward differences, at half the price of central ones, are exact enough for the
/// tolerance. Their bias moves the optimum by about their radius, times a share of the condition.
pub fn forward_differences_serve(noise: &Noise, stop: &Stop) -> bool {
    let accuracy = if stop.target == Target::Cost { stop.tolerance.sqrt() } else { stop.tolerance };
    let has_known_scale = stop.relative || noise.precision.is_none();
    !noise.is_present()
        && has_known_scale
        && ROOM_FOR_BIAS * Mode::Forward.quiet_radius(noise.precision) <= accuracy
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gradient {
    pub mode: Mode,
    /// `None` where each run works out one that suits its noise.
    pub radius: Option<f64>,
    /// `None` for one for each unknown.
    pub directions: Option<usize>,
}

impl Gradient {
    /// Their defaults depend on the family and on each other; [`Gradient::resolve`] fills them in.
    pub fn keys() -> [Key; 3] {
        [
            Key::choice("gradient", &MODE_NAMES).with_default(None),
            Key::number("radius", None).above(0.0),
            Key::count("directions", 0)
                .searched_from(1.0, 100.0)
                .with_default(None)
                .at_least(1.0)
                .at_most(1e9)
                .added_later(),
        ]
        .map(Key::measuring)
    }

    /// Leaves in `settings` those of the keys that apply.
    fn resolve(settings: &mut Settings, default_mode: &str, noise: &Noise) -> Self {
        let name = settings.get("gradient").map_or(default_mode.into(), ToString::to_string);
        let mode = Mode::named(&name);
        let [radius, directions] =
            ["radius", "directions"].map(|key| settings.get(key).and_then(Value::as_number));
        let default = (!noise.blurs_differences()).then(|| mode.quiet_radius(noise.precision));
        let radius = radius.filter(|_| mode != Mode::Exact).or(default);
        let directions = directions.filter(|_| mode.is_random()).map(|count| count as usize);

        *settings = Settings::default();
        settings.set("gradient", name.as_str());
        radius.filter(|_| mode != Mode::Exact).into_iter().for_each(|h| settings.set("radius", h));
        directions.into_iter().for_each(|count| settings.set("directions", count));
        Self { mode, radius, directions }
    }

    /// Coordinates, or random ones.
    pub fn direction_count(&self, dimension: usize) -> usize {
        self.directions.unwrap_or(dimension)
    }

    pub fn price(&self, dimension: usize) -> usize {
        self.direction_count(dimension) * if self.mode.is_two_sided() { 2 } else { 1 }
    }

    /// Along an estimate g from m random directions, f falls by only about this share of ‖g‖².
    pub fn share_of_slope(&self, dimension: usize) -> f64 {
        let m = self.direction_count(dimension) as f64;
        if self.mode.is_random() { m / (dimension as f64 + m - 1.0) } else { 1.0 }
    }
}

/// How a run sees its problem.
#[derive(Clone, Copy, Debug)]
pub struct Measuring {
    pub gradient: Gradient,
    pub noise: Noise,
    pub model: Model,
    /// The standard deviations of the noise that a test of decrease allows for.
    pub relax: f64,
}

impl Measuring {
    /// `settings` are the keys of the gradient, which it fills in. `exact_default` is the default
    /// mode of a problem that has an exact gradient, and `None` for one that has not.
    pub fn new(
        settings: &mut Settings,
        exact_default: Option<&str>,
        noise: Noise,
        model: Model,
        relax: f64,
    ) -> Result<Self, Invalid> {
        let default = exact_default.filter(|_| !noise.is_present()).unwrap_or("central");
        let gradient = Gradient::resolve(settings, default, &noise);
        let refusal = match gradient.mode {
            Mode::Exact if exact_default.is_none() => "this family has no exact `gradient`",
            Mode::Exact if noise.is_present() => "an exact `gradient` would see through the noise",
            _ => return Ok(Self { gradient, noise, model, relax }),
        };
        Err(Invalid::new("gradient", format!("{refusal}; use \"central\" or \"forward\"")))
    }
}
