//! Tuned cells as plain data: their candidates, their repeats and what tuning chose.

use super::limits::MAX_RUNS;
use super::{Cell, KeepX, Layout, RunIndex};
use crate::meter::outcome::Outcome;
use crate::meter::stop::Stop;
use crate::settings::{Settings, Value};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ops::Range;
use xxhash_rust::xxh3::xxh3_64;

/// The key of a `[[solver]]` that lists its tuned keys. It also tells tuned cells apart by name.
pub const TUNE: &str = "tune";
/// The value of `tune` that asks for a race in place of a list of keys.
pub const AUTO: &str = "auto";
/// Trials use the instances from this index on, which no sweep is large enough to score.
pub const FIRST_TRIAL_INSTANCE: usize = 1_000_000_000;
/// The races of repeat r use the instances from one of these indices, plus r times `PER_REPEAT`.
const FIRST_RACED_INSTANCE: usize = 2_000_000_000;
const FIRST_STAND_IN: usize = 3_000_000_000;
const PER_REPEAT: usize = 1_000_000;
const _: () = assert!(FIRST_TRIAL_INSTANCE >= MAX_RUNS);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tuning {
    pub keys: Vec<String>,
    /// The places of its candidates in [`Layout::candidates`]. A race draws its own, so has none.
    pub candidates: Range<usize>,
    /// The least and greatest values tried, where a key allows values beyond them.
    pub edges: Vec<Edge>,
}

impl Tuning {
    pub fn is_raced(&self) -> bool {
        self.candidates.is_empty()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Edge {
    pub key: String,
    pub value: f64,
    pub is_upper: bool,
}

/// The rules by which trials lead to a choice. A folder keeps those that it began with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Scoring {
    /// A failed trial costs what it spent. An instance that cannot be built counts against every
    /// candidate's error at the fixed budget.
    #[default]
    Version2,
    Version3,
    /// Races drop candidates sooner, and spend what that saves on smaller values.
    Version4,
}

/// One tuning of one cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TuningIndex {
    pub cell: usize,
    pub repeat: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Choice {
    /// The solver with the chosen values, as if they had been typed.
    pub cell: Cell,
    /// The score that tuning minimised, or `None` if no trial of this candidate succeeded.
    pub score: Option<f64>,
    pub runs: usize,
    pub candidates: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failed: Option<FailedTrials>,
}

/// What a choice knows of its trials that erred.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FailedTrials {
    /// The message of the first, or of the first provisional one.
    pub cause: String,
    pub is_provisional: bool,
    /// Whether they all failed before their solvers were asked, which favours no candidate.
    pub are_void: bool,
}

impl FailedTrials {
    pub fn note(failed: &mut Option<Self>, trial: &Outcome, stop: &Stop) {
        if !trial.has_erred(stop) {
            return;
        }
        let are_void = trial.is_void() && failed.as_ref().is_none_or(|known| known.are_void);
        let new = Self { cause: trial.cause(), is_provisional: trial.is_provisional, are_void };
        let known = failed.take().filter(|known| known.is_provisional || !new.is_provisional);
        *failed = Some(Self { are_void, ..known.unwrap_or(new) });
    }
}

/// The first instance of the problem itself that is kept for a repeat's races.
pub fn first_tuning_instance(repeat: usize) -> usize {
    FIRST_RACED_INSTANCE + repeat * PER_REPEAT
}

/// The index of a repeat's first trial on stand-ins.
pub fn first_stand_in(repeat: usize) -> usize {
    FIRST_STAND_IN + repeat * PER_REPEAT
}

/// For the index of a trial on stand-ins, its repeat and its place among that repeat's instances.
pub fn among_stand_ins(index: usize) -> Option<(usize, usize)> {
    index.checked_sub(FIRST_STAND_IN).map(|place| (place / PER_REPEAT, place % PER_REPEAT))
}

/// The choice of each tuning that has finished.
pub type Choices = BTreeMap<TuningIndex, Choice>;
/// Choices by their [`Layout::tuning_key`], which stays the same when the sweep is extended.
pub type StoredChoices = BTreeMap<u64, Choice>;

impl Layout {
    pub fn is_tuned(&self) -> bool {
        self.cells.iter().any(|cell| cell.tuning.is_some())
    }

    /// The index of the first instance that the races of a repeat run on.
    pub fn first_raced_instance(&self, repeat: usize) -> usize {
        match self.tunes_on_stand_ins {
            true => first_stand_in(repeat),
            false => first_tuning_instance(repeat),
        }
    }

    pub fn tuned_keys(&self, cell: usize) -> &[String] {
        self.cells[cell].tuning.as_ref().map_or(&[], |tuning| &tuning.keys)
    }

    pub fn is_raced(&self, cell: usize) -> bool {
        self.cells[cell].tuning.as_ref().is_some_and(Tuning::is_raced)
    }

    /// The cell's tunings that some instance is scored with. An untuned cell has none.
    pub fn tunings_of(&self, cell: usize) -> impl Iterator<Item = TuningIndex> + use<> {
        let is_tuned = self.cells[cell].tuning.is_some();
        let repeats = if is_tuned { self.tuning_repeats.min(self.instances) } else { 0 };
        (0..repeats).map(move |repeat| TuningIndex { cell, repeat })
    }

    pub fn tunings(&self) -> impl Iterator<Item = TuningIndex> {
        (0..self.cells.len()).flat_map(|cell| self.tunings_of(cell))
    }

    pub fn races(&self) -> impl Iterator<Item = TuningIndex> {
        self.tunings().filter(|tuning| self.is_raced(tuning.cell))
    }

    /// The tuning whose choice a run uses: of K repeats, instance i has repeat i mod K.
    #[inline]
    pub fn tuning_of(&self, run: RunIndex) -> TuningIndex {
        let repeat = if self.tuning_repeats == 1 { 0 } else { run.instance % self.tuning_repeats };
        TuningIndex { cell: run.cell, repeat }
    }

    pub fn runs_scored_with(&self, tuning: TuningIndex) -> impl Iterator<Item = RunIndex> + use<> {
        let instances = (tuning.repeat..self.instances).step_by(self.tuning_repeats);
        instances.map(move |instance| RunIndex { cell: tuning.cell, instance })
    }

    /// Within the layout of the trials, the instances on which a repeat tries its lists.
    pub fn trial_instances(&self, repeat: usize) -> Range<usize> {
        repeat * self.tuning_instances..(repeat + 1) * self.tuning_instances
    }

    /// The most runs that one tuning of the cell makes.
    pub fn runs_of_a_tuning(&self, cell: usize) -> usize {
        match &self.cells[cell].tuning {
            None => 0,
            Some(tuning) if tuning.is_raced() => self.tuning_runs,
            Some(tuning) => tuning.candidates.len() * self.tuning_instances,
        }
    }

    pub fn trial_runs(&self) -> usize {
        self.tunings().map(|tuning| self.runs_of_a_tuning(tuning.cell)).sum()
    }

    /// Those of them that call f.
    pub fn trial_runs_on_f(&self) -> usize {
        let on_stand_ins = if self.tunes_on_stand_ins { self.races().count() } else { 0 };
        self.trial_runs() - on_stand_ins * self.tuning_runs
    }

    /// A hash of all that the choice depends on.
    pub fn tuning_key(&self, tuning: TuningIndex) -> u64 {
        let cell = &self.cells[tuning.cell];
        let listed =
            cell.tuning.iter().flat_map(|tuning| &self.candidates[tuning.candidates.clone()]);
        let listed: Vec<u64> = listed.map(|candidate| candidate.key).collect();
        let runs = self.runs_of_a_tuning(tuning.cell);
        let TuningIndex { repeat, .. } = tuning;
        xxh3_64(format!("{}|{listed:?}|{runs}|{repeat}|{}", cell.key, self.tunes_error).as_bytes())
    }

    pub fn stored_choices(&self) -> StoredChoices {
        self.choices
            .iter()
            .map(|(&tuning, choice)| (self.tuning_key(tuning), choice.clone()))
            .collect()
    }

    /// The trials of lists as a sweep of their own, whose cells are the candidates.
    pub fn trials(&self) -> Option<Self> {
        (!self.candidates.is_empty()).then(|| Self {
            instances: self.trial_instances(self.tuning_repeats.min(self.instances)).start,
            ..self.of_candidates(self.candidates.clone(), FIRST_TRIAL_INSTANCE)
        })
    }

    /// This layout with `cells` in place of its own, on instances that are never scored.
    pub fn of_candidates(&self, cells: Vec<Cell>, first_instance: usize) -> Self {
        Self {
            name: self.name.clone(),
            first_instance,
            ladder: None,
            traced_instances: 0,
            keep_x: KeepX::Never,
            tuning_instances: 0,
            tuning_repeats: 1,
            numerics: self.numerics.clone(),
            columns: self.columns.clone(),
            problems: self.problems.clone(),
            cells,
            candidates: Vec::new(),
            choices: Choices::new(),
            ..*self
        }
    }

    /// The cell that is really run: the chosen candidate if there is one, or else the cell itself.
    #[inline]
    pub fn chosen(&self, tuning: TuningIndex) -> &Cell {
        self.choices.get(&tuning).map_or(&self.cells[tuning.cell], |choice| &choice.cell)
    }

    #[inline]
    pub fn concrete(&self, run: RunIndex) -> &Cell {
        self.chosen(self.tuning_of(run))
    }

    pub fn has_all_choices(&self, cell: usize) -> bool {
        self.tunings_of(cell).all(|tuning| self.choices.contains_key(&tuning))
    }

    /// Like [`Layout::value`], but a tuned key has a value too if all repeats chose the same.
    pub fn agreed_value(&self, cell: usize, key: &str) -> Option<&Value> {
        let mut values =
            self.tunings_of(cell).map(|tuning| self.value_in(self.chosen(tuning), key));
        let Some(first) = values.next() else { return self.value(cell, key) };
        first.filter(|_| values.all(|value| value == first))
    }

    /// The values of a cell's tuned keys on which all repeats agree.
    pub fn agreed_choice(&self, cell: usize) -> Settings {
        let mut choice = Settings::default();
        for key in self.tuned_keys(cell) {
            if let Some(value) = self.agreed_value(cell, key) {
                choice.set(key, value.clone());
            }
        }
        choice
    }

    pub fn is_on(&self, edge: &Edge, candidate: &Cell) -> bool {
        self.value_in(candidate, &edge.key).and_then(Value::as_number) == Some(edge.value)
    }

    /// The edges of its lists on which some choice of a cell lies.
    pub fn edges_reached(&self, cell: usize) -> impl Iterator<Item = &Edge> {
        let edges = self.cells[cell].tuning.iter().flat_map(|tuning| &tuning.edges);
        edges.filter(move |edge| {
            self.tunings_of(cell).any(|tuning| self.is_on(edge, self.chosen(tuning)))
        })
    }
}
