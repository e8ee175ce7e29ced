//! The cells of a sweep as plain data: all that is needed to read and analyse its rows, with no
//! code from its families and solvers.

pub mod baseline;
mod describe;
mod ladder;
pub mod limits;
mod run_index;
pub mod selector;
pub mod shard;
pub mod sharing;
mod tuning;

pub use ladder::Ladder;
pub use run_index::{RunIndex, RunSet};
pub use tuning::{
    AUTO, Choice, Choices, Edge, FIRST_TRIAL_INSTANCE, FailedTrials, Scoring, StoredChoices, TUNE,
    Tuning, TuningIndex, among_stand_ins, first_stand_in, first_tuning_instance,
};

use crate::meter::stop::Stop;
use crate::settings::{Key, Kind, Settings, Value};
use serde::{Deserialize, Serialize};
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::ops::Range;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AxisColumn {
    pub name: String,
    pub kind: Kind,
    pub of_problem: bool,
    pub is_size: bool,
    /// Whether a word may stand in for the number.
    pub takes_words: bool,
    /// Whether it is a key of the gradient, in the sense of [`is_measuring`].
    #[serde(default)]
    pub is_measuring: bool,
}

impl AxisColumn {
    pub(crate) fn new(key: &Key, of_problem: bool) -> Self {
        let takes_words = key.kind == Kind::Number && !key.words.is_empty();
        Self {
            name: key.name.into(),
            kind: key.kind,
            of_problem,
            is_size: key.is_size,
            takes_words,
            is_measuring: key.is_measuring,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ProblemCell {
    pub settings: Settings,
    /// Problem cells with the same value share their random draws.
    pub draw_seed: u64,
    /// A hash of the data read from files or given inline.
    pub digest: u64,
    /// Whether every index gives the same instance.
    pub is_fixed: bool,
    pub seconds_per_run: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cell {
    pub problem: usize,
    /// The solver's method and settings, without the keys that are tuned.
    pub solver: Settings,
    /// The settings of the gradient, if the solver overrides those of the problem.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub measuring: Option<Settings>,
    /// Whether `assumed_l_r` has the problem's default, and so is no axis of its own.
    pub l_r_is_default: bool,
    /// The first part of `run_id`: what is solved, and with which settings.
    pub id: u64,
    /// What a stored row must match to be reused: `id`, the budget and the numerics.
    pub key: u64,
    pub baseline: Option<usize>,
    /// What figures call its solver. It is no part of what the cell is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    /// A tuned cell's runs are those of the candidate chosen, whose `id` and `key` they carry.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tuning: Option<Tuning>,
}

/// The name of the platform's fingerprint, which each part holds but no row's key includes.
pub const PLATFORM: &str = "the C library's logarithm";
/// The start of the name of a fingerprint of users' own code.
pub const CODE_OF: &str = "the code of ";
/// Ends the name of a fingerprint whose probes erred. That may pass, so no folder is refused for it.
pub const WITH_ERRORS: &str = ", with errors";

/// Whether `key` says how the gradient is measured: a problem's key that a solver may override.
/// Two are known by name, as older manifests mark none. A user's own `directions` is not one.
pub fn is_measuring(columns: &[AxisColumn], key: &str) -> bool {
    ["gradient", "radius"].contains(&key)
        || columns.iter().any(|column| column.is_measuring && column.name == key)
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    pub name: String,
    pub seed: u64,
    pub instances: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ladder: Option<Ladder>,
    /// The index of the first instance, which is 0 except in a layout of tuning trials.
    #[serde(default)]
    pub first_instance: usize,
    pub traced_instances: usize,
    #[serde(default)]
    pub keep_x: KeepX,
    /// The instances on which each candidate of a list is tried, in each repeat.
    #[serde(default)]
    pub tuning_instances: usize,
    /// The budget of each race, in runs.
    #[serde(default)]
    pub tuning_runs: usize,
    #[serde(default = "once")]
    pub tuning_repeats: usize,
    /// Whether tuning looks for the least error at the fixed budget, rather than the least ERT.
    #[serde(default)]
    pub tunes_error: bool,
    /// Whether races run on quadratics that are fitted to the problem.
    #[serde(default)]
    pub tunes_on_stand_ins: bool,
    #[serde(default)]
    pub scoring: Scoring,
    #[serde(default)]
    pub run_times: shard::RunTimes,
    pub stop: Stop,
    /// A fingerprint of each family and method in use.
    pub numerics: BTreeMap<String, u64>,
    pub columns: Vec<AxisColumn>,
    pub problems: Vec<ProblemCell>,
    /// The cells, sorted by their problems.
    pub cells: Vec<Cell>,
    /// The listed candidates of all tuned cells, in the order of those cells.
    #[serde(default)]
    pub candidates: Vec<Cell>,
    #[serde(skip)]
    pub choices: Choices,
}

/// Whether rows have `final_x`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum KeepX {
    #[default]
    Never,
    /// Only new rows get it, so that saved ones stay valid. This is the default for users' code.
    InNewRows,
    Always,
}

fn once() -> usize {
    1
}

impl Layout {
    pub fn runs(&self) -> usize {
        self.cells.len() * self.instances
    }

    /// Whether a family or solver is code that the sweep names, which reading its results must never run.
    pub fn has_code(&self) -> bool {
        self.numerics.keys().any(|name| name.starts_with(CODE_OF))
    }

    pub fn no_runs(&self) -> RunSet {
        RunSet::empty(self.cells.len(), self.instances)
    }

    /// The index of the run's instance, as the `instance` column shows it.
    pub fn instance_index(&self, run: RunIndex) -> usize {
        self.first_instance + run.instance
    }

    /// The run of a cell on the instance with this index, if the layout has that instance.
    pub fn run_of(&self, cell: usize, index: usize) -> Option<RunIndex> {
        let instance = index.checked_sub(self.first_instance)?;
        (instance < self.instances).then_some(RunIndex { cell, instance })
    }

    pub fn run_id(&self, run: RunIndex) -> String {
        format!("{:016x}-{}", self.concrete(run).id, self.instance_index(run))
    }

    pub fn problem_of(&self, cell: usize) -> &ProblemCell {
        &self.problems[self.cells[cell].problem]
    }

    /// The rule for stopping, with the budget that the cell's dimension gives it.
    pub fn stop_of(&self, cell: usize) -> Stop {
        self.stop.in_dimension(self.problem_of(cell).settings.count("dimension"))
    }

    /// The largest budget of evaluations that any cell has.
    pub fn greatest_budget(&self) -> u64 {
        (0..self.cells.len()).map(|cell| self.stop_of(cell).max_evaluations).max().unwrap_or(0)
    }

    pub fn cells_of(&self, problem: usize) -> Range<usize> {
        let start = |problem| self.cells.partition_point(|cell| cell.problem < problem);
        start(problem)..start(problem + 1)
    }

    /// The cell's baseline, or `None` if it has none or is its own.
    pub fn rival(&self, cell: usize) -> Option<usize> {
        self.cells[cell].baseline.filter(|&baseline| baseline != cell)
    }

    /// A cell's value of `key`. A tuned key has none, as a cell must not depend on results.
    pub fn value(&self, cell: usize, key: &str) -> Option<&Value> {
        self.value_in(&self.cells[cell], key)
    }

    /// The value of `key` in any cell, even a candidate that is not among the layout's cells.
    pub fn value_in<'a>(&'a self, cell: &'a Cell, key: &str) -> Option<&'a Value> {
        match &cell.measuring {
            Some(measuring) if is_measuring(&self.columns, key) => measuring.get(key),
            _ => cell.solver.get(key).or_else(|| self.problems[cell.problem].settings.get(key)),
        }
    }

    /// The method and keys of a concrete cell, with the differences that it measures by.
    pub fn solver_settings(&self, cell: &Cell) -> Settings {
        let mut settings = cell.solver.filtered(|key| !is_measuring(&self.columns, key));
        if self.value_in(cell, "gradient") != Some(&"exact".into()) {
            for column in
                self.columns.iter().filter(|column| is_measuring(&self.columns, &column.name))
            {
                if let Some(value) = self.value_in(cell, &column.name) {
                    settings.set(&column.name, value.clone());
                }
            }
        }
        settings
    }

    pub fn number(&self, cell: usize, key: &str) -> Option<f64> {
        self.value(cell, key)?.as_number()
    }

    pub fn column(&self, key: &str) -> Option<&AxisColumn> {
        self.columns.iter().find(|column| column.name == key)
    }

    /// The solver's settings that are the same on every problem.
    pub fn variant(&self, cell: usize) -> Settings {
        let cell = &self.cells[cell];
        let mut variant =
            cell.solver.filtered(|key| !(cell.l_r_is_default && key == "assumed_l_r"));
        if let Some(tuning) = &cell.tuning {
            let name = if tuning.is_raced() { AUTO.into() } else { tuning.keys.join("+") };
            variant.set(TUNE, name.as_str());
        }
        variant
    }

    pub fn axes(&self, cell: usize) -> Settings {
        let problem = &self.problem_of(cell).settings;
        match &self.cells[cell].measuring {
            None => problem.joined(&self.variant(cell)),
            Some(measuring) => problem
                .filtered(|key| !is_measuring(&self.columns, key))
                .joined(&self.variant(cell))
                .joined(measuring),
        }
    }

    /// Problem cells that share their draws, with the expected seconds for one instance of them
    /// all. The most costly come first, so that no long run is left for the end.
    pub fn draw_groups(&self) -> Vec<(Vec<usize>, f64)> {
        let mut groups: BTreeMap<u64, (Vec<usize>, f64)> = BTreeMap::new();
        for (index, problem) in self.problems.iter().enumerate() {
            let group = groups.entry(problem.draw_seed).or_default();
            group.0.push(index);
            group.1 += problem.seconds_per_run * self.cells_of(index).len() as f64;
        }
        let mut groups: Vec<_> = groups.into_values().collect();
        groups.sort_by(|a, b| b.1.total_cmp(&a.1));
        groups
    }

    /// Whether the indices and keys hold together, as they may not in a file that was edited.
    pub fn is_sound(&self) -> bool {
        let is_text = |settings: &Settings, key| {
            settings.get(key).is_some_and(|value| value.as_text().is_some())
        };
        let cell_is_sound = |cell: &Cell| {
            cell.problem < self.problems.len()
                && cell.baseline.is_none_or(|baseline| baseline < self.cells.len())
                && is_text(&cell.solver, "method")
                && cell.tuning.as_ref().is_none_or(|tuning| {
                    tuning.candidates.start <= tuning.candidates.end
                        && tuning.candidates.end <= self.candidates.len()
                })
        };
        let has_dimension = |problem: &ProblemCell| {
            matches!(problem.settings.get("dimension"), Some(Value::Count(_)))
        };
        (1..=limits::MAX_RUNS).contains(&self.cells.len().saturating_mul(self.instances))
            && (1..=limits::MAX_REPEATS).contains(&self.tuning_repeats)
            && self
                .candidates
                .len()
                .saturating_mul(self.tuning_instances)
                .saturating_mul(self.tuning_repeats.min(self.instances))
                <= limits::MAX_RUNS
            && (self.candidates.is_empty() || self.tuning_instances > 0)
            && self.first_instance == 0
            && self.cells.iter().chain(&self.candidates).all(cell_is_sound)
            && self.problems.iter().all(has_dimension)
    }
}

pub(crate) fn in_column_order(settings: &Settings, columns: &[AxisColumn]) -> Settings {
    columns.iter().fold(Settings::default(), |ordered, column| {
        ordered.joined(&settings.filtered(|key| key == column.name))
    })
}

pub(crate) fn order(a: &Settings, b: &Settings, columns: &[AxisColumn]) -> Ordering {
    let by_column = |column: &AxisColumn| match (a.get(&column.name), b.get(&column.name)) {
        (Some(a), Some(b)) => a.order(b),
        (a, b) => a.is_some().cmp(&b.is_some()),
    };
    columns.iter().map(by_column).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}
