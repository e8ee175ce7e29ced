//! The journals of calls in a result folder. Each shard writes its own.

use super::parts;
use crate::error::Result;
use crate::journal::{self, Journal};
use crate::layout::shard::Shard;
use std::path::{Path, PathBuf};

/// Other commands' journals are read up to this size, since a journal's memory holds no more.
const MOST_BYTES_OF_OTHERS: u64 = 32 << 20;

fn path(folder: &Path, shard: Option<Shard>, tuning_only: bool) -> PathBuf {
    let stage = if tuning_only { "-tuning" } else { "" };
    let name = shard.map_or("calls.journal".into(), |Shard { index, count }| {
        format!("calls-{index}-of-{count}{stage}.journal")
    });
    folder.join(parts::FOLDER).join(name)
}

/// The folder's journals. That of the whole sweep is listed even if its header is damaged, as long
/// as its records show that it is ours.
pub(super) fn all(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let whole = path(folder, None, false);
    let is_ours = journal::is_missing_or_ours(&whole);
    parts::journals(folder).chain(is_ours.then_some(whole))
}

/// A shard also reads the journal of the whole sweep, and a whole sweep those of its shards.
fn others(folder: &Path, shard: Option<Shard>) -> Vec<PathBuf> {
    let whole = path(folder, None, false);
    let mut others = match shard {
        Some(_) => vec![whole],
        None => parts::journals(folder).filter(|other| *other != whole).collect(),
    };
    let mut bytes = 0;
    others.retain(|other| {
        let fits = bytes < MOST_BYTES_OF_OTHERS;
        bytes += other.metadata().map_or(0, |file| file.len());
        fits
    });
    others
}

/// The journals that a command may read.
pub(super) fn read_by(folder: &Path, shard: Option<Shard>) -> Vec<PathBuf> {
    let own = [false, true].map(|tuning_only| path(folder, shard, tuning_only));
    others(folder, shard).into_iter().chain(own).collect()
}

/// Refuses a file of somebody else's where the command will look for a journal.
pub fn check(folder: &Path, shard: Option<Shard>, tuning_only: bool) -> Result<()> {
    let paths = [path(folder, shard, tuning_only), path(folder, None, false)];
    let foreign = paths.iter().find(|path| !journal::is_missing_or_ours(path));
    foreign.map_or(Ok(()), |path| Err(journal::refusal(path)))
}

/// Returns any warnings.
pub fn open(
    journal: &Journal,
    folder: &Path,
    shard: Option<Shard>,
    tuning_only: bool,
) -> Result<Vec<String>> {
    journal.open(&path(folder, shard, tuning_only), &others(folder, shard))
}
