//! Result folders: parts, locks, the manifest and the Parquet tables. The only module that knows
//! polars.

pub mod checksum;
mod conflict;
pub mod folder;
pub mod held;
pub mod journals;
pub mod lender;
pub mod lowered;
pub mod manifest;
pub mod ownership;
mod parquet_column;
pub mod parquet_read;
pub mod parquet_write;
pub mod parts;
pub mod provenance;
pub mod race_table;
pub mod races;
pub mod row;
mod row_v1;
pub mod stored;
pub mod table;
mod tables_v1;
pub mod timings;

pub use conflict::OTHER_VALUES;

/// Of the manifest, the parts and the tables together.
pub const FORMAT_VERSION: u64 = 4;

pub const RUNS: &str = "runs.parquet";
pub const SUMMARY: &str = "summary.parquet";
pub const TRACES: &str = "traces.parquet";
pub const TUNING: &str = "tuning.parquet";
pub const CHOICES: &str = "choices.parquet";
const TABLES: [&str; 5] = [RUNS, SUMMARY, TRACES, TUNING, CHOICES];
/// The copy of the sweep file from which `verify` reads the claims.
pub const SWEEP_COPY: &str = "sweep.toml";
