//! What the calls to an instance of a user's problem go through.

use super::batch::{Answered, Batch, Query, write};
use super::supervisor::Supervisor;
use super::{Draw, Problem};
use crate::journal::Client;
use std::sync::Arc;

pub(crate) struct Oversight {
    pub supervisor: Arc<Supervisor>,
    pub draw: Draw,
    /// For a problem in Rust. One in another process uses the journal by itself.
    pub journal: Option<Client>,
}

impl Oversight {
    /// The points go one by one, so that a failure or a kill loses only the call under way.
    pub(super) fn ask(&self, own: &dyn Problem, batch: Batch, answers: &mut [f64]) -> Answered {
        let supervised = |batch: Batch, answers: &mut [f64]| {
            let ask = |answers: &mut [f64]| own.answer(batch, answers);
            self.supervisor.answer((own, &self.draw), batch, answers, ask)
        };
        if own.takes_at_once(batch.query) {
            return supervised(batch, answers);
        }
        let is_kept = batch.query.is_value_of_f() || batch.query == Query::Residuals;
        let journal = self.journal.as_ref().filter(|_| is_kept);
        batch.each(answers, |x, seed, out| {
            let alone = Batch { points: x, count: 1, seeds: seed.as_slice(), ..batch };
            let Some(journal) = journal else { return supervised(alone, out) };
            if batch.query == Query::Residuals {
                let ask = || supervised(alone, out).map(|_| out.to_vec());
                let (residuals, _) = journal.answer_vector(x, ask)?;
                return write(batch.query, Some(residuals), out);
            }
            journal.answer(x, seed, out, |out| supervised(alone, out).map(drop)).map(|_| true)
        })
    }
}
