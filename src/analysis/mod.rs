//! Summaries, intervals, fits, claims and comparisons: pure functions of rows.

pub mod audit;
pub mod bootstrap;
pub mod claim;
pub mod compare;
pub mod curve;
pub mod profile;
pub mod quantity;
pub mod summary;
#[cfg(test)]
mod tests;
pub mod verdict;
