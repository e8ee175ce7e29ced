//! The cells of one problem: each solver with its identity, its gradient and its candidates.

use super::space::{Dimension, Domain, Setting, USUAL_DIGITS};
use super::variants::Variant;
use crate::error::Invalid;
use crate::external::takes_differences;
use crate::layout::{AUTO, Cell, Edge, Layout, TUNE, Tuning, is_measuring};
use crate::meter::Measuring;
use crate::meter::gradient::{Mode, forward_differences_serve};
use crate::meter::noise::Noise;
use crate::meter::stop::Target;
use crate::read::ranges::RANGES;
use crate::run::fingerprints::is_random;
use crate::run::prepared::Prepared;
use crate::settings::{Key, Settings, Value};
use std::collections::HashSet;
use xxhash_rust::xxh3::xxh3_64;

const JACOBIAN_BY_DIFFERENCES: &str = "a Jacobian is measured by differences; use \"forward\" or \"central\" as this solver's `gradient`";

pub(crate) fn hash(text: String) -> u64 {
    xxh3_64(text.as_bytes())
}

/// One problem cell, as its solvers see it.
pub(crate) struct Site<'a> {
    pub layout: &'a Layout,
    pub problem: usize,
    pub prepared: &'a Prepared,
    pub keys: &'a [Key],
}

/// How a solver with these settings sees the problem, and the keys of its gradient filled in.
pub(crate) fn measuring(
    prepared: &Prepared,
    layout: &Layout,
    settings: &Settings,
    solver_keys: &[Key],
) -> Result<(Measuring, Settings), Invalid> {
    let own = settings.filtered(|key| is_measuring(&layout.columns, key));
    prepared.measuring(&own, Noise::relax_of(settings, solver_keys))
}

/// A cell, with the candidates that it chooses from if it is tuned. Their places are yet to be set.
pub(crate) struct Built {
    pub cell: (Cell, Measuring),
    pub candidates: Vec<(Cell, Measuring)>,
    pub space: Option<Space>,
}

/// What a race searches.
#[derive(Clone)]
pub struct Space {
    /// The solver at its defaults.
    pub base: Settings,
    pub dimensions: Vec<Dimension>,
}

impl Site<'_> {
    /// `numerics` gives the fingerprints that rows with some solver settings depend on.
    /// `is_fixed` tells whether every index gives the same instance.
    pub fn build(
        &self,
        variant: &Variant,
        is_fixed: bool,
        mut numerics: impl FnMut(&Settings, &Measuring) -> String,
    ) -> Result<Built, Invalid> {
        let mut variant = variant.clone();
        self.set_differences_for_residuals(&mut variant)?;
        self.set_gradient_for_stand_ins(&mut variant)?;
        let variant = &variant;
        let concrete = |settings| self.concrete(settings, &variant.table.keys, &mut numerics);
        let mut candidates =
            variant.candidates.iter().map(concrete).collect::<Result<Vec<_>, _>>()?;
        let mut seen = HashSet::new();
        candidates.retain(|(cell, _)| seen.insert(cell.id));
        let (first, gradient) = candidates[0].clone();
        let space = self.space(variant, gradient);
        let has_no_list = candidates.len() == 1
            && variant.table.tuned.iter().all(|key| first.solver.get(key).is_none());
        if has_no_list && space.is_none() {
            variant.solver.check(&variant.candidates[0])?;
            return Ok(Built { cell: (first, gradient), candidates: Vec::new(), space });
        }
        let is_random = |(cell, measuring): &(Cell, Measuring)| {
            measuring.gradient.mode.is_random() || is_random(&*variant.solver, &cell.solver)
        };
        if is_fixed && !candidates.iter().any(is_random) {
            return Err(Invalid::new(
                TUNE,
                "`tune` needs instances apart from those it is scored on, but nothing in this problem is drawn; remove `tune` to run every value, or draw a part of the problem, such as its start with `start_spread`",
            ));
        }
        if let Some(space) = space {
            let cell = self.raced(variant, &space, first, &mut numerics);
            return Ok(Built {
                cell: (cell, gradient),
                candidates: Vec::new(),
                space: Some(space),
            });
        }
        let cells: Vec<&Cell> = candidates.iter().map(|(cell, _)| cell).collect();
        Ok(Built { cell: (self.tuned(variant, &cells), gradient), candidates, space: None })
    }

    /// Residuals bend far less than their squares do. So their default is forward differences, and
    /// where f is rough, the wider of its two radii.
    fn set_differences_for_residuals(&self, variant: &mut Variant) -> Result<(), Invalid> {
        if !variant.solver.needs_residuals() {
            return Ok(());
        }
        let given = &self.prepared.given;
        let precision = self.prepared.noise.precision.filter(|_| given.get("radius").is_none());
        for settings in variant.candidates.iter_mut().chain([&mut variant.base]) {
            match settings.get("gradient").and_then(Value::as_text) {
                None if given.get("gradient") == Some(&"central".into()) => {}
                None => settings.set("gradient", "forward"),
                Some("forward" | "central") => {}
                Some(_) => return Err(Invalid::new("gradient", JACOBIAN_BY_DIFFERENCES)),
            }
            if let Some(precision) = precision.filter(|_| settings.get("radius").is_none()) {
                settings.set("radius", precision.central_radius);
            }
        }
        Ok(())
    }

    /// A quadratic cannot judge a way of taking differences, so a race on stand-ins is given one.
    fn set_gradient_for_stand_ins(&self, variant: &mut Variant) -> Result<(), Invalid> {
        let ranges = variant.table.ranges.as_ref().filter(|_| self.layout.tunes_on_stand_ins);
        let Some(ranges) = ranges else { return Ok(()) };
        if let Some((key, _)) = ranges.iter().find(|(key, _)| ["gradient", "radius"].contains(key))
        {
            let message = format!(
                "a stand-in cannot judge `{key}`; take it out of `ranges`, or remove `tune_on`"
            );
            return Err(Invalid::new(RANGES, message));
        }
        let (how, _) = measuring(self.prepared, self.layout, &variant.base, &variant.table.keys)?;
        let is_given =
            variant.base.get("gradient").or(self.prepared.given.get("gradient")).is_some();
        if !is_given
            && takes_differences(variant.solver.name())
            && how.gradient.mode == Mode::Central
            && forward_differences_serve(&how.noise, &self.layout.stop)
        {
            variant.base.set("gradient", "forward");
            variant.candidates[0].set("gradient", "forward");
        }
        Ok(())
    }

    /// `None` unless the solver is raced, and has some key left to search.
    fn space(&self, variant: &Variant, measuring: Measuring) -> Option<Space> {
        let table = variant.table;
        let setting = Setting {
            ranges: table.ranges.as_ref()?,
            measuring,
            of_problem: &self.prepared.given,
            measures_gradients: takes_differences(variant.solver.name()),
            judges_differences: !self.layout.tunes_on_stand_ins,
        };
        let given = table.given();
        let open = table.keys.iter().filter(|key| !given.contains(&key.name));
        let mut dimensions: Vec<Dimension> =
            open.filter_map(|key| setting.dimension(key)).collect();
        let modes = modes(&variant.base, &dimensions);
        dimensions.retain(|dimension| modes.iter().any(dimension.key.applies));
        (!dimensions.is_empty()).then(|| Space { base: variant.base.clone(), dimensions })
    }

    /// It keeps only the keys that the sweep gives, so that it is the same solver on every problem.
    fn raced(
        &self,
        variant: &Variant,
        space: &Space,
        at_defaults: Cell,
        numerics: &mut impl FnMut(&Settings, &Measuring) -> String,
    ) -> Cell {
        let keys = &variant.table.keys;
        let domains: Vec<String> = space
            .dimensions
            .iter()
            .map(|each| format!("{}={}", each.key.name, each.domain))
            .collect();
        let id = hash(format!("{AUTO}|{}|{}", at_defaults.id, domains.join(",")));
        // Each mode selects other code, with a fingerprint of its own.
        let mut key = hash(format!("{id}|{}", at_defaults.key));
        for mode in modes(&space.base, &space.dimensions) {
            if let Ok((cell, _)) = self.concrete(&mode.applicable(keys), keys, numerics) {
                key = hash(format!("{key}|{}", cell.key));
            }
        }
        if self.layout.tunes_on_stand_ins {
            key = hash(format!("{key}|on stand-ins"));
        }
        // Races that rounded a narrow range to the usual digits never searched it.
        for digits in space.dimensions.iter().map(Dimension::digits).filter(|&n| n > USUAL_DIGITS) {
            key = hash(format!("{key}|{digits} digits"));
        }

        let searched: Vec<String> =
            space.dimensions.iter().map(|each| each.key.name.into()).collect();
        let is_searched = |key: &str| searched.iter().any(|name| name == key);
        let given = variant.table.given();
        let problem = &self.layout.problems[self.problem].settings;
        let measuring = at_defaults
            .measuring
            .clone()
            .unwrap_or_else(|| problem.filtered(|key| is_measuring(&self.layout.columns, key)));
        Cell {
            solver: space.base.filtered(|key| key == "method" || given.contains(&key)),
            measuring: Some(measuring.filtered(|key| !is_searched(key))),
            id,
            key,
            tuning: Some(Tuning { keys: searched, candidates: 0..0, edges: Vec::new() }),
            ..at_defaults
        }
    }

    pub fn concrete(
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
                stop.in_dimension(self.prepared.ensemble.dimension).max_evaluations,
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

/// `base` with each other word or flag of each key in turn.
fn modes(base: &Settings, dimensions: &[Dimension]) -> Vec<Settings> {
    let mut modes = vec![base.clone()];
    for Dimension { key, domain, .. } in dimensions {
        let Domain::OneOf(values) = domain else { continue };
        for value in values {
            let mut mode = base.clone();
            mode.set(key.name, value.clone());
            modes.push(mode);
        }
    }
    modes
}
