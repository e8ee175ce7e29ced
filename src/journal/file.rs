//! A journal on the disk: a header, a stamp if it is in a result folder, then a record for each call.
//!
//! A record is the question, the answer and an XXH3 checksum of both, so damage loses only the
//! records that it touches. They are appended, and the last may have been cut short by a kill.

use super::{Exchange, Question};
use crate::atomic;
use crate::error::{Error, Result};
use crate::stamp;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::xxh3_64;

pub const MARK: &[u8] = b"gcsweep journal";
const HEADER: &[u8] = b"gcsweep journal 1\n";
const HEADER_WITH_STAMP: &[u8] = b"gcsweep journal 2\n";
const RECORD_BYTES: usize = stamp::BLOCK;

fn encode((question, answer): &Exchange) -> [u8; RECORD_BYTES] {
    let mut record = [0; RECORD_BYTES];
    record[..16].copy_from_slice(&question.0);
    record[16..24].copy_from_slice(&answer.to_le_bytes());
    let checksum = xxh3_64(&record[..24]);
    record[24..].copy_from_slice(&checksum.to_le_bytes());
    record
}

fn decode(record: &[u8; RECORD_BYTES]) -> Option<Exchange> {
    let (question, rest) = record.split_first_chunk()?;
    let entry = (Question(*question), f64::from_le_bytes(*rest.first_chunk()?));
    (encode(&entry) == *record).then_some(entry)
}

/// Shows `receive` each sound record, oldest first, and returns the number of damaged ones. A
/// missing file counts as empty. With a damaged header or stamp, nobody can say what made its
/// records, so they are all lost.
pub fn read(path: &Path, mut receive: impl FnMut(Exchange)) -> Result<usize> {
    let bytes = match atomic::read(path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(0),
        Err(cause) => return Err(Error::Input(format!("cannot read {}: {cause}", path.display()))),
        Ok(bytes) => bytes,
    };
    let body = bytes.get(HEADER.len()..).unwrap_or_default();
    let is_record = |record| decode(record).is_some();
    let is_ours = bytes.starts_with(MARK)
        || MARK.starts_with(&bytes)
        || body.as_chunks().0.iter().any(is_record);
    if !is_ours {
        return Err(refusal(path));
    }
    let stamped = stamp::split(body).filter(|_| bytes.starts_with(HEADER_WITH_STAMP));
    let Some(records) = stamped.map(|(_, records)| records).or(bytes.strip_prefix(HEADER)) else {
        return Ok(body.as_chunks().0.iter().filter(|record| is_record(record)).count());
    };
    let mut damaged = 0;
    // The last may have been cut short.
    for record in records.as_chunks().0 {
        decode(record).map_or_else(|| damaged += 1, &mut receive);
    }
    Ok(damaged)
}

pub fn refusal(path: &Path) -> Error {
    Error::Input(format!(
        "{} is not a journal of gcsweep's, and would be lost; move it, or use another name",
        path.display()
    ))
}

/// A damaged journal still counts as ours.
pub fn is_missing_or_ours(path: &Path) -> bool {
    atomic::starts_with(path, MARK) || read(path, drop).is_ok()
}

/// The file that a journal adds to. It is made when there is first something to save.
pub struct JournalFile {
    path: PathBuf,
    kept_calls: usize,
    is_damaged: bool,
}

impl JournalFile {
    pub fn new(path: &Path, kept_calls: usize, is_damaged: bool) -> Self {
        Self { path: path.into(), kept_calls, is_damaged }
    }

    /// `stamp` may be empty. It must cover what made the records that the file already has.
    pub fn append(&mut self, entries: &[Exchange], stamp: &[u8]) -> Result<()> {
        let head = [if stamp.is_empty() { HEADER } else { HEADER_WITH_STAMP }, stamp].concat();
        let length = self.path.metadata().map_or(0, |file| file.len() as usize);
        let has_room = length.checked_sub(head.len()).is_some_and(|bytes| {
            bytes % RECORD_BYTES == 0 && bytes / RECORD_BYTES + entries.len() <= 2 * self.kept_calls
        });
        if !has_room || self.is_damaged || !atomic::starts_with(&self.path, &head) {
            return self.write_anew(&head, entries);
        }
        let bytes: Vec<u8> = entries.iter().flat_map(encode).collect();
        atomic::patiently(|| File::options().append(true).open(&self.path))
            .and_then(|mut file| file.write_all(&bytes))
            .map_err(|cause| Error::writing(&self.path, cause))
    }

    /// Replaces the file by the latest of its sound records and `entries`.
    fn write_anew(&mut self, head: &[u8], entries: &[Exchange]) -> Result<()> {
        let mut all = Vec::new();
        read(&self.path, |entry| all.push(entry))?;
        all.extend(entries);
        let latest = &all[all.len().saturating_sub(self.kept_calls)..];
        self.is_damaged = false;
        atomic::write_with(&self.path, |file| {
            file.write_all(head)?;
            latest.iter().try_for_each(|entry| file.write_all(&encode(entry)))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entries(numbers: std::ops::Range<i32>) -> Vec<Exchange> {
        numbers.map(f64::from).map(|x| (Question::new(0, &[x], None), x)).collect()
    }

    fn content(path: &Path) -> (Vec<Exchange>, usize) {
        let mut found = Vec::new();
        let damaged = read(path, |entry| found.push(entry)).unwrap();
        (found, damaged)
    }

    #[test]
    fn no_changed_byte_gives_a_wrong_answer_and_no_cut_spoils_later_records() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("calls");
        JournalFile::new(&path, 10, false).append(&entries(0..3), &[]).unwrap();
        let sound = std::fs::read(&path).unwrap();
        for place in HEADER.len()..sound.len() {
            let mut bytes = sound.clone();
            bytes[place] ^= 4;
            std::fs::write(&path, bytes).unwrap();
            let record = (place - HEADER.len()) / RECORD_BYTES;
            let mut others = entries(0..3);
            others.remove(record);
            assert_eq!(content(&path), (others, 1));

            std::fs::write(&path, &sound[..place]).unwrap();
            JournalFile::new(&path, 10, false).append(&entries(3..5), &[]).unwrap();
            assert_eq!(content(&path), ([entries(0..record as i32), entries(3..5)].concat(), 0));
        }
    }

    #[test]
    fn a_journal_cut_anywhere_is_ours_and_one_with_a_damaged_stamp_answers_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("calls");
        let stamp = stamp::line("its code");
        JournalFile::new(&path, 10, false).append(&entries(0..1), &[]).unwrap();
        JournalFile::new(&path, 10, false).append(&entries(1..3), &stamp).unwrap();
        assert_eq!(content(&path), (entries(0..3), 0));
        assert_eq!(stamp::of_file(&path).as_deref(), Some("its code"));
        let sound = std::fs::read(&path).unwrap();
        for place in 0..HEADER.len() + stamp.len() {
            std::fs::write(&path, &sound[..place]).unwrap();
            assert_eq!(content(&path), (Vec::new(), 0));
            let mut bytes = sound.clone();
            bytes[place] ^= 4;
            std::fs::write(&path, bytes).unwrap();
            assert_eq!(content(&path), (Vec::new(), 3));
        }
    }

    #[test]
    fn a_full_file_keeps_its_latest_calls() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("calls");
        let mut file = JournalFile::new(&path, 10, false);
        for end in 1..100 {
            file.append(&entries(end - 1..end), &[]).unwrap();
            let (found, _) = content(&path);
            assert!(found.len() <= 20 && found.ends_with(&entries((end - 10).max(0)..end)));
        }
    }
}
