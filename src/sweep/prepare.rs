//! One problem cell made ready: the family's own part, then the keys that all families have.

use crate::error::Invalid;
use crate::meter::gradient::Gradient;
use crate::problem::{Ensemble, Family, Setup};
use crate::settings::Key;

pub(super) fn common_keys() -> Vec<Key> {
    Gradient::keys().into()
}

pub(super) fn prepare_problem(
    family: &dyn Family,
    setup: &mut Setup,
) -> Result<(Ensemble, Gradient), Invalid> {
    let ensemble = family.prepare(setup)?;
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
