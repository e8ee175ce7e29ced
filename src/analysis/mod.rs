//! Summaries, intervals, fits, claims and comparisons: pure functions of rows.

pub mod audit;
pub mod bootstrap;
mod bracket;
pub mod claim;
pub mod compare;
pub mod curve;
pub mod profile;
pub mod quantity;
mod range;
pub mod summary;
#[cfg(test)]
mod tests;
pub mod verdict;
