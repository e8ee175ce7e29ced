//! The history of each race: a file among the parts, which is replaced as the race goes on.
//!
//! It is a header line, its choice and its candidates as a line of JSON each, rows as parts hold
//! them, and an XXH3 checksum of all that. Its name is the key of its tuning.

use super::manifest::Manifest;
use super::parts;
use super::race_table::{RELEASED_MARK, RaceTable, is_marked};
use super::row::{self, Encoder};
use crate::atomic;
use crate::error::Result;
use crate::layout::{Choice, Layout, RunIndex, StoredChoices, TuningIndex};
use crate::tuning::history::History;
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::xxh3_64;

const HEADER: &[u8] = b"gcsweep race 1\n";

fn path(folder: &Path, key: u64) -> PathBuf {
    folder.join(parts::FOLDER).join(format!("{key:016x}.race"))
}

pub fn write(folder: &Path, key: u64, history: &History) -> Result<()> {
    let mut bytes = HEADER.to_vec();
    serde_json::to_writer(&mut bytes, &history.choice).expect("a choice is plain data");
    bytes.push(b'\n');
    serde_json::to_writer(&mut bytes, &history.candidates).expect("cells are plain data");
    bytes.push(b'\n');
    let mut encoder = Encoder::default();
    for (run, outcome) in &history.trials {
        encoder.append(&mut bytes, run.cell as u64, run.instance, outcome);
    }
    bytes.extend(xxh3_64(&bytes).to_le_bytes());
    atomic::write(&path(folder, key), bytes)
}

/// The choice, the candidates and the rows, still encoded. `None` if it is damaged.
fn sections(bytes: &[u8]) -> Option<[&[u8]; 3]> {
    let (content, checksum) = bytes.split_last_chunk::<8>()?;
    let body =
        content.strip_prefix(HEADER).filter(|_| xxh3_64(content).to_le_bytes() == *checksum)?;
    let mut sections = body.splitn(3, |&byte| byte == b'\n');
    Some([sections.next()?, sections.next()?, sections.next()?])
}

/// `None` if there is none, or it is damaged.
pub fn read(folder: &Path, key: u64) -> Option<History> {
    let bytes = atomic::read(&path(folder, key)).ok()?;
    let [choice, candidates, mut rows] = sections(&bytes)?;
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

/// What the files of some races hold.
#[derive(Default)]
pub struct Saved {
    /// The choices of the races that are finished.
    pub choices: StoredChoices,
    pub damaged: Vec<PathBuf>,
}

pub fn saved(folder: &Path, layout: &Layout, races: impl Iterator<Item = TuningIndex>) -> Saved {
    let mut saved = Saved::default();
    for key in races.map(|race| layout.tuning_key(race)) {
        let Ok(bytes) = atomic::read(&path(folder, key)) else { continue };
        let choice = sections(&bytes)
            .and_then(|[choice, ..]| serde_json::from_slice::<Option<Choice>>(choice).ok());
        match choice {
            Some(choice) => saved.choices.extend(choice.map(|choice| (key, choice))),
            None => saved.damaged.push(path(folder, key)),
        }
    }
    saved
}

/// Shows `visit` the history of each race of the layout that has one, in order. They come from the
/// table of trials if the folder has lost some of their files.
pub fn each(
    folder: &Path,
    manifest: &Manifest,
    layout: &Layout,
    mut visit: impl FnMut(TuningIndex, History) -> Result<()>,
) -> Result<()> {
    let table = std::cell::LazyCell::new(|| RaceTable::open(folder, manifest));
    for race in layout.races() {
        let key = layout.tuning_key(race);
        if let Some(mut history) = read(folder, key).or_else(|| table.as_ref()?.read(layout, race))
        {
            // An extension of the sweep may have moved its problem.
            for candidate in &mut history.candidates {
                candidate.problem = layout.cells[race.cell].problem;
            }
            visit(race, history)?;
        }
    }
    Ok(())
}
