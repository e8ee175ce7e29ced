//! What a repeatable f has answered, so that no point is asked of it twice.

mod client;
mod file;

pub use client::{Client, LONGEST_VECTOR, Origin};
pub use file::{MARK, is_missing_or_ours, refusal};

use crate::error::Result;
use crate::failure::lock;
use file::JournalFile;
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, OnceLock, PoisonError};
use xxhash_rust::xxh3::xxh3_128_with_seed;

/// The latest so many calls are always remembered, and never more than twice as many. That keeps
/// a file within 32 MB.
pub const KEPT_CALLS: usize = 1 << 19;

/// A hash of a function and of all that it is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Question([u8; 16]);

impl Question {
    /// `function` tells it from all others in the journal, and `seed` is that of a noisy call.
    pub fn new(function: u64, x: &[f64], seed: Option<u64>) -> Self {
        let words = x.iter().map(|entry| entry.to_bits()).chain(seed);
        let bytes: Vec<u8> = words.flat_map(u64::to_le_bytes).collect();
        Self(xxh3_128_with_seed(&bytes, function).to_le_bytes())
    }

    /// The key of one of a question's several answers.
    fn part(self, index: usize) -> Self {
        Self(u128::from_le_bytes(self.0).wrapping_add(index as u128).to_le_bytes())
    }
}

type Exchange = (Question, f64);

/// The answers of all the functions of one sweep. Until it is opened, it only counts calls.
#[derive(Default)]
pub struct Journal {
    memory: OnceLock<Mutex<Memory>>,
    /// Another folder's answers. Each becomes its own when it is first used.
    borrowed: OnceLock<Memory>,
    answered: Condvar,
    file: Mutex<Option<JournalFile>>,
    calls: AtomicU64,
}

#[derive(Default)]
struct Memory {
    recent: HashMap<Question, f64>,
    older: HashMap<Question, f64>,
    unsaved: Vec<Exchange>,
    being_asked: HashSet<Question>,
    waiting_threads: usize,
}

impl Memory {
    /// With a warning for each file that is damaged.
    fn read<'a>(paths: impl Iterator<Item = &'a Path>) -> Result<(Self, Vec<String>)> {
        let mut memory = Self::default();
        let mut warnings = Vec::new();
        for path in paths {
            let damaged = file::read(path, |entry| memory.insert(entry))?;
            warnings.extend((damaged > 0).then(|| {
                format!("{} is damaged; {damaged} of its calls are made again", path.display())
            }));
        }
        Ok((memory, warnings))
    }

    /// Fills `answers`, and returns true, if it knows them all.
    fn recall(&self, question: Question, answers: &mut [f64]) -> bool {
        answers.iter_mut().enumerate().all(|(index, answer)| {
            self.get(question.part(index)).map(|known| *answer = known).is_some()
        })
    }

    fn get(&self, question: Question) -> Option<f64> {
        self.recent.get(&question).or_else(|| self.older.get(&question)).copied()
    }

    fn insert(&mut self, (question, answer): Exchange) {
        // Journals of format version 1 may hold a NaN that was a passing failure.
        if answer.is_nan() {
            return;
        }
        if self.recent.len() == KEPT_CALLS {
            std::mem::swap(&mut self.recent, &mut self.older);
            self.recent.clear();
        }
        self.recent.insert(question, answer);
    }
}

impl Journal {
    /// Learns what `others` and then `own` hold, and from now on adds to `own`. Returns a warning
    /// for each file that is damaged.
    pub fn open(&self, own: &Path, others: &[PathBuf]) -> Result<Vec<String>> {
        let (memory, warnings) = Memory::read(others.iter().map(PathBuf::as_path).chain([own]))?;
        *lock(&self.file) = Some(JournalFile::new(own, KEPT_CALLS, !warnings.is_empty()));
        let _ = self.memory.set(Mutex::new(memory));
        Ok(warnings)
    }

    /// From now on it remembers answers, but saves none.
    pub fn open_in_memory(&self) {
        let _ = self.memory.set(Mutex::default());
    }

    pub fn is_open(&self) -> bool {
        self.memory.get().is_some()
    }

    /// From now on it also answers from these files, which it never changes. Returns any warnings.
    pub fn borrow(&self, paths: &[PathBuf]) -> Result<Vec<String>> {
        let (memory, warnings) = Memory::read(paths.iter().map(PathBuf::as_path))?;
        let _ = self.borrowed.set(memory);
        Ok(warnings)
    }

    pub fn may_answer(&self) -> bool {
        self.is_open() || self.borrowed.get().is_some()
    }

    /// The number of calls that were really made.
    pub fn calls(&self) -> u64 {
        self.calls.load(Relaxed)
    }

    /// Fills `answers`, and returns true, if it knows them all.
    fn recall(&self, question: Question, answers: &mut [f64]) -> bool {
        if self.memory.get().is_some_and(|memory| lock(memory).recall(question, answers)) {
            return true;
        }
        let is_borrowed = self.borrowed.get().is_some_and(|other| other.recall(question, answers));
        if is_borrowed {
            self.keep(question, answers);
        }
        is_borrowed
    }

    fn note(&self, question: Question, answers: &[f64]) {
        self.calls.fetch_add(answers.len() as u64, Relaxed);
        self.keep(question, answers);
    }

    fn keep(&self, question: Question, answers: &[f64]) {
        let Some(mut memory) = self.memory.get().map(lock) else { return };
        for (index, &answer) in answers.iter().enumerate().filter(|(_, answer)| !answer.is_nan()) {
            memory.insert((question.part(index), answer));
            memory.unsaved.push((question.part(index), answer));
        }
    }

    /// Waits until no other thread is asking this question.
    fn wait_to_ask(&self, question: Question) -> Option<Asking<'_>> {
        let mut memory = lock(self.memory.get()?);
        while !memory.being_asked.insert(question) {
            memory.waiting_threads += 1;
            memory = self.answered.wait(memory).unwrap_or_else(PoisonError::into_inner);
            memory.waiting_threads -= 1;
        }
        Some(Asking { journal: self, question })
    }

    /// Adds the answers so far to the file, once `first` has checked what they rest on and has
    /// given its stamp.
    pub fn save_after<'s>(&self, first: impl FnOnce() -> Result<&'s [u8]>) -> Result<()> {
        let unsaved = self.memory.get().map(|memory| std::mem::take(&mut lock(memory).unsaved));
        let stamp = first()?;
        match (lock(&self.file).as_mut(), unsaved) {
            (Some(file), Some(unsaved)) if !unsaved.is_empty() => file.append(&unsaved, stamp),
            _ => Ok(()),
        }
    }
}

/// The right to ask a question. It is given up also if the call fails.
struct Asking<'a> {
    journal: &'a Journal,
    question: Question,
}

impl Drop for Asking<'_> {
    fn drop(&mut self) {
        let Some(mut memory) = self.journal.memory.get().map(lock) else { return };
        memory.being_asked.remove(&self.question);
        // Waking costs a system call even if nobody waits.
        if memory.waiting_threads > 0 {
            self.journal.answered.notify_all();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_holds_the_latest_calls_and_no_more_than_twice_as_many() {
        let mut memory = Memory::default();
        let first = Question([0; 16]);
        let count = 2 * KEPT_CALLS + 5;
        (0..count).for_each(|index| memory.insert((first.part(index), 1.0)));
        assert_eq!(memory.get(first.part(count - KEPT_CALLS)), Some(1.0));
        assert_eq!(memory.get(first), None);
    }
}
