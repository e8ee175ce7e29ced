//! Panics in code that is not ours, turned into messages.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

thread_local!(static CONTAINING: Cell<bool> = const { Cell::new(false) });

struct Failure(String);

/// Unwinds to [`contain_panic`] with a message that is no bug of ours. It is for the methods of
/// [`Problem`](crate::Problem), which cannot return an error.
pub fn fail(message: String) -> ! {
    std::panic::resume_unwind(Box::new(Failure(message)))
}

/// The result of `work`, or the message of its panic.
pub fn contain_panic<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    let outer = CONTAINING.replace(true);
    let result = catch_unwind(AssertUnwindSafe(work));
    CONTAINING.set(outer);
    result.map_err(|payload| {
        if let Some(Failure(message)) = payload.downcast_ref() {
            return message.clone();
        }
        let text = payload.downcast_ref::<String>().map(String::as_str);
        format!(
            "panic: {}",
            text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message")
        )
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
