//! Why code that is not ours gave no answer. Its panics are turned into such values too.

use std::cell::Cell;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Why a call has no answer. A run that meets one ends as `error`, with this as its message.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Failure {
    /// The code said so itself, in these words.
    Reported(String),
    /// Its process could not be started, crashed or hung.
    #[doc(hidden)]
    Lost(String),
    /// What it gave or declared cannot be used, and will be no better next time.
    #[doc(hidden)]
    Unusable(String),
    /// It panicked, with this message.
    #[doc(hidden)]
    Panic(String),
    /// The search for a reference met this failure.
    #[doc(hidden)]
    InReference(Box<Failure>),
    /// `minimize` wants no more calls.
    #[doc(hidden)]
    Stopped,
}

impl Failure {
    pub(crate) fn unusable(why: impl ToString) -> Self {
        Self::Unusable(why.to_string())
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Reported(text) | Self::Lost(text) | Self::Unusable(text) => f.write_str(text),
            Self::Panic(message) => write!(f, "panic: {message}"),
            Self::InReference(failure) => write!(f, "{failure} (in the reference search)"),
            Self::Stopped => f.write_str("the search has ended"),
        }
    }
}

impl std::error::Error for Failure {}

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

/// Stops panics that become rows from being printed too, perhaps a million times.
pub fn silence_contained_panics() {
    let default = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |info| {
        if !CONTAINING.get() {
            default(info);
        }
    }));
}
