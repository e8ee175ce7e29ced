//! From a sweep file to a checked plan, and from the plan to rows.

mod axes;
mod baseline;
mod cells;
mod code;
mod describe;
pub mod engine;
mod entries;
pub mod file;
pub mod findings;
pub mod layout;
pub mod limits;
mod numerics;
mod packed;
pub mod plan;
mod prepare;
pub mod presets;
pub mod preview;
pub mod registry;
mod renamed;
pub mod run;
pub mod runs;
pub mod selector;
pub mod shard;
pub mod spool;
pub mod tuning;
mod variants;
