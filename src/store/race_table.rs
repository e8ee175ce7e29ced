//! The trials of races in `tuning.parquet`, for a folder that was archived without its parts.

use super::manifest::Manifest;
use super::{TUNING, checksum, parquet_read};
use crate::layout::sharing::split_run_id;
use crate::layout::{Cell, Layout, RunIndex, StoredChoices, TuningIndex, is_measuring};
use crate::settings::Settings;
use crate::tuning::record::Record;
use crate::tuning::schedule;
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// In the table's metadata: for the key of each race, its rows.
pub const INDEX: &str = "gcsweep.races";
pub type Index = BTreeMap<u64, Range<usize>>;

pub struct RaceTable<'a> {
    path: PathBuf,
    index: Index,
    choices: &'a StoredChoices,
}

impl<'a> RaceTable<'a> {
    /// `None` if there is no such table, or it is damaged.
    pub fn open(folder: &Path, manifest: &'a Manifest) -> Option<Self> {
        let path = folder.join(TUNING);
        (*manifest.tables.get(TUNING)? == checksum::of_file(&path).ok()?).then_some(())?;
        let index = serde_json::from_str(&parquet_read::metadata(&path, INDEX)?).ok()?;
        Some(Self { path, index, choices: &manifest.choices })
    }

    pub fn read(&self, layout: &Layout, race: TuningIndex) -> Option<Record> {
        let key = layout.tuning_key(race);
        let rows =
            parquet_read::rows_with_keys(&self.path, layout, self.index.get(&key)?.clone()).ok()?;
        let mut record =
            Record { choice: Some(self.choices.get(&key)?.clone()), ..Record::default() };
        for (run_id, keys, row) in rows {
            let (id, index) = split_run_id(&run_id)?;
            // Rows come candidate by candidate.
            if record.candidates.last().is_none_or(|last| last.id != id) {
                record.candidates.push(candidate(layout, race, id, &keys));
            }
            let instance = index.checked_sub(schedule::first_instance(race.repeat))?;
            record.trials.push((RunIndex { cell: record.candidates.len() - 1, instance }, row));
        }
        Some(record)
    }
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
