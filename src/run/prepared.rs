//! One problem cell made ready: the family's own part, then the keys that all families have.

use crate::error::Invalid;
use crate::failure::{Failure, contain_panic, lock};
use crate::journal::{Client, Journal};
use crate::layout::among_stand_ins;
use crate::meter::Measuring;
use crate::meter::gradient::Gradient;
use crate::meter::noise::{Added, DEFAULT_RELAX, Noise};
use crate::problem::batch::Query;
use crate::problem::model::Model;
use crate::problem::neighbourhood::Neighbourhood;
use crate::problem::precision::Precision;
use crate::problem::scale::Scale;
use crate::problem::supervisor::{Supervisor, build_once};
use crate::problem::{
    Draw, Ensemble, Family, INITIAL_STATE, Oversight, Posed, Problem, Setup, domain,
};
use crate::settings::{Key, Settings, Value};
use crate::stand_in::StandIn;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use xxhash_rust::xxh3::xxh3_64_with_seed;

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

/// The keys that every `[[solver]]` has.
pub(crate) fn common_solver_keys() -> Vec<Key> {
    Gradient::keys().into_iter().chain([Noise::relax_key()]).collect()
}

pub(crate) struct Prepared {
    pub ensemble: Ensemble,
    pub noise: Noise,
    /// Whether [`Prepared::look_at_instances`] found bounds or scales.
    pub declares_domain: bool,
    /// Whether it found that a user's problem draws nothing.
    pub shows_no_draws: bool,
    /// For a family of users'.
    pub supervisor: Option<Arc<Supervisor>>,
    /// For a user's family in Rust: the journal, and all that its instances depend on beside their draws.
    journal: Option<(Arc<Journal>, String)>,
    start_spread: f64,
    cost_scale: f64,
    scale_spread: f64,
    /// The keys of the gradient that the sweep gives. The default radius follows the mode.
    pub given: Settings,
    /// Those of each repeat, once they are fitted.
    pub stand_ins: Mutex<BTreeMap<usize, Vec<Arc<StandIn>>>>,
}

impl Prepared {
    /// `is_measuring` tells the keys of the gradient from a user's of the same name. A `journal`
    /// is for a user's family in Rust, and comes with that family's fingerprint. `precisions_of`
    /// gives what the checks have found of a cell's f and of its model.
    pub fn new(
        family: &dyn Family,
        journal: Option<(Arc<Journal>, &str)>,
        setup: &mut Setup,
        is_measuring: impl Fn(&str) -> bool,
        precisions_of: impl Fn(&Settings) -> Option<[Option<Precision>; 2]>,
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
        let mut ensemble = family.prepare(setup)?;
        if let Some(first) = setup.first_failure.clone() {
            let build = ensemble.build;
            ensemble.build = Arc::new(move |draw| first.guard(|| build(draw)));
        }
        let journal = journal.map(|(journal, fingerprint)| {
            let settings = setup.settings.filtered(|key| !is_measuring(key)).canonical();
            (journal, format!("{fingerprint} {} {settings}", setup.digest))
        });
        let common = setup.settings.filtered(is_common);
        let number = |key, default| common.get(key).and_then(Value::as_number).unwrap_or(default);
        let start_spread = number("start_spread", 0.0);
        let cost_scale = number("cost_scale", 1.0);
        let scale_spread = number("scale_spread", 1.0);
        ensemble.assumed_l_r *= cost_scale;
        ensemble.is_fixed &= start_spread == 0.0 && scale_spread == 1.0;
        let mut noise = noise(&common, &ensemble)?;
        if is_common("shared_draw") && setup.settings.get("noise").is_some() {
            setup.settings.remove("shared_draw");
            if redraws || noise.is_own {
                setup.settings.set("shared_draw", Value::Flag(shares_draws(&common, &ensemble)));
            }
        }
        setup.settings.set("dimension", ensemble.dimension);
        [noise.precision, noise.model_precision] =
            precisions_of(&setup.settings).unwrap_or_default();
        let prepared = Self {
            ensemble,
            noise,
            declares_domain: false,
            shows_no_draws: false,
            supervisor: None,
            journal,
            start_spread,
            cost_scale,
            scale_spread,
            given: setup.settings.filtered(&is_measuring),
            stand_ins: Mutex::default(),
        };
        let (_, measuring) = prepared.measuring(&Settings::default(), DEFAULT_RELAX)?;
        let is_kept = |key: &str| key == "gradient" || !is_measuring(key);
        setup.settings = setup.settings.filtered(is_kept).joined(&measuring);
        Ok(prepared)
    }

    /// From now on, what fails is tried again.
    pub fn supervise(&mut self) {
        self.supervisor = Some(Supervisor::new(&self.ensemble).into());
    }

    fn build(&self, draw: &Draw) -> Result<Option<Box<dyn Problem>>, Failure> {
        match &self.supervisor {
            Some(supervisor) => supervisor.build(draw),
            None => build_once(&*self.ensemble.build, draw),
        }
    }

    /// The instance of this draw, as its solvers see it. `None` if the family has none.
    pub fn pose(&self, draw: &Draw) -> Result<Option<Posed>, Failure> {
        if let Some((repeat, place)) = among_stand_ins(draw.instance) {
            return self.pose_stand_in(repeat, place, draw);
        }
        self.build(draw)?.map(|own| self.pose_built(own, draw)).transpose()
    }

    fn pose_built(&self, own: Box<dyn Problem>, draw: &Draw) -> Result<Posed, Failure> {
        let mut problem = contain_panic(|| Posed::new(own))??;
        if let Some(supervisor) = self.supervisor.clone() {
            let client = |(journal, identity): &(Arc<Journal>, String)| {
                let function = xxh3_64_with_seed(identity.as_bytes(), draw.seed("journal"));
                Client::in_process(journal.clone(), function)
            };
            let journal = self.journal.as_ref().filter(|(it, _)| it.may_answer()).map(client);
            problem.oversight = Some(Oversight { supervisor, draw: draw.again(), journal }.into());
        }
        problem.is_rough = self.noise.roughness() > 0.0;
        if self.start_spread != 0.0 {
            problem.move_start(self.start_spread, draw.seed("start_spread"));
        }
        problem.scale = Scale { given: self.cost_scale, drawn: self.drawn_scale(draw) };
        Ok(problem)
    }

    /// A repeat's stand-ins take turns.
    fn pose_stand_in(
        &self,
        repeat: usize,
        place: usize,
        draw: &Draw,
    ) -> Result<Option<Posed>, Failure> {
        let stand_in = lock(&self.stand_ins).get(&repeat).map(|all| all[place % all.len()].clone());
        let Some((own, factor)) = stand_in.map(|it| it.trial(draw)) else { return Ok(None) };
        let mut problem = Posed::new(own)?;
        problem.scale = Scale { given: factor * self.cost_scale, drawn: self.drawn_scale(draw) };
        Ok(Some(problem))
    }

    /// It is log-uniform over a range as wide as `scale_spread`, and centred on 1.
    fn drawn_scale(&self, draw: &Draw) -> f64 {
        if self.scale_spread == 1.0 {
            return 1.0;
        }
        let uniform = (draw.seed("scale") >> 11) as f64 / (1u64 << 53) as f64;
        libm::pow(self.scale_spread, uniform - 0.5)
    }

    /// Refuses the bounds or scales of the first instance, if they make no sense. Faults of later
    /// instances, and errors in building any, show in their rows. For a sweep that `is_tuned`, it
    /// also finds whether the instances differ.
    pub fn look_at_instances(
        &mut self,
        family: &str,
        draw_seed: u64,
        is_tuned: bool,
    ) -> Result<(), Invalid> {
        let draw = |index| Draw::new(draw_seed, index);
        let Ok(Some(first)) = self.build(&draw(0)) else { return Ok(()) };
        let check = || domain::is_declared(&*first).then(|| domain::check(&*first));
        if let Ok(Some(result)) = contain_panic(check) {
            self.declares_domain = true;
            // Releases that ignored both may have stored rows for the very same code.
            self.ensemble.revision += 1;
            result.map_err(|fault| {
                Invalid::new("family", format!("{family}: {}", fault.describe("`start`")))
            })?;
        }
        if is_tuned && !self.noise.is_present() {
            let first = self.pose_built(first, &draw(0)).ok().and_then(|it| self.answers_of(&it));
            let later = |index| self.answers_of(&self.pose(&draw(index)).ok()??);
            self.shows_no_draws =
                first.is_some() && (1..EQUAL_INSTANCES).all(|index| later(index) == first);
        }
        Ok(())
    }

    /// Whether its problems answer a query that is optional. Unless the family says, the first of
    /// a few instances that can be built shows it.
    pub fn gives(&self, query: Query) -> bool {
        let by_instance = |index: usize| {
            let problem = self.pose(&Draw::new(0, index)).ok()??;
            match query {
                Query::ModelValue => Some(problem.model_value(problem.start()).ok()?.is_some()),
                _ => Some(problem.vector(query, problem.start()).ok()?.is_some()),
            }
        };
        let declared = self.ensemble.gives.as_ref().map(|gives| gives.contains(&query));
        declared.or_else(|| (0..3).find_map(by_instance)).unwrap_or(true)
    }

    /// Users' problems do not say whether they draw anything, but these bits show it.
    fn answers_of(&self, problem: &Posed) -> Option<Vec<u64>> {
        let near = Neighbourhood::of(problem.start(), problem.bounds(), 1e-2).point(0.0);
        let mut gradient = near.clone();
        problem.model_gradient(&near, &mut gradient).ok()?;
        let optimum = problem.optimum().unwrap_or_default();
        let is_by_values = self.ensemble.model == Model::Values;
        let model_value = if is_by_values { problem.model_value(&near).ok()? } else { None };
        let values = [problem.value(&near).ok()?, model_value.unwrap_or_default()];
        let all = [problem.start(), optimum, &gradient, &values].concat();
        Some(all.into_iter().map(f64::to_bits).collect())
    }

    /// What solvers with a gradient of their own take from the problem.
    pub fn given_details(&self) -> Settings {
        self.given.filtered(|key| key != "gradient")
    }

    /// How a solver measures that sets `own` of the gradient's keys, and those keys filled in.
    pub fn measuring(&self, own: &Settings, relax: f64) -> Result<(Measuring, Settings), Invalid> {
        let mut settings = self.given.joined(own);
        let Ensemble { has_exact_gradient, default_gradient, model, .. } = self.ensemble;
        let default = has_exact_gradient.then_some(default_gradient);
        Ok((Measuring::new(&mut settings, default, self.noise, model, relax)?, settings))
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
        ..Noise::default()
    })
}
