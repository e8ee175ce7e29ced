//! Reading users' files as they really save them: encodings, TOML, JSON and matrix files.

pub mod document;
pub mod files;
pub mod formats;
mod json;
pub mod matrices;
mod matrix_file;
pub mod shape;
pub mod text;
