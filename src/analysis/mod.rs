//! Summaries, intervals, fits, claims and comparisons: pure functions of rows.

pub mod claim;
pub mod compare;
pub mod convergence;
pub mod curve;
mod doubts;
pub mod estimate;
mod failure_bounds;
pub mod group;
pub mod interval;
pub mod model_price;
pub mod profile;
pub mod quantity;
pub mod range;
mod score_bound;
pub mod summary;
pub mod tally;
#[cfg(test)]
mod tests;
pub mod usage;
pub mod verdict;
