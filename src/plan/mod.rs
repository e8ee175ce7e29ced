//! A sweep checked whole and expanded into cells, ready to run.

mod attempts;
mod cells;
pub mod space;
mod stand_ins;
mod variants;

pub use cells::Space;

use crate::error::{Invalid, Result};
use crate::external::Code;
use crate::failure::{Failure, contain_panic, lock};
use crate::input::document::Mistake;
use crate::layout::baseline;
use crate::layout::{
    Cell, Choice, Choices, Layout, ProblemCell, RunIndex, Scoring, TUNE, TuningIndex,
    in_column_order, is_measuring, order,
};
use crate::meter::Measuring;
use crate::meter::gradient::Mode;
use crate::meter::start::{Fallback, LeastCost};
use crate::problem::first_failure::FirstFailure;
use crate::problem::supervisor::Supervisor;
use crate::problem::times::TimesOfProblems;
use crate::problem::{Draw, Ensemble, Posed, Setup};
use crate::read::own_code;
use crate::read::{Source, SweepFile};
use crate::retries::Retries;
use crate::rows::findings::{Findings, problem_name};
use crate::run::fingerprints::{Fingerprints, is_random};
use crate::run::prepared::Prepared;
use crate::run::registry::Registry;
use crate::run::{Instance, Run};
use crate::settings::{Key, Settings};
use crate::solver::Solver;
use cells::{Built, Site, hash};
use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};
use variants::Variant;

/// What a cell needs, beside its settings, to be run.
#[derive(Clone)]
struct Method {
    solver: Arc<dyn Solver>,
    keys: Arc<[Key]>,
    measuring: Measuring,
    /// For a solver that is not built in. All its cells share them.
    retries: Option<Arc<Retries>>,
}

#[derive(Clone)]
pub struct Plan {
    pub source: Source,
    pub layout: Layout,
    pub(crate) code: Code,
    pub warnings: Vec<String>,
    /// Each with its shape, its file and what was skipped.
    pub matrices_read: Vec<String>,
    /// The references that stored rows hold, by problem cell and instance, so that no search for
    /// one is made twice.
    pub(crate) least_costs: HashMap<(usize, usize), LeastCost>,
    /// Whether the family is users' own, and the methods that are.
    pub(crate) has_own_family: bool,
    pub(crate) own_methods: Vec<&'static str>,
    /// Only for `check`.
    pub(crate) first_failure: Option<Arc<FirstFailure>>,
    /// For each problem cell.
    problems: Vec<Arc<Prepared>>,
    /// For each cell, and for each candidate.
    methods: Vec<Method>,
    candidate_methods: Vec<Method>,
    chosen_measurings: HashMap<TuningIndex, Measuring>,
    /// What each raced cell searches.
    pub(crate) spaces: HashMap<usize, Space>,
    /// This and the next are what it takes to make a candidate later.
    problem_keys: Arc<[Key]>,
    fingerprints: Arc<Mutex<Fingerprints>>,
    /// What the checks of users' code have timed, once they are made.
    pub(crate) checks_times: Option<TimesOfProblems>,
}

pub(crate) fn draw_seed(sweep_seed: u64, family: &str, sizes: &Settings) -> u64 {
    hash(format!("{sweep_seed}|{family}|{}", sizes.canonical()))
}

impl Plan {
    pub fn new(mut source: Source, registry: &Registry) -> Result<Self> {
        let root = source.parse().map_err(|mistake| source.error(mistake))?;
        let (registry, code) = own_code::load(&root, &mut source.files, registry.clone())
            .map_err(|mistake| source.error(mistake))?;
        let registry = &registry.with_distinct_keys();
        let file = SweepFile::parse(root, &source.default_name, registry)
            .map_err(|mistake| source.error(mistake))?;
        let mut plan = Self {
            source,
            layout: Layout {
                tuning_instances: 0,
                tuning_runs: 0,
                tuning_repeats: 1,
                ..file.layout.clone()
            },
            code,
            warnings: Vec::new(),
            matrices_read: Vec::new(),
            least_costs: HashMap::new(),
            has_own_family: !registry.is_gcsweeps(file.family.name()),
            own_methods: file
                .solvers
                .iter()
                .map(|(index, _)| registry.solvers[*index].name())
                .filter(|name| !registry.is_gcsweeps(name))
                .collect(),
            first_failure: registry.stops_at_first_failure.then(Arc::default),
            problems: Vec::new(),
            methods: Vec::new(),
            candidate_methods: Vec::new(),
            spaces: HashMap::new(),
            problem_keys: file.problem.keys.clone(),
            fingerprints: Arc::default(),
            checks_times: None,
            chosen_measurings: HashMap::new(),
        };
        plan.expand(&file, registry).map_err(|mistake| plan.source.error(mistake))?;
        Ok(plan)
    }

    /// Takes in what the checks found, and plans again if that changes a default.
    pub(crate) fn with_findings(mut self, findings: Findings, registry: &Registry) -> Result<Self> {
        let before = std::mem::replace(&mut self.source.findings, findings);
        if before.precisions() == self.source.findings.precisions() {
            return Ok(self);
        }
        Ok(Self { checks_times: self.checks_times, ..Self::new(self.source, registry)? })
    }

    /// How long the calls to a user's problem have taken, since this was last asked.
    pub(crate) fn take_times(&self) -> TimesOfProblems {
        let mut times = TimesOfProblems::new();
        for problem in 0..self.problems.len() {
            let timed = self.supervisor(problem).map(|it| it.stopwatch.take());
            if let Some(timed) = timed.filter(|timed| !timed.0.is_empty()) {
                times.entry(self.layout.problem_name(problem)).or_default().add(&timed);
            }
        }
        times
    }

    /// The plan of the [tuning trials](Layout::trials), if any solver is tuned.
    pub fn trials(&self) -> Option<Self> {
        Some(Self {
            layout: self.layout.trials()?,
            methods: self.candidate_methods.clone(),
            chosen_measurings: HashMap::new(),
            ..self.clone()
        })
    }

    /// Plans whose untuned cells stand for all its solvers: itself, with each raced solver at its
    /// defaults, and the candidates of its lists.
    pub(crate) fn untuned(&self) -> Vec<Self> {
        let mut own = self.clone();
        for &cell in self.spaces.keys() {
            if let Some((candidate, _)) = self.candidate(cell, &Settings::default()) {
                own.layout.cells[cell] = candidate;
            }
        }
        std::iter::once(own).chain(self.trials()).collect()
    }

    pub fn draw(&self, problem: usize, instance: usize) -> Draw {
        Draw::new(self.layout.problems[problem].draw_seed, self.layout.first_instance + instance)
    }

    /// Whether a problem of users' has bounds or scales, which format versions before 3 ignored.
    pub(crate) fn declares_domain(&self) -> bool {
        self.problems.iter().any(|problem| problem.declares_domain)
    }

    /// Whether the cell's radius is the sweep's own, and so does not follow the checks.
    pub(crate) fn gives_radius(&self, cell: usize) -> bool {
        let cell = &self.layout.cells[cell];
        cell.solver.get("radius").or(self.problems[cell.problem].given.get("radius")).is_some()
    }

    pub(crate) fn ensemble(&self, problem: usize) -> &Ensemble {
        &self.problems[problem].ensemble
    }

    pub(crate) fn supervisor(&self, problem: usize) -> Option<&Supervisor> {
        self.problems[problem].supervisor.as_deref()
    }

    pub(crate) fn pose(&self, problem: usize, draw: &Draw) -> Result<Option<Posed>, Failure> {
        self.problems[problem].pose(draw)
    }

    pub fn instance(&self, problem: usize, draw: &Draw) -> Instance {
        let why_none = self.ensemble(problem).why_unbuilt;
        let mut instance = Instance::new(self.pose(problem, draw), why_none).seeded(draw);
        if let Some(&least) = self.least_costs.get(&(problem, draw.instance)) {
            instance.fallback = Fallback::Stored(least);
        }
        instance
    }

    /// For an instance whose draw no other problem cell is about to use.
    pub(crate) fn instance_at(&self, problem: usize, index: usize) -> Instance {
        self.instance(problem, &self.draw(problem, index))
    }

    pub fn set_choices(&mut self, choices: Choices) {
        let measuring = |(&tuning, choice): (&TuningIndex, &Choice)| {
            Some((tuning, self.measuring_of(tuning.cell, &choice.cell)?))
        };
        self.chosen_measurings = choices.iter().filter_map(measuring).collect();
        self.layout.choices = choices;
    }

    /// A raced cell with these values, as if they had been typed. `None` if they are refused.
    pub(crate) fn candidate(&self, cell: usize, values: &Settings) -> Option<(Cell, Measuring)> {
        let Method { solver, keys, .. } = &self.methods[cell];
        let settings = self.spaces[&cell].base.joined(values).applicable(keys);
        solver.check(&settings).ok()?;
        let problem = self.layout.cells[cell].problem;
        let site = Site {
            layout: &self.layout,
            problem,
            prepared: &self.problems[problem],
            keys: &self.problem_keys,
        };
        let mut numerics = |settings: &Settings, measuring: &Measuring| {
            let mut fingerprints = lock(&self.fingerprints);
            fingerprints.of(&**solver, keys, settings, measuring)
        };
        site.concrete(&settings, keys, &mut numerics).ok()
    }

    /// How a candidate of this cell measures. `None` if the problem refuses its gradient.
    pub(crate) fn measuring_of(&self, cell: usize, candidate: &Cell) -> Option<Measuring> {
        let prepared = &self.problems[self.layout.cells[cell].problem];
        let found =
            cells::measuring(prepared, &self.layout, &candidate.solver, &self.methods[cell].keys);
        found.ok().map(|(measuring, _)| measuring)
    }

    /// For a cell that is not tuned.
    pub fn run(&self, cell: usize, trace_limit: Option<usize>) -> Run<'_> {
        self.run_at(RunIndex { cell, instance: 0 }, trace_limit)
    }

    /// A tuned cell must have its choice.
    pub(crate) fn run_at(&self, run: RunIndex, trace_limit: Option<usize>) -> Run<'_> {
        let concrete = self.layout.concrete(run);
        assert!(concrete.tuning.is_none(), "a tuned solver is only run once it is chosen");
        let chosen = self.chosen_measurings.get(&self.layout.tuning_of(run));
        let measuring = *chosen.unwrap_or(&self.methods[run.cell].measuring);
        Run { trace_limit, ..self.run_as(run.cell, concrete, measuring) }
    }

    /// The cell's solver, with the settings of `concrete`.
    pub(crate) fn run_as<'a>(
        &'a self,
        cell: usize,
        concrete: &'a Cell,
        measuring: Measuring,
    ) -> Run<'a> {
        Run {
            solver: &*self.methods[cell].solver,
            settings: &concrete.solver,
            l_r_is_default: concrete.l_r_is_default,
            measuring,
            stop: self.layout.stop_of(cell),
            trace_limit: None,
        }
    }

    /// The memory of the matrices that the sweep gives, and of their files.
    pub fn shared_bytes(&self) -> f64 {
        let files: usize =
            self.source.files.contents().values().map(|content| content.bytes().len()).sum();
        // Reading a file of text takes several times its size.
        6.0 * files as f64
            + self.problems.iter().map(|problem| problem.ensemble.shared_bytes).sum::<f64>()
    }

    /// The memory of the largest instance, with the solver that needs most. A race has
    /// `held` instances at once.
    pub fn bytes_per_thread(&self, held: f64) -> f64 {
        let cells =
            self.layout.cells.iter().zip(&self.methods).filter(|(cell, _)| cell.tuning.is_none());
        let bytes = |(cell, Method { solver, .. }): (&Cell, &Method)| {
            let ensemble = self.ensemble(cell.problem);
            ensemble.bytes + solver.bytes(&cell.solver, ensemble.dimension)
        };
        cells
            .chain(self.layout.candidates.iter().zip(&self.candidate_methods))
            .map(bytes)
            .chain(self.spaces.iter().map(|(&cell, space)| {
                let ensemble = self.ensemble(self.layout.cells[cell].problem);
                held * ensemble.bytes
                    + self.methods[cell].solver.bytes(&space.base, ensemble.dimension)
            }))
            .fold(0.0, f64::max)
    }

    fn expand(&mut self, file: &SweepFile, registry: &Registry) -> Result<(), Mistake> {
        file.check_size()?;
        let tables = file.solvers.iter().map(|(_, table)| table).chain([&file.problem]);
        self.warnings.extend(tables.flat_map(|table| table.entries.warnings.clone()));
        self.warnings.extend(self.code.warnings.clone());
        let variants = variants::expand(file, registry, &self.layout.columns, &mut self.warnings)?;
        let fingerprints = Fingerprints::new(&*file.family, self.layout.stop.target);
        self.add_problems(file, &fingerprints.common)?;
        for variant in &variants {
            let refuse = |message| variant.table.locate(Invalid::new("method", message));
            variant.suits(file.family.name(), &self.problems).map_err(refuse)?;
        }
        if self.layout.tunes_on_stand_ins && self.problems.iter().any(|it| it.noise.is_own) {
            let message = "`tune_on` = \"stand-in\" cannot serve a problem that is noisy by itself, as a quadratic lacks that noise; remove it, to tune on the problem itself";
            return Err(file.root.mistake_at("tune_on", message));
        }
        self.add_cells(file, &variants, fingerprints)?;
        if self.layout.cells.iter().chain(&self.layout.candidates).any(|cell| cell.l_r_is_default) {
            let refuse = |failure: Failure| Invalid::new("family", failure.to_string());
            self.code.use_default_l_r().map_err(|failure| file.problem.locate(refuse(failure)))?;
        }
        self.warnings.extend(baseline::assign(&mut self.layout, file.root.get("baseline"))?);
        self.set_effort(file);
        let is_random = |(cell, Method { solver, measuring, .. }): (&Cell, &Method)| {
            // A tuned cell would have been refused.
            cell.tuning.is_some()
                || measuring.gradient.mode.is_random()
                || is_random(&**solver, &cell.solver)
        };
        if file.layout.instances > 1
            && self.layout.problems.iter().all(|problem| problem.is_fixed)
            && !self.layout.cells.iter().zip(&self.methods).any(is_random)
        {
            self.warnings.push("nothing in this problem is drawn, so all its instances are the same; `instances` = 1 is enough".into());
        }
        for key in file.problem.given() {
            if self.layout.problems.iter().all(|problem| problem.settings.get(key).is_none()) {
                self.warnings
                    .push(format!("`{key}` has no effect with the other keys of [problem]"));
            }
        }
        self.warnings.extend(self.warning_about_noise(&file.problem.given()).map(String::from));
        let mut seen = HashSet::new();
        self.warnings.retain(|warning| seen.insert(warning.clone()));
        Ok(())
    }

    fn set_effort(&mut self, file: &SweepFile) {
        let layout = &mut self.layout;
        let has_lists = !layout.candidates.is_empty();
        if layout.is_tuned() {
            layout.tuning_repeats = file.layout.tuning_repeats;
            layout.scoring = Scoring::Version4;
        }
        if has_lists {
            layout.tuning_instances = file.layout.tuning_instances;
        }
        let has_races = !self.spaces.is_empty();
        if has_races {
            layout.tuning_runs = file.layout.tuning_runs;
        }
        layout.tunes_on_stand_ins &= has_races;
        if has_lists && layout.tunes_on_stand_ins {
            self.warnings.push("`tune_on` applies to tune = \"auto\" only, so lists are still tried on the problem itself".into());
        }
        for (key, applies, needs) in [
            ("tuning_runs", has_races, "has tune = \"auto\""),
            ("tune_on", has_races, "has tune = \"auto\""),
            ("tuning_instances", has_lists, "is tuned over lists"),
            ("tuning_repeats", layout.is_tuned(), "is tuned"),
        ] {
            if !applies && file.root.get(key).is_some() {
                self.warnings
                    .push(format!("`{key}` has no effect, as no [[solver]] {needs}; remove it"));
            }
        }
    }

    fn warning_about_noise(&self, given: &[&str]) -> Option<&'static str> {
        let is_noisy = self.problems.iter().any(|problem| problem.noise.is_present());
        let is_exact = |method: &Method| method.measuring.gradient.mode == Mode::Exact;
        if is_noisy && self.methods.iter().any(is_exact) {
            Some(
                "cells with no noise use exact gradients, and the others central differences at twice the price; set gradient = \"central\" to compare like with like",
            )
        } else if !is_noisy
            && given.contains(&"noise_kind")
            && !given.contains(&"noise")
            && self.layout.problems[0].settings.get("noise") == Some(&0.0.into())
        {
            Some("`noise_kind` has no effect, as `noise` is 0; give `noise` a value")
        } else {
            None
        }
    }

    fn add_problems(&mut self, file: &SweepFile, fingerprint: &str) -> Result<(), Mistake> {
        let given = file.problem.given();
        let keys = file.family.keys();
        let solvers_set_gradient =
            file.solvers.iter().any(|(_, table)| table.given().contains(&"gradient"));
        let is_users_rust = self.has_own_family && file.family.code().is_none();
        let is_tuned =
            file.solvers.iter().any(|(_, table)| table.ranges.is_some() || !table.tuned.is_empty());
        let mut problems = Vec::new();
        let mut reported = HashSet::new();
        for settings in file.problem.product() {
            let mut setup =
                Setup::new(settings, &given, &file.problem.matrices, &mut self.source.files);
            setup.first_failure =
                self.first_failure.as_ref().map(|it| it.for_another_cell().into());
            let prepared = contain_panic(|| {
                let columns = &self.layout.columns;
                let precisions_of = |settings: &Settings| {
                    let problems = &self.source.findings.problems;
                    problems.first_key_value()?;
                    Some(problems.get(&problem_name(settings, columns))?.precisions())
                };
                Prepared::new(
                    &*file.family,
                    is_users_rust.then(|| (self.code.journal.clone(), fingerprint)),
                    &mut setup,
                    |key| is_measuring(columns, key),
                    precisions_of,
                )
            });
            let prepared =
                prepared.unwrap_or_else(|panic| Err(Invalid::new("family", panic.to_string())));
            let mut prepared = prepared.map_err(|invalid| file.problem.locate(invalid))?;
            self.warnings.append(&mut setup.log.warnings);
            self.matrices_read
                .extend(setup.log.read.drain(..).filter(|line| reported.insert(line.clone())));
            if solvers_set_gradient {
                // They use the radius and directions even if the problem's own gradient does not.
                setup.settings = setup.settings.joined(&prepared.given_details());
            }
            let sizes = setup
                .settings
                .filtered(|name| keys.iter().any(|key| key.is_size && key.name == name));
            // Users' problems all get the same random numbers, so that two versions are paired.
            let stream = if file.family.code().is_some() { "" } else { file.family.name() };
            let cell = ProblemCell {
                draw_seed: draw_seed(file.layout.seed, stream, &sizes),
                settings: in_column_order(&setup.settings, &self.layout.columns),
                digest: setup.digest,
                is_fixed: prepared.ensemble.is_fixed && !prepared.noise.is_present(),
                seconds_per_run: prepared.ensemble.seconds_per_run.clamp(1e-7, 1e7).max(1e-7),
            };
            if self.has_own_family {
                prepared.supervise();
                let checked =
                    prepared.look_at_instances(file.family.name(), cell.draw_seed, is_tuned);
                checked.map_err(|invalid| file.problem.locate(invalid))?;
            }
            let budget = file.layout.stop.in_dimension(prepared.ensemble.dimension).max_evaluations;
            if file.layout.stop.error_at.is_some_and(|at| at > budget) {
                let message = format!(
                    "`error_at` is above the budget that `max_evaluations_per_dimension` gives a cell ({budget}); lower it, or raise that"
                );
                return Err(file.root.get("stop").unwrap_or(&file.root).mistake(message));
            }
            problems.push((cell, Arc::new(prepared)));
        }
        problems.sort_by(|a, b| order(&a.0.settings, &b.0.settings, &self.layout.columns));
        problems.dedup_by(|a, b| a.0.settings == b.0.settings);
        (self.layout.problems, self.problems) = problems.into_iter().unzip();
        Ok(())
    }

    fn add_cells(
        &mut self,
        file: &SweepFile,
        variants: &[Variant],
        mut fingerprints: Fingerprints,
    ) -> Result<(), Mistake> {
        let mut idle: Vec<Vec<&str>> =
            file.solvers.iter().map(|(_, table)| table.given()).collect();
        for problem in 0..self.layout.problems.len() {
            let mut ids = HashSet::new();
            let mut tuned = HashSet::new();
            let is_fixed =
                self.layout.problems[problem].is_fixed || self.problems[problem].shows_no_draws;
            for variant in variants {
                let site = Site {
                    layout: &self.layout,
                    problem,
                    prepared: &self.problems[problem],
                    keys: &file.problem.keys,
                };
                let built = site.build(variant, is_fixed, |settings, measuring| {
                    fingerprints.of(&*variant.solver, &variant.table.keys, settings, measuring)
                });
                let mut built = built.map_err(|invalid| variant.table.locate(invalid))?;
                for (cell, _) in built.candidates.iter().chain([&built.cell]) {
                    idle[variant.place].retain(|key| cell.solver.get(key).is_none());
                }
                if !ids.insert(built.cell.0.id) {
                    continue;
                }
                built.cell.0.label.clone_from(&variant.table.label);
                let is_tuned = built.cell.0.tuning.is_some();
                if variant.table.ranges.is_some() && !is_tuned {
                    let method = variant.solver.name();
                    self.warnings.push(format!(
                        "tune = \"auto\" finds no key of {method} left to search, so it runs as it is; unset a key, or give one `ranges`"
                    ));
                }
                self.push(built, variant);
                if is_tuned
                    && !tuned.insert(self.layout.axes(self.layout.cells.len() - 1).canonical())
                {
                    let message = "two tuned solvers differ only in their candidates; join their lists or ranges in one [[solver]]";
                    return Err(variant.table.locate(Invalid::new(TUNE, message)));
                }
            }
        }
        self.layout.numerics = fingerprints.named.clone();
        self.fingerprints = Arc::new(Mutex::new(fingerprints));
        let warning = |key| format!("`{key}` has no effect with the other keys of its [[solver]]");
        self.warnings.extend(idle.into_iter().flatten().map(warning));
        Ok(())
    }

    fn push(
        &mut self,
        Built { cell: (mut cell, measuring), candidates, space }: Built,
        variant: &Variant,
    ) {
        let name = variant.solver.name();
        let may_fail = variant.solver.code().is_some() || self.own_methods.contains(&name);
        let retries = may_fail.then(|| {
            let earlier = self.methods.iter().find(|method| method.solver.name() == name);
            earlier.and_then(|method| method.retries.clone()).unwrap_or_default()
        });
        let method = |measuring| Method {
            retries: retries.clone(),
            solver: variant.solver.clone(),
            keys: variant.table.keys.clone(),
            measuring,
        };
        let first = self.layout.candidates.len();
        for (candidate, measuring) in candidates {
            self.layout.candidates.push(candidate);
            self.candidate_methods.push(method(measuring));
        }
        if let Some(tuning) = &mut cell.tuning {
            tuning.candidates = first..self.layout.candidates.len();
        }
        self.spaces.extend(space.map(|space| (self.layout.cells.len(), space)));
        self.layout.cells.push(cell);
        self.methods.push(method(measuring));
    }
}
