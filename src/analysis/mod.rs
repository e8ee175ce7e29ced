//! Summaries, intervals, fits, claims and comparisons: pure functions of rows.

pub mod audit;
mod bracket;
pub mod checkup;
pub mod claim;
pub mod compare;
pub mod curve;
pub mod estimate;
pub mod interval;
pub mod profile;
pub mod quantity;
mod range;
mod score;
pub mod summary;
#[cfg(test)]
mod tests;
pub mod usage;
pub mod verdict;
