//! One problem cell made ready: the family's own part, then the keys that all families have.

use crate::error::Invalid;
use crate::journal::Journal;
use crate::meter::Measuring;
use crate::meter::gradient::{Gradient, Mode};
use crate::meter::noise::{Added, DEFAULT_RELAX, Noise};
use crate::panics::contain_panic;
use crate::problem::bounds::Bounds;
use crate::problem::model::Model;
use crate::problem::neighbourhood::Neighbourhood;
use crate::problem::precision::Precision;
use crate::problem::{Build, Draw, Ensemble, Family, INITIAL_STATE, Setup, domain};
use crate::settings::{Key, Settings, Value};
use std::sync::Arc;

/// So many equal instances in a row show that a problem draws nothing.
const EQUAL_INSTANCES: usize = 32;

pub(crate) fn common_keys() -> Vec<Key> {
    // Past these bounds, squares of gradients would leave the range of floats.
    let scale = Key::number("cost_scale", 1.0).at_least(1e-50).at_most(1e50).added_later();
    let spread = Key::number("scale_spread", 1.0).at_least(1.0).at_most(1e20).added_later();
    let start = Key::number("start_spread", 0.0).at_least(0.0).at_most(1e100).added_later();
    // The noise decides the default radius, so cells are ordered by it first.
    Noise::keys().into_iter().chain(Gradient::keys()).chain([scale, spread, start]).collect()
}

/// Those that every `[[solver]]` has.
pub(crate) fn common_solver_keys() -> Vec<Key> {
    Gradient::keys().into_iter().chain([Noise::relax_key()]).collect()
}

pub(crate) struct Prepared {
    pub ensemble: Ensemble,
    pub noise: Noise,
    /// Whether [`Prepared::check_domain`] found bounds or scales.
    pub declares_domain: bool,
    /// The instances as the family builds them.
    as_declared: Arc<Build>,
    /// The keys of the gradient that the sweep gives. The default radius follows the mode.
    pub given: Settings,
}

impl Prepared {
    /// `is_measuring` tells the keys of the gradient from a user's of the same name. A `journal`
    /// is for a user's family in Rust.
    pub fn new(
        family: &dyn Family,
        journal: Option<Arc<Journal>>,
        setup: &mut Setup,
        is_measuring: impl Fn(&str) -> bool,
        precision_of: impl Fn(&Settings) -> Option<Precision>,
    ) -> Result<Self, Invalid> {
        let own_keys = family.keys();
        let is_common = |name: &str| own_keys.iter().all(|own| own.name != name);
        let redraws = setup.settings.get("noise_kind") == Some(&INITIAL_STATE.into());
        if redraws
            && is_common("noise_kind")
            && setup.settings.get("noise").is_some()
            && !setup.given.contains(&"noise")
        {
            setup.settings.set("noise", 1.0);
        }
        let mut declared = family.prepare(setup)?;
        if let Some(journal) = journal {
            let settings = setup.settings.filtered(|key| !is_measuring(key)).canonical();
            declared = declared.journalled(journal, format!("{} {settings}", setup.digest));
        }
        let as_declared = declared.build.clone();
        let mut ensemble = declared.normalised();
        let common = setup.settings.filtered(is_common);
        if let Some(spread) = common.get("start_spread").and_then(Value::as_number) {
            ensemble = ensemble.with_moved_starts(spread);
        }
        if let Some(scale) = common.get("cost_scale").and_then(Value::as_number) {
            ensemble = ensemble.scaled(scale);
        }
        if let Some(width) = common.get("scale_spread").and_then(Value::as_number) {
            ensemble = ensemble.spread(width);
        }
        let mut noise = noise(&common, &ensemble)?;
        if is_common("shared_draw") && setup.settings.get("noise").is_some() {
            setup.settings.remove("shared_draw");
            if redraws || noise.is_own {
                setup.settings.set("shared_draw", Value::Flag(shares_draws(&common, &ensemble)));
            }
        }
        setup.settings.set("dimension", ensemble.dimension);
        noise.precision = precision_of(&setup.settings);
        let prepared = Self {
            ensemble,
            noise,
            declares_domain: false,
            as_declared,
            given: setup.settings.filtered(&is_measuring),
        };
        let (_, measuring) = prepared.measuring(&Settings::default(), None)?;
        let is_kept = |key: &str| key == "gradient" || !is_measuring(key);
        setup.settings = setup.settings.filtered(is_kept).joined(&measuring);
        Ok(prepared)
    }

    /// Refuses the bounds or scales of the first instance, if they make no sense. Faults of later
    /// instances, and errors in building any, show in their rows.
    pub fn check_domain(&mut self, family: &str, first: &Draw) -> Result<(), Invalid> {
        let check = || {
            let problem = (self.as_declared)(first)?;
            domain::is_declared(&*problem).then(|| domain::check(&*problem))
        };
        let Ok(Some(result)) = contain_panic(check) else { return Ok(()) };
        self.declares_domain = true;
        // Releases that ignored both may have stored rows for the very same code.
        self.ensemble.revision += 1;
        result.map_err(|fault| Invalid::new("family", format!("{family}: {fault}")))
    }

    /// By the first few instances that can be built, unless the family says.
    pub fn has_model_value(&self) -> bool {
        let has_one = |index: usize| {
            let problem = (self.ensemble.build)(&Draw::new(0, index))?;
            Some(problem.model_value(problem.start()).is_some())
        };
        let found = || (0..3).find_map(|index| contain_panic(|| has_one(index)).ok()?);
        self.ensemble.has_model_value.or_else(found).unwrap_or(true)
    }

    /// Users' problems do not say whether they draw anything, but their instances show it.
    pub fn shows_no_draws(&self) -> bool {
        let answers = |index: usize| {
            let problem = (self.ensemble.build)(&Draw::new(0, index))?;
            let near = Neighbourhood::of(problem.start(), Bounds::of(&*problem), 1e-2).point(0.0);
            let mut gradient = near.clone();
            problem.model_gradient(&near, &mut gradient);
            let optimum = problem.optimum().unwrap_or_default();
            let model_value =
                (self.ensemble.model == Model::Values).then(|| problem.model_value(&near));
            let values = [problem.value(&near), model_value.flatten().unwrap_or_default()];
            let all = [problem.start(), optimum, &gradient, &values].concat();
            Some(all.into_iter().map(f64::to_bits).collect::<Vec<_>>())
        };
        let answers = |index: usize| contain_panic(|| answers(index)).ok().flatten();
        !self.noise.is_present()
            && answers(0).is_some_and(|first| {
                (1..EQUAL_INSTANCES).all(|index| answers(index).as_ref() == Some(&first))
            })
    }

    /// What solvers with a gradient of their own take from the problem.
    pub fn given_details(&self) -> Settings {
        self.given.filtered(|key| key != "gradient")
    }

    /// How a solver measures that sets `own` of the gradient's keys, and those keys filled in.
    pub fn measuring(
        &self,
        own: &Settings,
        relax: Option<f64>,
    ) -> Result<(Measuring, Settings), Invalid> {
        let mut settings = self.given.joined(own);
        let noise = self.noise;
        let default = if noise.is_present() { "central" } else { self.ensemble.default_gradient };
        let gradient = Gradient::resolve(&mut settings, default, &noise);
        let refusal = match gradient.mode {
            Mode::Exact if !self.ensemble.has_exact_gradient => {
                "this family has no exact `gradient`"
            }
            Mode::Exact if noise.is_present() => "an exact `gradient` would see through the noise",
            _ => {
                let model = self.ensemble.model;
                let relax = relax.unwrap_or(DEFAULT_RELAX);
                return Ok((Measuring { gradient, noise, model, relax }, settings));
            }
        };
        Err(Invalid::new("gradient", format!("{refusal}; use \"central\" or \"forward\"")))
    }
}

/// A simulated plant can replay its initial states, but a user's rig may not be able to.
fn shares_draws(settings: &Settings, ensemble: &Ensemble) -> bool {
    settings.get("shared_draw").and_then(Value::as_flag).unwrap_or(ensemble.redraws_states)
}

fn noise(settings: &Settings, ensemble: &Ensemble) -> Result<Noise, Invalid> {
    let sigma = settings.get("noise").and_then(Value::as_number).unwrap_or(0.0);
    let kind = settings.get("noise_kind").and_then(Value::as_text).unwrap_or("relative");
    if kind == INITIAL_STATE && !ensemble.redraws_states {
        let message = "`noise_kind` = \"initial-state\" is only for family = \"lqr\"; use \"relative\", \"absolute\" or \"gap\"";
        return Err(Invalid::new("noise_kind", message));
    } else if kind == INITIAL_STATE && sigma > 1.0 {
        let message = "with `noise_kind` = \"initial-state\", `noise` is the weight of the fresh draw; give it a value from 0 to 1";
        return Err(Invalid::new("noise", message));
    }
    Ok(Noise {
        added: Added::new(kind, sigma),
        is_own: ensemble.is_noisy,
        shares_draws: ensemble.is_noisy && shares_draws(settings, ensemble),
        precision: None,
    })
}
