//! Choosing the values of tuned solvers, on instances that are never scored.

pub mod history;
pub mod lists;
pub mod race;
mod sampling;
pub mod schedule;
pub mod tried;
mod warnings;

pub use warnings::{Concern, warnings, warnings_of};

use crate::layout::{Cell, Choice, Choices, Layout, StoredChoices, TuningIndex};
use crate::rows::Runs;

/// The one place where a sweep gets its choices: those that are `stored`, and else those that the
/// `trials` of its lists decide.
pub fn choices(layout: &Layout, stored: &StoredChoices, trials: Option<&Runs>) -> Choices {
    let choice_of = |tuning: TuningIndex| {
        let choice = match stored.get(&layout.tuning_key(tuning)) {
            Some(choice) => choice.clone(),
            None if layout.is_raced(tuning.cell) => return None,
            None => lists::choose(layout, tuning, trials?, layout.scoring)?,
        };
        // An extension of the sweep may have moved its problem.
        let cell = Cell { problem: layout.cells[tuning.cell].problem, ..choice.cell };
        Some((tuning, Choice { cell, ..choice }))
    };
    layout.tunings().filter_map(choice_of).collect()
}
