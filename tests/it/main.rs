//! Tests that drive the real binary or the public API. They are one program, to link polars once.

mod bad_input;
mod cases;
mod causes;
mod claims;
#[cfg(unix)]
mod command;
mod compare;
mod damage;
mod determinism;
mod doubts;
mod edges;
mod extension;
mod figures;
mod file_forms;
mod fixed_budget;
mod imports;
mod interruption;
mod layers;
mod library;
mod luck;
mod matrix_files;
mod meter;
mod noise;
mod outputs;
mod ownership;
mod plants;
mod races;
mod resampled;
mod scale;
mod shards;
mod spilling;
mod support;
mod targets;
mod theory;
mod tuning;
mod wasteful;
