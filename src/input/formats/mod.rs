//! Matrix files. One that declares its format is read by that declaration, or refused by name.

pub mod delimited;
mod element;
mod error;
mod labels;
mod literal;
mod mat;
mod matrix_market;
mod numpy;
mod octave;
mod variable;

pub use error::FileError;
pub use variable::{Datum, Variable};

use std::sync::Arc;

/// What a file holds, with text already decoded.
#[derive(Clone, Debug, PartialEq)]
pub enum Content {
    Text(Arc<str>),
    Binary(Arc<[u8]>),
}

impl Content {
    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::Text(text) => text.as_bytes(),
            Self::Binary(bytes) => bytes,
        }
    }
}

impl From<&str> for Content {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

/// The first bytes of the binary files that are read, or refused by name.
const SIGNATURES: [&[u8]; 7] =
    [b"\x93NUMPY", b"PK\x03\x04", b"PK\x05\x06", b"\x89HDF", b"Octave-1-", b"\x1f\x8b", b"PAR1"];

pub fn is_binary(bytes: &[u8]) -> bool {
    mat::is_mat(bytes) || SIGNATURES.iter().any(|signature| bytes.starts_with(signature))
}

/// `None` for text that declares nothing: JSON, or a table of numbers.
pub fn variables(content: &Content) -> Option<Result<Vec<Variable<'_>>, FileError>> {
    let refusal = |what, mend| Err(FileError::Unsupported { what, mend });
    let as_v7 = "save it with -v7";
    Some(match content {
        Content::Binary(bytes) => match &bytes[..] {
            [0x93, ..] => Ok(vec![Variable::new("", move |limit| numpy::array(&bytes[..], limit))]),
            [b'P', b'K', ..] => numpy::npz(bytes),
            [b'P', b'A', b'R', ..] => refusal("a Parquet file", "save the matrix as CSV or .npy"),
            [0x89, ..] => refusal("an HDF5 file", as_v7),
            [0x1f, ..] => refusal("a gzip file", "unpack it first"),
            _ if mat::is_mat(bytes) => mat::variables(bytes),
            _ => refusal("a file of Octave's -binary", as_v7),
        },
        Content::Text(text) if matrix_market::is_declared(text) => {
            Ok(matrix_market::variables(text))
        }
        Content::Text(text) if octave::is_declared(text) => octave::variables(text),
        Content::Text(text) if literal::is_literal(text) => literal::variables(text),
        Content::Text(_) => return None,
    })
}
