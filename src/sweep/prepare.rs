//! One problem cell made ready: the family's own part, then the keys that all families have.

use crate::error::Invalid;
use crate::meter::gradient::Gradient;
use crate::problem::{Ensemble, Family, Setup};
use crate::settings::{Key, Value};

pub(super) fn common_keys() -> Vec<Key> {
    // Past these bounds, squares of gradients would leave the range of floats.
    let scale = Key::number("cost_scale", 1.0).at_least(1e-50).at_most(1e50).added_later();
    Gradient::keys().into_iter().chain([scale]).collect()
}

pub(super) fn prepare_problem(
    family: &dyn Family,
    setup: &mut Setup,
) -> Result<(Ensemble, Gradient), Invalid> {
    let mut ensemble = family.prepare(setup)?;
    if let Some(scale) = setup.settings.get("cost_scale").and_then(Value::as_number)
        && family.keys().iter().all(|own| own.name != "cost_scale")
    {
        ensemble = ensemble.scaled(scale);
    }
    setup.settings.set("dimension", ensemble.dimension);
    let gradient = Gradient::resolve(&mut setup.settings, ensemble.default_gradient);
    if gradient == Gradient::Exact && !ensemble.has_exact_gradient {
        return Err(Invalid::new(
            "gradient",
            "this family has no exact `gradient`; use \"central\" or \"forward\"",
        ));
    }
    Ok((ensemble, gradient))
}
