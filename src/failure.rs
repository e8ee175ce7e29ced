//! Why code that is not ours gave no answer. Its panics are turned into such values too.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Why a call has no answer. The call is made again, and if it still fails, its run ends as `error`
/// with this as its message.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The code said so itself, in these words.
    #[error("{0}")]
    Reported(String),
    /// Its process could not be started, crashed or hung.
    #[doc(hidden)]
    #[error("{0}")]
    Lost(String),
    /// What it gave or declared cannot be used, and will be no better next time.
    #[doc(hidden)]
    #[error("{0}")]
    Unusable(String),
    /// It panicked, with this message.
    #[doc(hidden)]
    #[error("panic: {0}")]
    Panic(String),
    /// The search for a reference met this failure.
    #[doc(hidden)]
    #[error("{0} (in the reference search)")]
    InReference(Box<Failure>),
    /// It gave NaN, which is a failure only in an outage.
    #[doc(hidden)]
    #[error("a call gave NaN, at a time when no call of its kind gave a number")]
    NotANumber,
    /// It failed in this way at a time when nothing of the kind worked, so that may pass.
    #[doc(hidden)]
    #[error("{0}")]
    Outage(Box<Failure>),
    /// `minimize` wants no more calls.
    #[doc(hidden)]
    #[error("the search has ended")]
    Stopped,
}

impl Failure {
    pub(crate) fn unusable(why: impl ToString) -> Self {
        Self::Unusable(why.to_string())
    }

    pub(crate) fn is_outage_of_nans(&self) -> bool {
        matches!(self, Self::Outage(failure) if **failure == Self::NotANumber)
    }

    pub(crate) fn is_outage(&self) -> bool {
        match self {
            Self::InReference(failure) => failure.is_outage(),
            _ => matches!(self, Self::Outage(_)),
        }
    }

    /// For an answer that we can do without: any failure but an outage counts as none.
    pub(crate) fn into_no_answer<T>(self) -> Result<Option<T>, Self> {
        if self.is_outage() { Err(self) } else { Ok(None) }
    }
}

thread_local!(static CONTAINING: Cell<bool> = const { Cell::new(false) });

/// The result of `work`, or its panic as a failure.
#[inline]
pub fn contain_panic<T>(work: impl FnOnce() -> T) -> Result<T, Failure> {
    let outer = CONTAINING.replace(true);
    let result = catch_unwind(AssertUnwindSafe(work));
    CONTAINING.set(outer);
    result.map_err(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or(payload.downcast_ref::<&str>().copied());
        Failure::Panic(text.unwrap_or("no message").into())
    })
}

/// Locks a mutex even if a contained panic has poisoned it, since the other runs must go on.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Stops panics that become rows from being printed too, perhaps a million times.
pub fn silence_contained_panics() {
    let default = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |info| {
        if !CONTAINING.get() {
            default(info);
        }
    }));
}
