//! One problem cell made ready: the family's own part, then the keys that all families have.

use super::layout::MEASURING_KEYS;
use crate::error::Invalid;
use crate::meter::gradient::Gradient;
use crate::problem::{Ensemble, Family, Setup};
use crate::settings::{Key, Settings, Value};

pub(super) fn common_keys() -> Vec<Key> {
    // Past these bounds, squares of gradients would leave the range of floats.
    let scale = Key::number("cost_scale", 1.0).at_least(1e-50).at_most(1e50).added_later();
    Gradient::keys().into_iter().chain([scale]).collect()
}

pub(super) struct Prepared {
    pub ensemble: Ensemble,
    /// `gradient`, and `radius` if the sweep gives it: the default radius follows the mode.
    given: Settings,
}

impl Prepared {
    pub fn new(family: &dyn Family, setup: &mut Setup) -> Result<Self, Invalid> {
        let mut ensemble = family.prepare(setup)?;
        if let Some(scale) = setup.settings.get("cost_scale").and_then(Value::as_number)
            && family.keys().iter().all(|own| own.name != "cost_scale")
        {
            ensemble = ensemble.scaled(scale);
        }
        setup.settings.set("dimension", ensemble.dimension);
        let given = setup.settings.filtered(|key| MEASURING_KEYS.contains(&key));
        let prepared = Self { ensemble, given };
        let (_, measuring) = prepared.measuring(&Settings::default())?;
        setup.settings.remove("radius");
        setup.settings = setup.settings.joined(&measuring);
        Ok(prepared)
    }

    pub fn given_radius(&self) -> Settings {
        self.given.filtered(|key| key == "radius")
    }

    /// The gradient of a solver that sets `own` of `gradient` and `radius`, and those keys filled in.
    pub fn measuring(&self, own: &Settings) -> Result<(Gradient, Settings), Invalid> {
        let mut settings = self.given.joined(own);
        let gradient = Gradient::resolve(&mut settings, self.ensemble.default_gradient);
        if gradient == Gradient::Exact && !self.ensemble.has_exact_gradient {
            return Err(Invalid::new(
                "gradient",
                "this family has no exact `gradient`; use \"central\" or \"forward\"",
            ));
        }
        Ok((gradient, settings))
    }
}
