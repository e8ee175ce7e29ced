//! Telling a sweep whose code cannot work at all from one in which some runs fail.

use crate::console::Argument::{Check, Overwrite};
use crate::layout::Layout;

pub(super) fn mend() -> String {
    format!(
        "If the cause passes, run again. Else mend it, try {Check}, and run again with {Overwrite}"
    )
}

/// Each cell must have failed on this many instances, or on all that it has.
const INSTANCES: usize = 6;

pub(super) struct EarlyStop {
    /// For each cell, the errors still needed; `None` once a run has not erred.
    needed: Option<Vec<usize>>,
    first_message: Option<Box<str>>,
}

impl EarlyStop {
    /// `has_worked` is whether some stored run did not err.
    pub fn new(layout: &Layout, wanted_in: impl Fn(usize) -> usize, has_worked: bool) -> Self {
        let needed = |cell: usize| wanted_in(cell).min(INSTANCES);
        let needed = (layout.has_code() && !has_worked)
            .then(|| (0..layout.cells.len()).map(needed).collect());
        Self { needed, first_message: None }
    }

    pub fn never() -> Self {
        Self { needed: None, first_message: None }
    }

    /// Takes note of a run that ended in an error.
    pub fn see(&mut self, cell: usize, message: Option<Box<str>>) {
        if let Some(needed) = &mut self.needed {
            needed[cell] = needed[cell].saturating_sub(1);
            self.first_message = self.first_message.take().or(message);
        }
    }

    /// The first error, once it is clear that every run has one.
    pub fn cause(&self) -> Option<&str> {
        self.first_message.as_deref().filter(|_| {
            self.needed.as_ref().is_some_and(|needed| needed.iter().all(|&count| count == 0))
        })
    }
}
