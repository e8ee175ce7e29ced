//! The cells of one problem: each solver with its identity, its gradient and its candidates.

use super::variants::Variant;
use crate::error::Invalid;
use crate::layout::{Cell, Edge, Layout, TUNE, Tuning, is_measuring};
use crate::meter::Measuring;
use crate::meter::stop::Target;
use crate::run::fingerprints::is_random;
use crate::run::prepared::Prepared;
use crate::settings::{Key, Settings, Value};
use std::collections::HashSet;
use xxhash_rust::xxh3::xxh3_64;

pub(crate) fn hash(text: String) -> u64 {
    xxh3_64(text.as_bytes())
}

/// One problem cell, as its solvers see it.
pub(crate) struct Site<'a> {
    pub layout: &'a Layout,
    pub problem: usize,
    pub prepared: &'a Prepared,
    pub keys: &'a [Key],
    /// Whether every index gives the same instance. It may take calls to find out.
    pub is_fixed: &'a dyn Fn() -> bool,
}

/// How a solver with these settings sees the problem, and the keys of its gradient filled in.
pub(crate) fn measuring(
    prepared: &Prepared,
    layout: &Layout,
    settings: &Settings,
    solver_keys: &[Key],
) -> Result<(Measuring, Settings), Invalid> {
    let is_relax = |key: &Key| key.name == "relax" && key.is_later;
    let relax = settings.get("relax").filter(|_| solver_keys.iter().any(is_relax));
    let own = settings.filtered(|key| is_measuring(&layout.columns, key));
    prepared.measuring(&own, relax.and_then(Value::as_number))
}

/// A cell, with the candidates that it chooses from if it is tuned. Their places are yet to be set.
pub(crate) struct Built {
    pub cell: (Cell, Measuring),
    pub candidates: Vec<(Cell, Measuring)>,
}

impl Site<'_> {
    /// `numerics` gives the fingerprints that rows with some solver settings depend on.
    pub fn build(
        &self,
        variant: &Variant,
        mut numerics: impl FnMut(&Settings, &Measuring) -> String,
    ) -> Result<Built, Invalid> {
        let concrete = |settings| self.concrete(settings, &variant.table.keys, &mut numerics);
        let mut candidates =
            variant.candidates.iter().map(concrete).collect::<Result<Vec<_>, _>>()?;
        let mut seen = HashSet::new();
        candidates.retain(|(cell, _)| seen.insert(cell.id));
        let (first, gradient) = candidates[0].clone();
        if candidates.len() == 1
            && variant.table.tuned.iter().all(|key| first.solver.get(key).is_none())
        {
            return Ok(Built { cell: (first, gradient), candidates: Vec::new() });
        }
        let is_random = |(cell, measuring): &(Cell, Measuring)| {
            measuring.gradient.mode.is_random() || is_random(&*variant.solver, &cell.solver)
        };
        if (self.is_fixed)() && !candidates.iter().any(is_random) {
            return Err(Invalid::new(
                TUNE,
                "`tune` needs instances apart from those it is scored on, but nothing in this problem is drawn; remove `tune` to run every value, or draw a part of the problem, such as its initial states",
            ));
        }
        let cells: Vec<&Cell> = candidates.iter().map(|(cell, _)| cell).collect();
        Ok(Built { cell: (self.tuned(variant, &cells), gradient), candidates })
    }

    fn concrete(
        &self,
        settings: &Settings,
        solver_keys: &[Key],
        numerics: &mut impl FnMut(&Settings, &Measuring) -> String,
    ) -> Result<(Cell, Measuring), Invalid> {
        let Layout { seed, stop, .. } = *self.layout;
        let problem = &self.layout.problems[self.problem];
        let is_measuring = |key: &str| is_measuring(&self.layout.columns, key);
        let (how, measuring) = measuring(self.prepared, self.layout, settings, solver_keys)?;
        let mut solver =
            settings.filtered(|key| !is_measuring(key) || measuring.get(key).is_some());
        let l_r_is_default = solver_keys.iter().any(|key| key.name == "assumed_l_r")
            && solver.get("assumed_l_r").is_none();
        if l_r_is_default {
            solver.set("assumed_l_r", self.prepared.ensemble.assumed_l_r);
        }
        // A run is the same whichever table gave its gradient.
        let mut task = problem.settings.filtered(|key| !is_measuring(key)).joined(&measuring);
        if !how.noise.is_present() {
            // No noise is the same of every kind.
            let is_of_noise =
                |key: &&Key| key.is_later && ["noise_kind", "shared_draw"].contains(&key.name);
            self.keys.iter().filter(is_of_noise).for_each(|key| task.remove(key.name));
        }
        let id = hash(format!(
            "{seed}|{:e}|{}|{}|{}{}|{}",
            stop.tolerance,
            stop.relative,
            task.identifying(self.keys).canonical(),
            problem.digest,
            if stop.target == Target::Cost { "|cost" } else { "" },
            solver.filtered(|key| !is_measuring(key)).identifying(solver_keys).canonical()
        ));
        let is_own = settings.iter().any(|(key, _)| is_measuring(key))
            || measuring != problem.settings.filtered(is_measuring);
        let error_at = stop.error_at.map_or(String::new(), |at| format!(" {at}"));
        let revision = match self.prepared.ensemble.revision {
            0 => String::new(),
            revision => format!("|revision {revision}"),
        };
        let cell = Cell {
            problem: self.problem,
            solver,
            measuring: is_own.then_some(measuring),
            l_r_is_default,
            id,
            key: hash(format!(
                "{id}|{}{error_at}|{}{revision}",
                stop.max_evaluations,
                numerics(settings, &how)
            )),
            baseline: None,
            label: None,
            tuning: None,
        };
        Ok((cell, how))
    }

    /// What the candidates have in common.
    fn tuned(&self, variant: &Variant, candidates: &[&Cell]) -> Cell {
        let is_tuned = |key: &str| variant.table.tuned.contains(&key);
        let all = candidates.iter().fold(Settings::default(), |all, cell| all.joined(&cell.solver));
        let keys: Vec<&Key> = variant
            .table
            .keys
            .iter()
            .filter(|key| is_tuned(key.name) && all.get(key.name).is_some())
            .collect();
        let edges = |key: &&Key| {
            let values = || {
                candidates
                    .iter()
                    .filter_map(|cell| cell.solver.get(key.name).and_then(Value::as_number))
            };
            let ends = [(values().reduce(f64::min), false), (values().reduce(f64::max), true)];
            ends.map(|(value, is_upper)| {
                let value = value.filter(|&value| key.goes_past(value, is_upper))?;
                Some(Edge { key: key.name.into(), value, is_upper })
            })
        };
        let tuning = Tuning {
            keys: keys.iter().map(|key| key.name.into()).collect(),
            candidates: 0..0,
            edges: keys.iter().flat_map(edges).flatten().collect(),
        };
        let ids: Vec<u64> = candidates.iter().map(|cell| cell.id).collect();
        let id = hash(format!("{TUNE}|{ids:?}"));
        let is_fixed = |key: &str| !is_tuned(key) && !is_tuned("gradient");
        Cell {
            solver: all.filtered(|key| !is_tuned(key)),
            measuring: candidates[0]
                .measuring
                .as_ref()
                .map(|measuring| measuring.filtered(is_fixed)),
            id,
            key: id,
            tuning: Some(tuning),
            ..candidates[0].clone()
        }
    }
}
