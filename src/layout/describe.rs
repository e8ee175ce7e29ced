//! Telling a sweep's cells apart, for people.

use super::{AxisColumn, Layout, ProblemCell, TUNE, is_measuring};
use crate::settings::Settings;
use std::collections::{BTreeMap, HashSet};

impl Layout {
    /// Whether `key` belongs to the problem, and no solver sets it for itself.
    pub fn is_problem_key(&self, key: &str) -> bool {
        self.column(key).is_some_and(|column| column.of_problem)
            && !(is_measuring(&self.columns, key)
                && self.cells.iter().any(|cell| cell.measuring.is_some()))
    }

    pub fn problems_differ_in(&self, key: &str) -> bool {
        let first = self.problems[0].settings.get(key);
        self.problems.iter().any(|problem| problem.settings.get(key) != first)
    }

    /// The keys that tell cells apart, in the order of the columns; `method` is always one.
    pub fn varying(&self) -> Vec<&str> {
        let axes: Vec<Settings> = (0..self.cells.len()).map(|cell| self.axes(cell)).collect();
        let varies = |column: &&AxisColumn| {
            // A solver key is an axis only if it differs within one method.
            let mut seen = BTreeMap::new();
            let of_problem = self.is_problem_key(&column.name);
            axes.iter().any(|axes| {
                let owner = if of_problem { "" } else { axes.text("method") };
                let value = axes.get(&column.name);
                (value.is_some() || !of_problem) && *seen.entry(owner).or_insert(value) != value
            })
        };
        let mut keys: Vec<&str> = self
            .columns
            .iter()
            .filter(|column| column.name == "method" || varies(column))
            .map(|column| &*column.name)
            .collect();
        if self.is_tuned() && !keys.contains(&TUNE) {
            keys.push(TUNE);
        }
        if keys.contains(&"file") {
            // Sizes and timing follow from the file, but `dt` stays if a file has several rates.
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

    /// A label for people, made of the cell's values of `keys`.
    pub fn label(&self, cell: usize, keys: &[&str]) -> String {
        self.axes(cell).filtered(|key| keys.contains(&key)).label()
    }

    /// The problem cell's family, with the values that tell it from the others.
    pub fn problem_label(&self, problem: usize) -> String {
        let mut keys = self.varying();
        keys.retain(|key| self.is_problem_key(key));
        keys.push("family");
        self.label(self.cells_of(problem).start, &keys)
    }

    /// The cell's method as people read it, such as `model-free` or `tuned model-free`.
    pub fn method_name(&self, cell: usize) -> String {
        let cell = &self.cells[cell];
        let prefix = if cell.tuning.is_some() { "tuned " } else { "" };
        format!("{prefix}{}", cell.solver.text("method"))
    }

    /// The sweep with every default filled in and every list expanded.
    pub fn resolved(&self) -> serde_json::Value {
        let mut resolved = serde_json::json!({
            "name": self.name,
            "seed": self.seed,
            "instances": self.instances,
            "stop": self.stop,
            "problems": self.problems.iter().map(|problem| &problem.settings).collect::<Vec<_>>(),
            "solvers": self.variants(),
        });
        if let Some(trials) = self.trials() {
            resolved["tuning_instances"] = self.tuning_instances.into();
            resolved["candidates"] = serde_json::json!(trials.variants());
        }
        if self.races().next().is_some() {
            resolved["tuning_runs"] = self.tuning_runs.into();
        }
        if self.tunes_on_stand_ins {
            resolved["tune_on"] = "stand-in".into();
        }
        if self.tuning_repeats > 1 {
            resolved["tuning_repeats"] = self.tuning_repeats.into();
        }
        resolved
    }

    fn variants(&self) -> Vec<Settings> {
        let mut seen = HashSet::new();
        let variants = (0..self.cells.len()).map(|cell| self.variant(cell));
        variants.filter(|variant| seen.insert(variant.canonical())).collect()
    }
}
