//! Fingerprints of what this build computes, so that rows from another are never reused.
//!
//! A fingerprint hashes a declared revision and the exact results of a few short runs. Unlike a
//! hash of the source, it survives changes that alter no result.

use super::prepared::Prepared;
use super::{Instance, Run};
use crate::failure::contain_panic;
use crate::input::files::Files;
use crate::layout::{CODE_OF, PLATFORM, WITH_ERRORS, is_measuring};
use crate::meter::Measuring;
use crate::meter::gradient::MODE_NAMES;
use crate::meter::noise::DEFAULT_RELAX;
use crate::meter::outcome::Outcome;
use crate::meter::stop::{Stop, Target};
use crate::problem::lqr::Regulators;
use crate::problem::quadratic::Quadratics;
use crate::problem::{Draw, Family, INITIAL_STATE, Setup, platform_fingerprint};
use crate::settings::{Key, Kind, Settings, Value};
use crate::solver::Solver;
use crate::solver::lbfgs::Lbfgs;
use crate::solver::model_free::ModelFree;
use std::collections::BTreeMap;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// Raise this when a change to the meter or to shared numerics alters results.
const REVISION: u32 = 1;
const ROUGH_ELL: f64 = 0.3;
/// A probe that errs is made so many times, in case that passes. It is cheap, as it soon ends.
const PROBE_TRIES: usize = 32;

/// The fingerprints of one sweep, each worked out once.
#[derive(Default)]
pub(crate) struct Fingerprints {
    /// As the manifest lists them.
    pub named: BTreeMap<String, u64>,
    /// What every row of the sweep depends on.
    pub common: String,
}

impl Fingerprints {
    pub fn new(family: &dyn Family, target: Target) -> Self {
        let mut named = BTreeMap::from([match family.code() {
            Some(code) => (format!("{CODE_OF}{}", family.name()), combine(0, []).hash ^ code),
            None => of_family(family).named(&format!("family {}", family.name())),
        }]);
        if target == Target::Cost {
            named.insert("target cost".into(), of_cost_target().hash);
        }
        let common = named.values().map(u64::to_string).collect::<Vec<_>>().join("|");
        named.insert(PLATFORM.into(), platform_fingerprint());
        Self { named, common }
    }

    /// All that rows with these settings depend on. A choice that was added later selects other
    /// code, and has a fingerprint of its own so that the method's first one stays as it was.
    pub fn of(
        &mut self,
        solver: &dyn Solver,
        keys: &[Key],
        settings: &Settings,
        measuring: &Measuring,
    ) -> String {
        let mut of_method = self.of_method(solver, keys, settings);
        let noise = measuring.noise;
        if noise.roughness() > 0.0 || noise.model_precision.is_some() {
            // These change a run even where the sweep gives its radius.
            let of_model = noise.model_precision.map(|it| [it.forward_radius, it.central_radius]);
            of_method += &format!("|{:e} {of_model:?}", noise.roughness());
        }
        if !noise.is_present() && !measuring.gradient.mode.is_random() {
            return of_method;
        }
        let of_chance = self
            .named
            .entry("noise and random directions".into())
            .or_insert_with(|| of_chance().hash);
        format!("{of_method}|{of_chance}")
    }

    fn of_method(&mut self, solver: &dyn Solver, keys: &[Key], settings: &Settings) -> String {
        if let Some(code) = solver.code() {
            self.named.insert(format!("{CODE_OF}{}", solver.name()), code);
            return format!("{}|{}", self.common, code ^ u64::from(solver.revision()));
        }
        let is_mode = |name: &str| {
            keys.iter().any(|key| {
                key.name == name && key.is_later && matches!(key.kind, Kind::Text | Kind::Flag)
            })
        };
        let mode = settings.filtered(is_mode).identifying(keys);
        let name = format!("method {} {}", solver.name(), mode.label());
        let name = name.trim_end();
        let known = self.named.get(name).or(self.named.get(&format!("{name}{WITH_ERRORS}")));
        let own = known.copied().unwrap_or_else(|| {
            let (name, own) = of_solver(solver, &mode).named(name);
            *self.named.entry(name).or_insert(own)
        });
        format!("{}|{own}", self.common)
    }
}

struct Fingerprint {
    hash: u64,
    has_errors: bool,
}

impl Fingerprint {
    fn named(self, name: &str) -> (String, u64) {
        (format!("{name}{}", if self.has_errors { WITH_ERRORS } else { "" }), self.hash)
    }
}

/// Probes the defaults, and each other choice of each key that names choices.
fn of_family(family: &dyn Family) -> Fingerprint {
    let keys = [family.keys(), vec![Key::choice("gradient", &MODE_NAMES[..4])]].concat();
    let choices = keys
        .iter()
        .flat_map(|key| key.words.iter().skip(1).map(|&word| vec![(key.name, word.into())]));
    let of_choice = |changes: Vec<_>| {
        probe(family, &changes, &ModelFree, &Settings::default(), stop(100), None)
    };
    combine(family.revision(), std::iter::once(Vec::new()).chain(choices).map(of_choice))
}

/// Probes the solver with its defaults, but for `mode`.
fn of_solver(solver: &dyn Solver, mode: &Settings) -> Fingerprint {
    let cases = [
        (&Quadratics as &dyn Family, &[][..]),
        (&Quadratics, &[("dimension", 12.into()), ("l_r", 0.1.into())]),
        (&Regulators, &[("states", 2.into()), ("inputs", 2.into())]),
    ];
    // Quadratics have no residuals.
    let cases = &cases[if solver.needs_residuals() { 2 } else { 0 }..];
    let on = |&(family, changes): &(_, _)| probe(family, changes, solver, mode, stop(400), None);
    combine(solver.revision(), cases.iter().map(on))
}

/// Whether a solver's runs differ on copies of one instance. Those in Rust do not say.
pub(crate) fn is_random(solver: &dyn Solver, settings: &Settings) -> bool {
    if solver.is_random() || solver.code().is_some() {
        return solver.is_random();
    }
    let family = if solver.needs_residuals() { &Regulators as &dyn Family } else { &Quadratics };
    let with = |seed| {
        bytes_of(&probe(family, &[], solver, settings, stop(2000), Some(Draw::new(seed, 0)))?)
    };
    with(0) != with(1)
}

fn of_chance() -> Fingerprint {
    let cases = [
        ("gap", 1e-3, "central"),
        ("relative", 1e-5, "forward"),
        ("absolute", 1e-3, "random-two-point"),
        ("absolute", 0.0, "random-two-point"),
        (INITIAL_STATE, 0.1, "central"),
    ];
    let probes = cases.into_iter().flat_map(|(kind, noise, gradient)| {
        let changes =
            [("noise_kind", kind.into()), ("noise", noise.into()), ("gradient", gradient.into())];
        [&ModelFree as &dyn Solver, &Lbfgs].map(|solver| {
            probe(&Regulators, &changes, solver, &Settings::default(), stop(300), None)
        })
    });
    combine(0, probes)
}

/// Probes a plant so rough that its reference is a least cost.
fn of_cost_target() -> Fingerprint {
    let rough = [("ell", ROUGH_ELL.into())];
    let stop = Stop { target: Target::Cost, ..stop(100) };
    combine(0, [probe(&Regulators, &rough, &ModelFree, &Settings::default(), stop, None)])
}

fn stop(max_evaluations: u64) -> Stop {
    Stop::relative(Target::Distance, 1e-6, max_evaluations)
}

fn combine(revision: u32, probes: impl IntoIterator<Item = Option<Outcome>>) -> Fingerprint {
    let seed = xxh3_64(&[REVISION.to_le_bytes(), revision.to_le_bytes()].concat());
    let rows: Vec<Outcome> = probes.into_iter().flatten().collect();
    let all_bytes = rows.iter().filter_map(bytes_of);
    Fingerprint {
        hash: all_bytes.fold(seed, |hash, bytes| xxh3_64_with_seed(&bytes, hash)),
        has_errors: rows.iter().any(|row| row.is_provisional || row.blames_solver),
    }
}

/// Only the columns of format version 1, so that a new column changes no fingerprint.
fn bytes_of(row: &Outcome) -> Option<Vec<u8>> {
    let counts = row.counts.first_chunk::<10>()?;
    let measures = row.measures.first_chunk::<8>()?;
    postcard::to_stdvec(&(row.status, counts, measures.map(|value| value.to_string()))).ok()
}

/// The results of one short run, whose solver has the seeds of `draw`, or else zeros. `None` where
/// the family refuses these settings.
fn probe(
    family: &dyn Family,
    changes: &[(&'static str, Value)],
    solver: &dyn Solver,
    mode: &Settings,
    stop: Stop,
    draw: Option<Draw>,
) -> Option<Outcome> {
    let mut settings = Settings::defaults(&family.keys());
    changes.iter().for_each(|(key, value)| settings.set(key, value.clone()));
    let given: Vec<_> = changes.iter().map(|(key, _)| *key).collect();
    let mut files = Files::default();
    let mut setup = Setup::new(settings, &given, &[], &mut files);
    let mut prepared = contain_panic(|| {
        Prepared::new(family, None, &mut setup, |key| is_measuring(&[], key), |_| None)
    })
    .ok()?
    .ok()?;
    prepared.supervise();
    let ensemble = &prepared.ensemble;
    let measuring = prepared.measuring(&Settings::default(), DEFAULT_RELAX).ok()?.0;
    let mut settings = Settings::defaults(&solver.keys()).joined(mode);
    settings.set("assumed_l_r", ensemble.assumed_l_r);

    let run = Run {
        solver,
        settings: &settings,
        l_r_is_default: true,
        measuring,
        stop,
        trace_limit: None,
    };
    let attempt = || {
        let mut instance = Instance::new(prepared.pose(&Draw::new(0, 0)), ensemble.why_unbuilt);
        if let Some(draw) = &draw {
            instance = instance.seeded(draw);
        }
        instance.solve(&run, None)
    };
    let is_firm = |row: &Outcome| !row.is_provisional && !row.blames_solver;
    Some((1..PROBE_TRIES).map(|_| attempt()).find(is_firm).unwrap_or_else(attempt))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_probe_of_the_cost_target_reaches_the_search_for_a_least_cost() {
        let mut settings = Settings::defaults(&Regulators.keys());
        settings.set("ell", ROUGH_ELL);
        let mut files = Files::default();
        let ensemble = Regulators.prepare(&mut Setup::new(settings, &[], &[], &mut files)).unwrap();
        assert!((ensemble.build)(&Draw::new(0, 0)).unwrap().unwrap().least_cost().is_some());
    }
}
