//! Fingerprints of what this build computes, so that rows from another are never reused.
//!
//! A fingerprint hashes a declared revision and the exact results of a few short runs. Unlike a
//! hash of the source, it survives changes that alter no result.

use super::prepare::prepare_problem;
use super::run::{Instance, Run};
use crate::input::files::Files;
use crate::meter::gradient::Gradient;
use crate::meter::stop::{Stop, Target};
use crate::panics::contain_panic;
use crate::problem::lqr::Regulators;
use crate::problem::quadratic::Quadratics;
use crate::problem::{Draw, Family, Setup};
use crate::settings::{Settings, Value};
use crate::solver::Solver;
use crate::solver::model_free::ModelFree;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// Raise this when a change to the meter or to shared numerics alters results.
const REVISION: u32 = 1;

/// Probes the defaults, and each other choice of each key that names choices.
pub(super) fn of_family(family: &dyn Family) -> u64 {
    let keys = [family.keys(), Gradient::keys().into()].concat();
    let choices = keys
        .iter()
        .flat_map(|key| key.words.iter().skip(1).map(|&word| vec![(key.name, word.into())]));
    let probes = std::iter::once(Vec::new()).chain(choices);
    combine(family.revision(), probes.map(|changes| probe(family, &changes, &ModelFree, 100)))
}

pub(super) fn of_solver(solver: &dyn Solver) -> u64 {
    let probes = [
        probe(&Quadratics, &[], solver, 400),
        probe(&Quadratics, &[("dimension", 12.into()), ("l_r", 0.1.into())], solver, 400),
        probe(&Regulators, &[("states", 2.into()), ("inputs", 2.into())], solver, 400),
    ];
    combine(solver.revision(), probes.into_iter())
}

fn combine(revision: u32, probes: impl Iterator<Item = Option<Vec<u8>>>) -> u64 {
    let seed = xxh3_64(&[REVISION.to_le_bytes(), revision.to_le_bytes()].concat());
    probes.flatten().fold(seed, |hash, bytes| xxh3_64_with_seed(&bytes, hash))
}

/// `None` where the family refuses these settings.
fn probe(
    family: &dyn Family,
    changes: &[(&'static str, Value)],
    solver: &dyn Solver,
    budget: u64,
) -> Option<Vec<u8>> {
    let mut settings = Settings::defaults(&family.keys());
    changes.iter().for_each(|(key, value)| settings.set(key, value.clone()));
    let given: Vec<_> = changes.iter().map(|(key, _)| *key).collect();
    let mut files = Files::default();
    let mut setup = Setup::new(settings, &given, &[], &mut files);
    let (ensemble, gradient) = contain_panic(|| prepare_problem(family, &mut setup)).ok()?.ok()?;
    let mut settings = Settings::defaults(&solver.keys());
    settings.set("assumed_l_r", ensemble.assumed_l_r);
    let stop =
        Stop { tolerance: 1e-6, relative: true, max_evaluations: budget, target: Target::Distance };
    let run = Run { solver, settings: &settings, gradient, stop, trace_limit: None };
    let outcome = Instance::build(|| (ensemble.build)(&Draw::new(0, 0))).solve(&run, None);
    // Only the columns of format version 1, so that a new column changes no fingerprint.
    let (counts, measures) =
        (outcome.counts.first_chunk::<10>()?, outcome.measures.first_chunk::<8>()?);
    postcard::to_stdvec(&(outcome.status, counts, measures.map(|value| value.to_string()))).ok()
}
