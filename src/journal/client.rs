//! One function's use of a journal.

use super::{Journal, Question};
use crate::failure::Failure;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// Below this, a call costs little more than looking it up.
const QUICK_CALL: Duration = Duration::from_micros(20);
/// After a quick call so many go untimed, since reading the clock could cost more than they do.
const UNTIMED_CALLS: u32 = 63;

/// A longer vector would soon push all else out of the journal.
pub const LONGEST_VECTOR: usize = 4096;

pub struct Client {
    journal: Arc<Journal>,
    /// Tells the function from all others in the journal.
    function: u64,
    /// For a function in this process, the calls that are still to pass the journal by. Threads may
    /// miscount them, which does no harm.
    untimed_calls: Option<AtomicU32>,
}

/// Where an answer came from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    Journal,
    Call,
}

impl Client {
    /// Every answer is kept. A thread waits for another that is asking the same, so the function
    /// must not use the thread pool.
    pub fn new(journal: Arc<Journal>, function: u64) -> Self {
        Self { journal, function, untimed_calls: None }
    }

    /// For Rust code, which may use the thread pool or be quicker than the journal. No thread
    /// waits for another, and only slow answers are kept.
    pub fn in_process(journal: Arc<Journal>, function: u64) -> Self {
        Self { journal, function, untimed_calls: Some(AtomicU32::new(0)) }
    }

    /// Fills `answers` from the journal, or else by `ask`. A failure or a NaN is not kept.
    pub fn answer(
        &self,
        x: &[f64],
        seed: Option<u64>,
        answers: &mut [f64],
        ask: impl FnOnce(&mut [f64]) -> Result<(), Failure>,
    ) -> Result<Origin, Failure> {
        if let Some(untimed) = &self.untimed_calls
            && let Some(left) = untimed.load(Relaxed).checked_sub(1)
        {
            untimed.store(left, Relaxed);
            return ask(answers).map(|()| Origin::Call);
        }
        let question = Question::new(self.function, x, seed);
        let _turn = self.untimed_calls.is_none().then(|| self.journal.wait_to_ask(question));
        if self.journal.recall(question, answers) {
            return Ok(Origin::Journal);
        }
        let began = Instant::now();
        ask(answers)?;
        match &self.untimed_calls {
            Some(untimed) if began.elapsed() <= QUICK_CALL => untimed.store(UNTIMED_CALLS, Relaxed),
            _ => self.journal.note(question, answers),
        }
        Ok(Origin::Call)
    }

    /// The same for one call whose answer is a vector of any length. That length is kept first.
    pub fn answer_vector(
        &self,
        x: &[f64],
        ask: impl FnOnce() -> Result<Vec<f64>, Failure>,
    ) -> Result<(Vec<f64>, Origin), Failure> {
        let question = Question::new(!self.function, x, None);
        let _turn = self.untimed_calls.is_none().then(|| self.journal.wait_to_ask(question));
        if let Some(vector) = self.recall_vector(x) {
            return Ok((vector, Origin::Journal));
        }
        let began = Instant::now();
        let vector = ask()?;
        if self.untimed_calls.is_none() || began.elapsed() > QUICK_CALL {
            self.remember_vector(x, &vector);
        }
        Ok((vector, Origin::Call))
    }

    pub fn recall_vector(&self, x: &[f64]) -> Option<Vec<f64>> {
        let question = Question::new(!self.function, x, None);
        let mut length = [0.0];
        self.journal.recall(question, &mut length).then_some(())?;
        let mut vector = vec![0.0; length[0] as usize];
        self.journal.recall(question.part(1), &mut vector).then_some(vector)
    }

    /// It counts as one call.
    pub fn remember_vector(&self, x: &[f64], vector: &[f64]) {
        let question = Question::new(!self.function, x, None);
        self.journal.note(question, &[vector.len() as f64]);
        if vector.len() <= LONGEST_VECTOR {
            self.journal.keep(question.part(1), vector);
        }
    }

    pub fn recall(&self, x: &[f64]) -> Option<f64> {
        let mut answer = [0.0];
        self.journal.recall(Question::new(self.function, x, None), &mut answer).then_some(answer[0])
    }

    /// Keeps an answer that has followed from another call.
    pub fn remember(&self, x: &[f64], answer: f64) {
        self.journal.keep(Question::new(self.function, x, None), &[answer]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn client(folder: &std::path::Path) -> Client {
        let journal = Journal::default();
        assert!(journal.open(&folder.join("calls"), &[]).unwrap().is_empty());
        Client::new(journal.into(), 1)
    }

    #[test]
    fn threads_that_ask_the_same_at_once_make_one_call() {
        let folder = tempfile::tempdir().unwrap();
        let client = client(folder.path());
        let ask_all = || {
            for x in (0..500).map(f64::from) {
                let mut answers = [0.0; 2];
                let ask = |answers: &mut [f64]| {
                    std::thread::yield_now();
                    answers.copy_from_slice(&[x, -x]);
                    Ok(())
                };
                client.answer(&[x], None, &mut answers, ask).unwrap();
                assert_eq!(answers, [x, -x]);
            }
        };
        std::thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(ask_all)));
        assert_eq!(client.journal.calls(), 2 * 500);
    }

    #[test]
    fn a_call_that_failed_is_made_again() {
        let folder = tempfile::tempdir().unwrap();
        let client = client(folder.path());
        let ask = |result| client.answer(&[0.0], None, &mut [0.0], |_| result);
        assert_eq!(ask(Err(Failure::Stopped)), Err(Failure::Stopped));
        assert_eq!([ask(Ok(())), ask(Ok(()))], [Ok(Origin::Call), Ok(Origin::Journal)]);
    }
}
