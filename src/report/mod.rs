//! Results for people and for other tools: terminal tables, figures, HTML and exports.

pub mod audit;
mod chart;
pub mod checkup;
pub mod compare;
pub mod figures;
pub mod format;
pub mod grid;
pub mod html;
pub mod ioh;
pub mod records;
pub mod summary;
mod usage;
pub mod verdicts;
