//! Reading users' files as they really save them: encodings, TOML, JSON and tables of numbers.

pub mod delimited;
pub mod document;
pub mod files;
mod json;
pub mod matrices;
pub mod text;
