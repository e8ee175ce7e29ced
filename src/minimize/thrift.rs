//! When the model is worth consulting. One that is useless or slow is left out of some steps.

use super::calls::Calls;
use super::record::Entry;

/// After so many steps in a row that the model did not help, it sits out one, then two, four...
const MOST_USELESS_STEPS: u32 = 3;
/// A model is not slow before it has taken this long in all, and this long a call. Shorter times
/// are not worth a search that takes other steps each time it is run.
const LEAST_SECONDS: f64 = 0.1;
const LEAST_SECONDS_A_CALL: f64 = 1e-4;

#[derive(Default)]
pub(super) struct Thrift {
    useless_steps: u32,
    steps_to_skip: u64,
    was_consulted: bool,
    pub found_it_slow: bool,
}

impl Thrift {
    pub fn may_consult(&mut self, calls: &Calls) -> bool {
        let is_slow = self.steps_to_skip == 0 && is_slow(calls);
        self.found_it_slow |= is_slow;
        self.was_consulted = self.steps_to_skip == 0 && !is_slow;
        self.steps_to_skip = self.steps_to_skip.saturating_sub(1);
        self.was_consulted
    }

    pub fn note_help(&mut self, has_helped: bool) {
        if self.was_consulted {
            self.useless_steps = if has_helped { 0 } else { self.useless_steps + 1 };
            let excess = self.useless_steps.checked_sub(MOST_USELESS_STEPS);
            self.steps_to_skip = excess.map_or(0, |excess| 2u64.saturating_pow(excess));
        }
    }
}

/// Whether it has taken longer than f. A resumed search is told by the journal, so that it retraces
/// its steps.
fn is_slow(Calls { best, record, charged, last_is_recalled, .. }: &Calls) -> bool {
    let moment = [&best.x[..], &[*charged as f64]].concat();
    if *last_is_recalled {
        return record.number(Entry::SlowModel, &moment).is_some();
    }
    let in_f = best.seconds / best.evaluations as f64 * *charged as f64;
    let least = LEAST_SECONDS.max(LEAST_SECONDS_A_CALL * best.model_calls as f64);
    // Measurements by hand are not timed.
    let is_slow = best.seconds > 0.0 && best.model_seconds > in_f.max(least);
    if is_slow {
        record.keep_number(Entry::SlowModel, &moment, 1.0);
    }
    is_slow
}
