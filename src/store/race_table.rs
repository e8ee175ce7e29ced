//! The trials of races in `tuning.parquet`, for a folder that was archived without its parts.

use super::manifest::Manifest;
use super::{TUNING, checksum, parquet_read};
use crate::layout::sharing::split_run_id;
use crate::layout::{Cell, Layout, RunIndex, StoredChoices, TuningIndex, is_measuring};
use crate::meter::outcome::{Outcome, Status};
use crate::settings::Settings;
use crate::tuning::history::History;
use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::path::{Path, PathBuf};

/// In the table's metadata: for the key of each race, its rows.
pub const INDEX: &str = "gcsweep.races";
/// In the table's metadata: the `message` by which its rows show that they were cut short.
pub const CUT_SHORT_MARK: &str = "gcsweep.cut_short";
/// Races of format version 3 show it by these words alone, so they must never change.
pub const RELEASED_MARK: &str = "tuning cut this trial short, as its candidate could no longer win";
/// Trials are written and read in batches of this many, since most bring a candidate of their own.
pub const TRIALS_AT_ONCE: usize = 1 << 13;
pub type Index = BTreeMap<u64, Range<usize>>;

pub struct RaceTable<'a> {
    path: PathBuf,
    index: Index,
    cut_short_mark: String,
    choices: &'a StoredChoices,
    /// The rows that follow the last race that was read, and the place of the first of them.
    ahead: RefCell<(usize, VecDeque<parquet_read::KeyedRow>)>,
}

impl<'a> RaceTable<'a> {
    /// `None` if there is no such table, or it is damaged.
    pub fn open(folder: &Path, manifest: &'a Manifest) -> Option<Self> {
        let path = folder.join(TUNING);
        (*manifest.tables.get(TUNING)? == checksum::of_file(&path).ok()?).then_some(())?;
        let index = serde_json::from_str(&parquet_read::metadata(&path, INDEX)?).ok()?;
        let cut_short_mark =
            parquet_read::metadata(&path, CUT_SHORT_MARK).unwrap_or(RELEASED_MARK.into());
        Some(Self {
            path,
            index,
            cut_short_mark,
            choices: &manifest.choices,
            ahead: RefCell::default(),
        })
    }

    pub fn has(&self, key: u64) -> bool {
        self.index.contains_key(&key)
    }

    pub fn read(&self, layout: &Layout, race: TuningIndex) -> Option<History> {
        let key = layout.tuning_key(race);
        let wanted = self.index.get(&key)?;
        let (first, ahead) = &mut *self.ahead.borrow_mut();
        if *first != wanted.start || ahead.len() < wanted.len() {
            let batch = wanted.start..wanted.end.max(wanted.start + TRIALS_AT_ONCE);
            *ahead = parquet_read::rows_with_keys(&self.path, layout, batch).ok()?.into();
        }
        *first = wanted.end;
        let rows = ahead.drain(..wanted.len().min(ahead.len()));
        let mut history =
            History { choice: Some(self.choices.get(&key)?.clone()), ..History::default() };
        for (run_id, keys, mut row) in rows {
            row.is_cut_short = is_marked(&row, &self.cut_short_mark);
            let (id, index) = split_run_id(&run_id)?;
            // Rows come candidate by candidate.
            if history.candidates.last().is_none_or(|last| last.id != id) {
                history.candidates.push(candidate(layout, race, id, &keys));
            }
            let instance = index.checked_sub(layout.first_raced_instance(race.repeat))?;
            history.trials.push((RunIndex { cell: history.candidates.len() - 1, instance }, row));
        }
        Some(history)
    }
}

pub fn is_marked(row: &Outcome, mark: &str) -> bool {
    row.status == Status::Budget && row.message.as_deref() == Some(mark)
}

/// The race is over, so nothing needs the key of its rows.
fn candidate(layout: &Layout, race: TuningIndex, id: u64, keys: &Settings) -> Cell {
    let is_measuring = |key: &str| is_measuring(&layout.columns, key);
    let is_solvers = |key: &str| {
        is_measuring(key) || layout.column(key).is_some_and(|column| !column.of_problem)
    };
    Cell {
        solver: keys.filtered(is_solvers),
        measuring: Some(keys.filtered(is_measuring)),
        id,
        tuning: None,
        ..layout.cells[race.cell].clone()
    }
}
