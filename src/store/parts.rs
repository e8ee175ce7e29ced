//! Parts: the files in which rows are saved as they finish.
//!
//! A part is a header line, its stamp, the platform's fingerprint, rows, and an XXH3 checksum of all that. Each
//! row carries its cell's key, so a row can only ever be served to the run that made it.

use super::provenance::Provenance;
use super::row::{self, Row};
use super::{checksum, row_v1};
use crate::atomic::{self, Draft};
use crate::error::{Error, Result};
use crate::journal;
use crate::layout::FIRST_TRIAL_INSTANCE;
use crate::layout::RunIndex;
use crate::layout::shard;
use crate::layout::shard::Shard;
use crate::layout::sharing::RunFinder;
use crate::layout::{Cell, Layout, PLATFORM};
use crate::meter::outcome::Outcome;
use crate::stamp;
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

pub const FOLDER: &str = "parts";
const HEADER: &[u8] = b"gcsweep part 3\n";
const HEADER_V2: &[u8] = b"gcsweep part 2\n";
const HEADER_V1: &[u8] = b"gcsweep part 1\n";
/// A part is rewritten with its new rows until it is this large, which keeps the files few.
pub const FULL_BYTES: usize = 2 << 20;

/// 0 where it is not known, as in format version 1.
fn platform(layout: &Layout) -> u64 {
    layout.numerics.get(PLATFORM).copied().unwrap_or(0)
}

/// In a part's name, what its rows are. Older parts do not say, and may hold both kinds.
fn kind_mark(are_trials: bool) -> &'static str {
    if are_trials { "-trials" } else { "-scored" }
}

/// In a part's name, after the index of the shard that wrote it.
fn division_mark(layout: &Layout, shard: Shard) -> String {
    format!("-of-{:016x}", shard::division(layout, shard.count))
}

/// Rows on their way into a part.
#[derive(Default)]
pub struct EncodedRows {
    bytes: Vec<u8>,
    /// Their problem cells.
    problems: BTreeSet<usize>,
}

impl EncodedRows {
    pub fn push(&mut self, layout: &Layout, run: RunIndex, outcome: &Outcome) {
        let Cell { key, problem, .. } = *layout.concrete(run);
        let key = if outcome.is_reference_lowered { layout.lowered_key(run) } else { key };
        self.problems.insert(problem);
        row::append(&mut self.bytes, key, layout.instance_index(run), outcome);
    }

    pub fn fill_a_part(&self) -> bool {
        self.bytes.len() >= FULL_BYTES
    }

    /// Moves the rows of `other` here, and leaves it its memory.
    pub fn append(&mut self, other: &mut Self) {
        self.bytes.append(&mut other.bytes);
        self.problems.append(&mut other.problems);
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.problems.clear();
    }

    /// Writes them as a part of the result folder, for a [`PartWriter`] to name.
    pub fn draft(&self, folder: &Path, layout: &Layout, made_by: &Provenance) -> Result<Draft> {
        let stamp = made_by.stamp_for(layout, self.problems.iter().copied());
        let sections = [HEADER, &stamp, &platform(layout).to_le_bytes(), &self.bytes];
        let folder = folder.join(FOLDER);
        let draft = Draft::new(&folder, |file| checksum::write_after(&sections, file));
        draft.map_err(|cause| Error::writing(&folder, cause))
    }
}

pub struct PartWriter {
    folder: PathBuf,
    /// Unique to this writer, even among the machines of a cluster.
    stem: String,
    /// The rows of the part under way, its number, and how many of its bytes are saved.
    pub rows: EncodedRows,
    number: usize,
    saved_bytes: usize,
    last_number: usize,
}

impl PartWriter {
    pub fn new(folder: &Path, layout: &Layout, shard: Option<Shard>) -> Self {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos();
        let of_shard = shard
            .map_or("0".into(), |shard| format!("{}{}", shard.index, division_mark(layout, shard)));
        let stem = format!(
            "{now:x}-{}-{of_shard}{}",
            std::process::id(),
            kind_mark(layout.first_instance > 0)
        );
        let rows = EncodedRows::default();
        Self { folder: folder.into(), stem, rows, number: 0, saved_bytes: 0, last_number: 0 }
    }

    pub fn save(&mut self, layout: &Layout, made_by: &Provenance) -> Result<()> {
        if self.rows.bytes.len() == self.saved_bytes {
            return Ok(());
        }
        self.publish(self.rows.draft(&self.folder, layout, made_by)?, self.number)?;
        if self.rows.fill_a_part() {
            self.rows.clear();
            self.last_number += 1;
            self.number = self.last_number;
        }
        self.saved_bytes = self.rows.bytes.len();
        Ok(())
    }

    /// Adds a part that another thread has filled.
    pub fn add(&mut self, part: Draft) -> Result<()> {
        self.last_number += 1;
        self.publish(part, self.last_number)
    }

    fn publish(&self, part: Draft, number: usize) -> Result<()> {
        let path = self.folder.join(FOLDER).join(format!("{}-{number:05}.part", self.stem));
        part.publish(&path).map_err(|cause| Error::writing(&path, cause))
    }
}

#[derive(Default)]
pub struct Scan {
    pub damaged: Vec<PathBuf>,
    /// Rows of its kind, scored or trial, that are not runs of this sweep. They stay where they are.
    pub foreign_rows: usize,
}

/// Oldest first.
pub fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    named(folder, usize::MAX, |_| true)
}

/// Whether the folder has saved work. Races and journals count, as they too go stale with the code.
pub fn exist(folder: &Path) -> Result<bool> {
    let has_rows = !named(folder, 1, |_| true)?.is_empty();
    Ok(has_rows || races(folder).next().is_some() || journals(folder).next().is_some())
}

/// The folder's race files, in no order.
pub(super) fn races(folder: &Path) -> impl Iterator<Item = PathBuf> {
    of_kind(folder, "race", b"gcsweep race")
}

/// The folder's journal files, in no order.
pub(super) fn journals(folder: &Path) -> impl Iterator<Item = PathBuf> {
    of_kind(folder, "journal", journal::MARK)
}

fn of_kind(folder: &Path, extension: &str, header: &[u8]) -> impl Iterator<Item = PathBuf> {
    let entries = std::fs::read_dir(folder.join(FOLDER)).into_iter().flatten().flatten();
    entries.map(|entry| entry.path()).filter(move |path| {
        path.extension().is_some_and(|end| end == extension) && atomic::starts_with(path, header)
    })
}

fn named(folder: &Path, most: usize, is_wanted: impl Fn(&str) -> bool) -> Result<Vec<PathBuf>> {
    let folder = folder.join(FOLDER);
    if !folder.is_dir() {
        return Ok(Vec::new());
    }
    // Other programs write .part files too. Ours may be renamed, or damaged, but hardly both.
    let is_part = |name: &OsString| {
        name.to_string_lossy().strip_suffix(".part").is_some_and(|stem| {
            is_wanted(stem)
                && (is_our_stem(stem) || atomic::starts_with(&folder.join(name), b"gcsweep part"))
        })
    };
    let names = atomic::patiently(|| {
        let names = std::fs::read_dir(&folder)?.map(|entry| Ok(entry?.file_name()));
        names.filter(|name| name.as_ref().map_or(true, is_part)).take(most).collect()
    });
    let mut names: Vec<OsString> = names.map_err(|cause| unreadable(&folder, cause))?;
    names.sort();
    Ok(names.into_iter().map(|name| folder.join(name)).collect())
}

/// Whether a name has our form: a time in hexadecimal, a process id, and last a serial number.
fn is_our_stem(stem: &str) -> bool {
    let words: Vec<&str> = stem.split('-').collect();
    let [time, process, _, .., sequence] = words[..] else { return false };
    time.len() >= 15
        && u128::from_str_radix(time, 16).is_ok()
        && [process, sequence].iter().all(|number| number.parse::<u64>().is_ok())
}

fn unreadable(path: &Path, cause: std::io::Error) -> Error {
    Error::Work(format!("cannot read {}: {cause}; check its permissions", path.display()))
}

/// Hands every saved row of `layout` to `receive`, with its run, oldest first.
/// A row that cells share goes to the first of them.
pub fn scan(
    folder: &Path,
    layout: &Layout,
    receive: impl FnMut(RunIndex, Outcome),
) -> Result<Scan> {
    scan_for(folder, layout, None, receive, drop)
}

/// Tells the names of the parts of the other shards of `shard`'s division.
fn is_fellows(layout: &Layout, shard: Option<Shard>) -> impl Fn(&str) -> bool {
    let marks = shard.map(|shard| (division_mark(layout, shard), format!("-{}", shard.index)));
    move |name| {
        marks.as_ref().is_some_and(|(division, own)| {
            name.split_once(division).is_some_and(|(before, _)| !before.ends_with(own))
        })
    }
}

/// The parts and races that a whole sweep rests on, or the parts that a shard reads.
pub(super) fn read_by(
    folder: &Path,
    layout: &Layout,
    shard: Option<Shard>,
) -> Result<Vec<PathBuf>> {
    let is_fellows = is_fellows(layout, shard);
    let mut paths = named(folder, usize::MAX, |name| !is_fellows(name))?;
    paths.extend(races(folder).take_while(|_| shard.is_none()));
    Ok(paths)
}

/// Like [`scan`], but skips the parts of the other shards of `shard`'s division, which hold no run
/// that it owns. Rows that are not runs of `layout` go to `receive_foreign`.
pub fn scan_for(
    folder: &Path,
    layout: &Layout,
    shard: Option<Shard>,
    mut receive: impl FnMut(RunIndex, Outcome),
    mut receive_foreign: impl FnMut(Row),
) -> Result<Scan> {
    let other_kind = kind_mark(layout.first_instance == 0);
    let is_fellows = is_fellows(layout, shard);
    let finder = RunFinder::new(layout, |cell| cell.key);
    let is_trial = |instance| instance >= FIRST_TRIAL_INSTANCE;
    let mut scan = Scan::default();
    let mut expected = platform(layout);
    let paths = named(folder, usize::MAX, |name| !name.contains(other_kind) && !is_fellows(name))?;
    read_ahead(&paths, |path, content| {
        let (found, rows) = match content {
            Ok(Some(content)) => content,
            Ok(None) => {
                scan.damaged.push(path.into());
                return Ok(());
            }
            // Another shard may just have set it aside.
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => return Ok(()),
            Err(cause) => return Err(unreadable(path, cause)),
        };
        if expected == 0 {
            expected = found;
        } else if found != 0 && found != expected {
            return Err(Error::Input(format!(
                "{} comes from a machine whose numerics differ for {PLATFORM}, so some of its instances differ; remove it, and run its shard on a machine like the others",
                path.display()
            )));
        }
        for row in rows {
            match finder.find(row.key, row.instance) {
                Some(run) => receive(run, row.outcome),
                None => {
                    let is_of_its_kind = is_trial(row.instance) == is_trial(layout.first_instance);
                    scan.foreign_rows +=
                        usize::from(is_of_its_kind && !row.outcome.is_reference_lowered);
                    receive_foreign(row);
                }
            }
        }
        Ok(())
    })?;
    Ok(scan)
}

/// The platform and the rows; `None` if the part is damaged.
type Decoded = Option<(u64, Vec<Row>)>;

/// Decodes each part while `receive` works on the one before it.
fn read_ahead(
    paths: &[PathBuf],
    mut receive: impl FnMut(&Path, std::io::Result<Decoded>) -> Result<()>,
) -> Result<()> {
    let (sender, contents) = std::sync::mpsc::sync_channel(0);
    let read = |path: &PathBuf| atomic::read(path).map(|bytes| decode(&bytes));
    std::thread::scope(|scope| {
        scope.spawn(move || {
            paths.iter().map(read).try_for_each(|content| sender.send(content).ok())
        });
        paths.iter().zip(contents).try_for_each(|(path, content)| receive(path, content))
    })
}

fn decode(bytes: &[u8]) -> Decoded {
    let (header, mut rest) = checksum::verified(bytes)?.split_at_checked(HEADER.len())?;
    let decode_row = match header {
        HEADER | HEADER_V2 => row::decode,
        HEADER_V1 => row_v1::decode,
        _ => return None,
    };
    if header == HEADER {
        rest = stamp::split(rest)?.1;
    }
    let platform = if header == HEADER_V1 { 0 } else { u64::from_le_bytes(row::take(&mut rest)?) };
    let rows = std::iter::from_fn(|| (!rest.is_empty()).then(|| decode_row(&mut rest)));
    Some((platform, rows.collect::<Option<_>>()?))
}
