//! The history of each race: a file among the parts, which is replaced as the race goes on.
//!
//! It is a header line and its stamp; the key of its tuning, its choice and its candidates as a line
//! of JSON each; rows as parts hold them; and an XXH3 checksum of all that. Its name is that key.

use super::manifest::Manifest;
use super::provenance::Provenance;
use super::race_table::{RELEASED_MARK, RaceTable, is_marked};
use super::row;
use super::{TUNING, checksum, parts};
use crate::error::{Error, Result};
use crate::layout::{Cell, Choice, FailedTrials, Layout, RunIndex, StoredChoices, TuningIndex};
use crate::meter::outcome::Outcome;
use crate::tuning::history::{History, trial_stop};
use crate::{atomic, stamp};
use rayon::prelude::*;
use std::cell::LazyCell;
use std::path::{Path, PathBuf};

const HEADER: &[u8] = b"gcsweep race 2\n";
/// These have no stamp and no key, and their choice says nothing of failed trials.
const HEADER_V1: &[u8] = b"gcsweep race 1\n";

/// Races are read side by side, unless they are so long that this would take much memory.
const TRIALS_READ_AT_ONCE: usize = 1 << 16;

fn path(folder: &Path, key: u64) -> PathBuf {
    folder.join(parts::FOLDER).join(format!("{key:016x}.race"))
}

/// A history as its file holds it. It grows trial by trial, so that nothing is encoded twice.
#[derive(Default)]
pub struct Encoded {
    pub choice: Option<Choice>,
    /// The JSON of each, with a comma after it.
    candidates: Vec<u8>,
    rows: Vec<u8>,
}

impl Encoded {
    pub fn of(history: History) -> Self {
        let mut encoded = Self { choice: history.choice, ..Self::default() };
        history.candidates.iter().for_each(|candidate| encoded.add_candidate(candidate));
        history.trials.iter().for_each(|(run, row)| encoded.add_trial(*run, row));
        encoded
    }

    pub fn add_candidate(&mut self, candidate: &Cell) {
        serde_json::to_writer(&mut self.candidates, candidate).expect("a cell is plain data");
        self.candidates.push(b',');
    }

    pub fn add_trial(&mut self, run: RunIndex, outcome: &Outcome) {
        row::append(&mut self.rows, run.cell as u64, run.instance, outcome);
    }

    pub fn len(&self) -> usize {
        self.candidates.len() + self.rows.len()
    }

    pub fn extend(&mut self, later: Self) {
        self.choice = later.choice;
        self.candidates.extend(later.candidates);
        self.rows.extend(later.rows);
    }

    pub fn write(
        &self,
        folder: &Path,
        (layout, race): (&Layout, TuningIndex),
        made_by: &Provenance,
    ) -> Result<()> {
        let key = layout.tuning_key(race);
        let stamp = made_by.stamp_for(layout, [layout.cells[race.cell].problem]);
        let choice = serde_json::to_string(&self.choice).expect("a choice is plain data");
        let head = format!("{key}\n{choice}\n[");
        let candidates = self.candidates.strip_suffix(b",").unwrap_or_default();
        let sections = [HEADER, &stamp, head.as_bytes(), candidates, b"]\n", &self.rows];
        atomic::write_with(&path(folder, key), |file| checksum::write_after(&sections, file))
    }
}

/// The choice, the candidates and the rows, still encoded. `None` if it is damaged, or another race's.
fn sections(bytes: &[u8], key: u64) -> Option<[&[u8]; 3]> {
    let content = checksum::verified(bytes)?;
    let body = match content.strip_prefix(HEADER) {
        Some(rest) => stamp::split(rest)?.1.strip_prefix(format!("{key}\n").as_bytes())?,
        None => content.strip_prefix(HEADER_V1)?,
    };
    let mut sections = body.splitn(3, |&byte| byte == b'\n');
    Some([sections.next()?, sections.next()?, sections.next()?])
}

fn decode(bytes: &[u8], key: u64) -> Option<History> {
    let [choice, candidates, mut rows] = sections(bytes, key)?;
    let mut history = History {
        choice: serde_json::from_slice(choice).ok()?,
        candidates: serde_json::from_slice(candidates).ok()?,
        trials: Vec::new(),
    };
    while !rows.is_empty() {
        let mut row =
            row::decode(&mut rows).filter(|row| row.key < history.candidates.len() as u64)?;
        row.outcome.is_cut_short |= is_marked(&row.outcome, RELEASED_MARK);
        history
            .trials
            .push((RunIndex { cell: row.key as usize, instance: row.instance }, row.outcome));
    }
    Some(history)
}

/// `None` if there is none, or it is damaged.
pub fn read(folder: &Path, key: u64) -> Option<History> {
    decode(&atomic::read(&path(folder, key)).ok()?, key)
}

/// What the files of some races hold.
#[derive(Default)]
pub struct Saved {
    /// The choices of the races that are finished.
    pub choices: StoredChoices,
    pub damaged: Vec<PathBuf>,
}

pub fn saved(folder: &Path, layout: &Layout, races: impl Iterator<Item = TuningIndex>) -> Saved {
    let recorded =
        LazyCell::new(|| Manifest::read(folder).map(|it| it.choices).unwrap_or_default());
    let mut saved = Saved::default();
    for race in races {
        let key = layout.tuning_key(race);
        let Ok(bytes) = atomic::read(&path(folder, key)) else { continue };
        let choice = if bytes.starts_with(HEADER_V1) {
            // Only the manifest can show that such a file has another's name.
            let history = decode(&bytes, key).filter(|it| agrees(it, recorded.get(&key)));
            history.map(|history| with_failed_trials(history, layout, race).choice)
        } else {
            sections(&bytes, key).and_then(|[choice, ..]| serde_json::from_slice(choice).ok())
        };
        match choice {
            Some(choice) => saved.choices.extend(choice.map(|choice| (key, choice))),
            None => saved.damaged.push(path(folder, key)),
        }
    }
    saved
}

fn agrees(history: &History, recorded: Option<&Choice>) -> bool {
    let mark = |choice: &Choice| (choice.cell.id, choice.score);
    history.choice.as_ref().zip(recorded).is_none_or(|(own, recorded)| mark(own) == mark(recorded))
}

pub(super) fn with_failed_trials(
    mut history: History,
    layout: &Layout,
    race: TuningIndex,
) -> History {
    let stop = trial_stop(layout, race.cell);
    if let Some(choice) = &mut history.choice {
        history
            .trials
            .iter()
            .for_each(|(_, row)| FailedTrials::note(&mut choice.failed, row, &stop));
    }
    history
}

/// An error if the folder has the choice of a race, but its trials neither in a file nor in the table.
pub fn check_trials(folder: &Path, manifest: &Manifest, layout: &Layout) -> Result<()> {
    let table = LazyCell::new(|| RaceTable::open(folder, manifest));
    let in_files = saved(folder, layout, layout.races()).choices;
    let is_lost = |race: &TuningIndex| {
        let key = layout.tuning_key(*race);
        layout.choices.contains_key(race)
            && !in_files.contains_key(&key)
            && !table.as_ref().is_some_and(|table| table.has(key))
    };
    match layout.races().filter(is_lost).count() {
        0 => Ok(()),
        lost => Err(Error::Work(format!(
            "the trials of {lost} tunings are lost: neither the .race files in {} nor {TUNING} hold them undamaged. Restore either, or run the sweep again to repeat those tunings",
            folder.join(parts::FOLDER).display()
        ))),
    }
}

/// Shows `visit` the history of each race of the layout that has one, in order. They come from the
/// table of trials if the folder has lost some of their files.
pub fn each(
    folder: &Path,
    manifest: &Manifest,
    layout: &Layout,
    mut visit: impl FnMut(TuningIndex, History) -> Result<()>,
) -> Result<()> {
    let table = LazyCell::new(|| RaceTable::open(folder, manifest));
    let read = |&race: &TuningIndex| {
        let history = read(folder, layout.tuning_key(race));
        (race, history.filter(|history| agrees(history, layout.choices.get(&race))))
    };
    let races: Vec<TuningIndex> = layout.races().collect();
    let at_once = (TRIALS_READ_AT_ONCE / layout.tuning_runs.max(1)).max(1);
    let waves = races.chunks(at_once.min(2 * rayon::current_num_threads()));
    for (race, in_file) in waves.flat_map(|wave| wave.par_iter().map(read).collect::<Vec<_>>()) {
        if let Some(mut history) = in_file.or_else(|| table.as_ref()?.read(layout, race)) {
            // An extension of the sweep may have moved its problem.
            for candidate in &mut history.candidates {
                candidate.problem = layout.cells[race.cell].problem;
            }
            visit(race, history)?;
        }
    }
    Ok(())
}
