//! A sweep checked whole and expanded into cells, ready to run.

use super::file::{Source, SweepFile};
use super::layout::{AxisColumn, Cell, Layout, ProblemCell};
use super::limits::{MAX_CELLS, MAX_RUNS, MAX_TRACED_RUNS};
use super::prepare::prepare_problem;
use super::registry::Registry;
use super::run::{Instance, Run};
use super::{baseline, numerics};
use crate::error::{Invalid, Result};
use crate::input::document::Mistake;
use crate::meter::gradient::Gradient;
use crate::meter::stop::Target;
use crate::panics::contain_panic;
use crate::problem::{Draw, Ensemble, Setup};
use crate::settings::{Key, Settings};
use crate::solver::Solver;
use std::cmp::Ordering;
use std::collections::HashSet;
use std::sync::Arc;
use xxhash_rust::xxh3::xxh3_64;

pub struct Plan {
    pub source: Source,
    pub layout: Layout,
    pub warnings: Vec<String>,
    /// For each problem cell.
    ensembles: Vec<(Ensemble, Gradient)>,
    /// For each cell.
    solvers: Vec<Arc<dyn Solver>>,
}

impl Plan {
    pub fn new(source: Source, registry: &Registry) -> Result<Self> {
        let file = SweepFile::parse(&source, registry).map_err(|mistake| source.error(mistake))?;
        let layout = Layout {
            name: file.name.clone(),
            seed: file.seed,
            instances: file.instances,
            traced_instances: file.traced_instances,
            stop: file.stop,
            numerics: Default::default(),
            columns: registry.columns()?,
            problems: Vec::new(),
            cells: Vec::new(),
        };
        let mut plan = Self {
            source,
            layout,
            warnings: Vec::new(),
            ensembles: Vec::new(),
            solvers: Vec::new(),
        };
        plan.expand(&file, registry).map_err(|mistake| plan.source.error(mistake))?;
        Ok(plan)
    }

    pub fn draw(&self, problem: usize, instance: usize) -> Draw {
        Draw::new(self.layout.problems[problem].draw_seed, instance)
    }

    pub fn instance(&self, problem: usize, draw: &Draw) -> Instance {
        Instance::build(|| (self.ensembles[problem].0.build)(draw))
    }

    pub fn run(&self, cell: usize, trace_limit: Option<usize>) -> Run<'_> {
        let Cell { problem, solver: settings, .. } = &self.layout.cells[cell];
        let gradient = self.ensembles[*problem].1;
        Run {
            solver: &*self.solvers[cell],
            settings,
            gradient,
            stop: self.layout.stop,
            trace_limit,
        }
    }

    /// The memory that the largest instance needs.
    pub fn instance_bytes(&self) -> f64 {
        self.ensembles.iter().map(|(ensemble, _)| ensemble.bytes).fold(0.0, f64::max)
    }

    fn expand(&mut self, file: &SweepFile, registry: &Registry) -> Result<(), Mistake> {
        check_size(file)?;
        let solvers = solver_settings(file, registry, &self.layout.columns)?;
        self.add_problems(file)?;
        let family_numerics = numerics::of_family(&*file.family);
        self.layout.numerics.insert(format!("family {}", file.family.name()), family_numerics);
        for problem in 0..self.layout.problems.len() {
            self.add_cells(problem, &file.problem.keys, &solvers, family_numerics);
        }
        self.warnings.extend(baseline::assign(&mut self.layout, file.root.get("baseline"))?);
        if file.instances > 1 && self.layout.problems.iter().all(|problem| problem.is_fixed) {
            self.warnings.push("nothing in this problem is drawn, so all its instances are the same; `instances` = 1 is enough".into());
        }
        for key in file.problem.given() {
            if self.layout.problems.iter().all(|problem| problem.settings.get(key).is_none()) {
                self.warnings
                    .push(format!("`{key}` has no effect with the other keys of [problem]"));
            }
        }
        for (_, axes) in &file.solvers {
            let cells: Vec<_> =
                axes.product().iter().map(|cell| cell.applicable(&axes.keys)).collect();
            for key in axes.given() {
                if cells.iter().all(|cell| cell.get(key).is_none()) {
                    self.warnings.push(format!(
                        "`{key}` has no effect with the other keys of its [[solver]]"
                    ));
                }
            }
        }
        let mut seen = HashSet::new();
        self.warnings.retain(|warning| seen.insert(warning.clone()));
        Ok(())
    }

    fn add_problems(&mut self, file: &SweepFile) -> Result<(), Mistake> {
        let (given, keys) = (file.problem.given(), file.family.keys());
        let mut problems = Vec::new();
        for settings in file.problem.product() {
            let mut setup =
                Setup::new(settings, &given, &file.problem.matrices, &mut self.source.files);
            let prepared = contain_panic(|| prepare_problem(&*file.family, &mut setup));
            let prepared = prepared.unwrap_or_else(|panic| Err(Invalid::new("family", panic)));
            let (ensemble, gradient) = prepared.map_err(|invalid| file.problem.locate(invalid))?;
            self.warnings.append(&mut setup.warnings);
            let sizes = setup
                .settings
                .filtered(|name| keys.iter().any(|key| key.is_size && key.name == name));
            let cell = ProblemCell {
                draw_seed: hash(format!(
                    "{}|{}|{}",
                    file.seed,
                    file.family.name(),
                    sizes.canonical()
                )),
                settings: in_column_order(&setup.settings, &self.layout.columns),
                digest: setup.digest,
                is_fixed: ensemble.is_fixed,
                seconds_per_run: ensemble.seconds_per_run.clamp(1e-7, 1e7).max(1e-7),
            };
            problems.push((cell, (ensemble, gradient)));
        }
        problems.sort_by(|a, b| order(&a.0.settings, &b.0.settings, &self.layout.columns));
        problems.dedup_by(|a, b| a.0.settings == b.0.settings);
        (self.layout.problems, self.ensembles) = problems.into_iter().unzip();
        Ok(())
    }

    fn add_cells(
        &mut self,
        problem: usize,
        problem_keys: &[Key],
        solvers: &[SolverSettings],
        family_numerics: u64,
    ) {
        let Layout { seed, stop, .. } = self.layout;
        let ProblemCell { settings, digest, .. } = &self.layout.problems[problem];
        let task = format!(
            "{seed}|{:e}|{}|{}|{digest}{}",
            stop.tolerance,
            stop.relative,
            settings.identifying(problem_keys).canonical(),
            if stop.target == Target::Cost { "|cost" } else { "" }
        );
        let mut seen = HashSet::new();
        for SolverSettings { solver, keys, settings, l_r_is_default } in solvers {
            let mut settings = settings.clone();
            if *l_r_is_default {
                settings.set("assumed_l_r", self.ensembles[problem].0.assumed_l_r);
            }
            let id = hash(format!("{task}|{}", settings.identifying(keys).canonical()));
            if !seen.insert(id) {
                continue;
            }
            let entry = self.layout.numerics.entry(format!("method {}", solver.name()));
            let solver_numerics = entry.or_insert_with(|| numerics::of_solver(&**solver));
            let key =
                hash(format!("{id}|{}|{family_numerics}|{solver_numerics}", stop.max_evaluations));
            let l_r_is_default = *l_r_is_default;
            self.layout.cells.push(Cell {
                problem,
                solver: settings,
                l_r_is_default,
                id,
                key,
                baseline: None,
            });
            self.solvers.push(solver.clone());
        }
    }
}

struct SolverSettings {
    solver: Arc<dyn Solver>,
    keys: Vec<Key>,
    settings: Settings,
    l_r_is_default: bool,
}

/// In an order that does not depend on the order of the file.
fn solver_settings(
    file: &SweepFile,
    registry: &Registry,
    columns: &[AxisColumn],
) -> Result<Vec<SolverSettings>, Mistake> {
    let mut all = Vec::new();
    for (index, axes) in &file.solvers {
        let solver = &registry.solvers[*index];
        let takes_l_r = solver.keys().iter().any(|key| key.name == "assumed_l_r");
        for settings in axes.product() {
            let settings = settings.applicable(&axes.keys);
            solver.check(&settings).map_err(|invalid| axes.locate(invalid))?;
            let l_r_is_default = takes_l_r && settings.get("assumed_l_r").is_none();
            let settings = in_column_order(&settings, columns);
            all.push((
                *index,
                SolverSettings {
                    solver: solver.clone(),
                    keys: axes.keys.clone(),
                    settings,
                    l_r_is_default,
                },
            ));
        }
    }
    all.sort_by(|a, b| a.0.cmp(&b.0).then_with(|| order(&a.1.settings, &b.1.settings, columns)));
    Ok(all.into_iter().map(|(_, solver)| solver).collect())
}

fn check_size(file: &SweepFile) -> Result<(), Mistake> {
    let cells = file.problem.size() * file.solvers.iter().map(|(_, axes)| axes.size()).sum::<f64>();
    let limits = [
        ("problem", "cells", cells, MAX_CELLS, "shorten its lists and ranges, or split it"),
        (
            "instances",
            "runs",
            cells * file.instances as f64,
            MAX_RUNS,
            "lower `instances`, or split it",
        ),
        (
            "traces",
            "traced runs",
            cells * file.traced_instances as f64,
            MAX_TRACED_RUNS,
            "lower `traces`, and use `gcsweep replay` for single runs",
        ),
    ];
    match limits.into_iter().find(|&(_, _, count, limit, _)| count > limit as f64) {
        None => Ok(()),
        Some((key, what, count, limit, mend)) => {
            let message =
                format!("the sweep has {count} {what}, above the limit of {limit}; {mend}");
            Err(file.root.get(key).unwrap_or(&file.root).mistake(message))
        }
    }
}

fn hash(text: String) -> u64 {
    xxh3_64(text.as_bytes())
}

fn in_column_order(settings: &Settings, columns: &[AxisColumn]) -> Settings {
    columns.iter().fold(Settings::default(), |ordered, column| {
        ordered.joined(&settings.filtered(|key| key == column.name))
    })
}

fn order(a: &Settings, b: &Settings, columns: &[AxisColumn]) -> Ordering {
    let by_column = |column: &AxisColumn| match (a.get(&column.name), b.get(&column.name)) {
        (Some(a), Some(b)) => a.order(b),
        (a, b) => a.is_some().cmp(&b.is_some()),
    };
    columns.iter().map(by_column).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}
