//! Bytes to text: the one place where encodings and line endings are dealt with.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::io::Read;
use std::path::{Path, PathBuf};

const MAX_BYTES: u64 = 1 << 30;

/// Why a file's bytes or text cannot be had.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("cannot read {0}: {1}; check the path")]
    Io(PathBuf, std::io::Error),
    #[error("{0} is larger than the limit of 1 GiB; check the path")]
    TooLarge(PathBuf),
    #[error(
        "{0}: this is a binary or UTF-32 file; save it as UTF-8 text, or a matrix as .npy or with MATLAB's -v7"
    )]
    NotText(PathBuf),
    #[error("{path}: line {line} is not valid {encoding}; save the file as UTF-8")]
    Malformed { path: PathBuf, line: usize, encoding: &'static str },
    #[error("the result folder has no sound copy of {0}; run the original sweep file again")]
    NoCopy(String),
}

/// What to do with bytes that are not Unicode. Their code page cannot be known.
#[derive(Clone, Copy, PartialEq)]
pub enum Legacy {
    /// Each becomes U+FFFD, for files whose text is kept, such as a sweep's name.
    Mark,
    /// For files of which only the ASCII numbers and keys are used.
    Guess,
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>, ReadError> {
    let mut bytes = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes));
    match read {
        Err(cause) => Err(ReadError::Io(path.into(), cause)),
        Ok(size) if size as u64 > MAX_BYTES => Err(ReadError::TooLarge(path.into())),
        Ok(_) => Ok(bytes),
    }
}

pub fn decode(path: &Path, bytes: &[u8], legacy: Legacy) -> Result<String, ReadError> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let (mut text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if text.contains('\0') {
        return Err(ReadError::NotText(path.into()));
    }
    if malformed && encoding == UTF_8 && legacy == Legacy::Guess {
        text = WINDOWS_1252.decode_without_bom_handling(&bytes[mark..]).0;
    } else if malformed && encoding != UTF_8 {
        let line = text.split('\u{fffd}').next().unwrap_or("").matches('\n').count() + 1;
        return Err(ReadError::Malformed { path: path.into(), line, encoding: encoding.name() });
    }
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}
