//! The cells of a sweep as plain data: all that is needed to read and analyse its rows, with no
//! code from its families and solvers.

use crate::meter::stop::Stop;
use crate::settings::{Key, Kind, Settings, Value};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, HashSet};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AxisColumn {
    pub name: String,
    pub kind: Kind,
    pub of_problem: bool,
    pub is_size: bool,
    /// Whether a word may stand in for the number.
    pub takes_words: bool,
}

impl AxisColumn {
    pub(super) fn new(key: &Key, of_problem: bool) -> Self {
        let takes_words = key.kind == Kind::Number && !key.words.is_empty();
        Self {
            name: key.name.into(),
            kind: key.kind,
            of_problem,
            is_size: key.is_size,
            takes_words,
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
    pub solver: Settings,
    /// Whether `assumed_l_r` has the problem's default, and so is no axis of its own.
    pub l_r_is_default: bool,
    /// The first part of `run_id`: what is solved, and with which settings.
    pub id: u64,
    /// What a stored row must match to be reused: `id`, the budget and the numerics.
    pub key: u64,
    pub baseline: Option<usize>,
}

/// Runs are numbered cell by cell, and within a cell by instance.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    pub name: String,
    pub seed: u64,
    pub instances: usize,
    pub traced_instances: usize,
    pub stop: Stop,
    /// A fingerprint of each family and method in use.
    pub numerics: BTreeMap<String, u64>,
    pub columns: Vec<AxisColumn>,
    pub problems: Vec<ProblemCell>,
    /// Sorted by problem.
    pub cells: Vec<Cell>,
}

impl Layout {
    pub fn runs(&self) -> usize {
        self.cells.len() * self.instances
    }

    pub fn run_id(&self, run: usize) -> String {
        format!("{:016x}-{}", self.cells[run / self.instances].id, run % self.instances)
    }

    /// A function from a `run_id` to the number of its run.
    pub fn run_finder(&self) -> impl Fn(&str) -> Option<usize> {
        let cells: BTreeMap<u64, usize> = self.cells.iter().map(|cell| cell.id).zip(0..).collect();
        move |run_id| {
            let (id, instance) = run_id.split_once('-')?;
            let instance =
                instance.parse::<usize>().ok().filter(|&instance| instance < self.instances)?;
            Some(cells.get(&u64::from_str_radix(id, 16).ok()?)? * self.instances + instance)
        }
    }

    pub fn problem_of(&self, cell: usize) -> &ProblemCell {
        &self.problems[self.cells[cell].problem]
    }

    pub fn cells_of(&self, problem: usize) -> std::ops::Range<usize> {
        let start = |problem| self.cells.partition_point(|cell| cell.problem < problem);
        start(problem)..start(problem + 1)
    }

    /// The cell's baseline, unless it is its own.
    pub fn rival(&self, cell: usize) -> Option<usize> {
        self.cells[cell].baseline.filter(|&baseline| baseline != cell)
    }

    pub fn value(&self, cell: usize, key: &str) -> Option<&Value> {
        self.cells[cell].solver.get(key).or_else(|| self.problem_of(cell).settings.get(key))
    }

    pub fn number(&self, cell: usize, key: &str) -> Option<f64> {
        self.value(cell, key)?.as_number()
    }

    pub fn column(&self, key: &str) -> Option<&AxisColumn> {
        self.columns.iter().find(|column| column.name.eq_ignore_ascii_case(key))
    }

    /// The solver's settings that are the same on every problem.
    pub fn variant(&self, cell: usize) -> Settings {
        let cell = &self.cells[cell];
        cell.solver.filtered(|key| !(cell.l_r_is_default && key == "assumed_l_r"))
    }

    pub fn axes(&self, cell: usize) -> Settings {
        self.problem_of(cell).settings.joined(&self.variant(cell))
    }

    /// The keys that tell cells apart, in the order of the columns; `method` is always one.
    pub fn varying(&self) -> Vec<&str> {
        let axes: Vec<Settings> = (0..self.cells.len()).map(|cell| self.axes(cell)).collect();
        let varies = |column: &&AxisColumn| {
            // A solver key is an axis only if it differs within one method.
            let mut seen = BTreeMap::new();
            axes.iter().any(|axes| {
                let owner = if column.of_problem { "" } else { axes.text("method") };
                let value = axes.get(&column.name);
                (value.is_some() || !column.of_problem)
                    && *seen.entry(owner).or_insert(value) != value
            })
        };
        let mut keys: Vec<&str> = self
            .columns
            .iter()
            .filter(|column| column.name == "method" || varies(column))
            .map(|column| &*column.name)
            .collect();
        if keys.contains(&"file") {
            // These follow from the file, unless one file is sampled at several rates.
            let pair = |problem: &ProblemCell| {
                problem.settings.filtered(|key| ["file", "dt"].contains(&key)).canonical()
            };
            let files: HashSet<_> =
                self.problems.iter().map(|problem| problem.settings.text("file")).collect();
            let rates_vary =
                self.problems.iter().map(pair).collect::<HashSet<_>>().len() > files.len();
            keys.retain(|&key| {
                !(["states", "inputs", "time"].contains(&key) || (key == "dt" && !rates_vary))
            });
        }
        keys
    }

    /// For people: the cell's values of `keys`.
    pub fn label(&self, cell: usize, keys: &[&str]) -> String {
        self.axes(cell).filtered(|key| keys.contains(&key)).label()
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

    /// The sweep with every default filled in and every list expanded.
    pub fn resolved(&self) -> serde_json::Value {
        let mut seen = HashSet::new();
        let variants = (0..self.cells.len()).map(|cell| self.variant(cell));
        serde_json::json!({
            "name": self.name,
            "seed": self.seed,
            "instances": self.instances,
            "stop": self.stop,
            "problems": self.problems.iter().map(|problem| &problem.settings).collect::<Vec<_>>(),
            "solvers": variants.filter(|variant| seen.insert(variant.canonical())).collect::<Vec<_>>(),
        })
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
        };
        let has_dimension = |problem: &ProblemCell| {
            matches!(problem.settings.get("dimension"), Some(Value::Count(_)))
        };
        (1..=super::limits::MAX_RUNS).contains(&self.cells.len().saturating_mul(self.instances))
            && self.cells.iter().all(cell_is_sound)
            && self.problems.iter().all(has_dimension)
    }
}
