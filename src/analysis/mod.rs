//! Summaries, intervals, fits, claims and comparisons: pure functions of rows.

pub mod audit;
mod bracket;
pub mod claim;
pub mod compare;
pub mod convergence;
pub mod curve;
mod doubts;
pub mod estimate;
pub mod interval;
pub mod profile;
pub mod quantity;
pub mod range;
mod score;
pub mod summary;
pub mod tally;
#[cfg(test)]
mod tests;
pub mod usage;
pub mod verdict;
