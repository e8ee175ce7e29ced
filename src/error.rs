//! Errors, and the wording that they share.

use std::fmt::Display;
use std::path::Path;

/// Why a command did not do its work. The message names the file, the key and the mend.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
#[non_exhaustive]
pub enum Error {
    /// Bad usage or input: exit status 2.
    Input(String),
    /// `verify` has nothing to judge: exit status 2.
    #[doc(hidden)]
    NoClaims(String),
    /// The work failed or is incomplete: exit status 3.
    Work(String),
    /// Stopped by a signal, with finished runs saved: exit status 130.
    Interrupted(String),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn exit_status(&self) -> u8 {
        match self {
            Self::Input(_) | Self::NoClaims(_) => 2,
            Self::Work(_) => 3,
            Self::Interrupted(_) => 130,
        }
    }

    pub(crate) fn writing(path: &Path, cause: impl Display) -> Self {
        let close = if cfg!(windows) { "close any program that has it open, " } else { "" };
        Self::Work(format!(
            "cannot write {}: {cause}. Nothing that was saved is lost: {close}free some space or \
             make the folder writable, then run the same command again",
            path.display()
        ))
    }
}

/// A key whose value cannot be used. gcsweep adds the file and the line of the key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Invalid {
    pub(crate) key: String,
    pub(crate) message: String,
}

impl Invalid {
    /// `message` should say what is wrong and how to mend it.
    pub fn new(key: &str, message: impl Into<String>) -> Self {
        Self { key: key.into(), message: message.into() }
    }
}

/// The mend for a word that is none of `choices`: the nearest one, if any is near, and the list.
pub(crate) fn suggest<S: AsRef<str>>(word: &str, choices: &[S]) -> String {
    let choices: Vec<&str> = choices.iter().map(AsRef::as_ref).collect();
    let word: String = word.to_lowercase().chars().take(100).collect();
    let likeness = |choice: &str| strsim::jaro_winkler(&word, &choice.to_lowercase());
    // Among long names with a common start, the shortest is the likeliest.
    let rank = |choice: &str| likeness(choice) - 0.01 * choice.len().abs_diff(word.len()) as f64;
    let nearest = choices.iter().rev().max_by(|a, b| rank(a).total_cmp(&rank(b)));
    let list = choices.join(", ");
    match nearest {
        Some(nearest) if likeness(nearest) > 0.75 => {
            format!("did you mean `{nearest}`? (choices: {list})")
        }
        _ => format!("use one of: {list}"),
    }
}
