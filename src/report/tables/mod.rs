//! What each command prints: tables and notes of text, and the same as JSON.

pub mod audit;
pub mod check;
pub mod compare;
pub mod cost;
pub mod grid;
pub mod summary;
pub(super) mod usage;
pub mod verdicts;
