//! Why a matrix file, or one variable in it, cannot be used.

use thiserror::Error;

/// A fault of a whole file. The caller puts the file's path before the message.
#[derive(Debug, Error)]
pub enum FileError {
    #[error("this is {what}, a binary format that is not read; {mend}")]
    Unsupported { what: &'static str, mend: &'static str },
    #[error("this is a MAT-file of version 7.3, which is not read; save it with -v7")]
    MatVersion73,
    #[error(
        "this is a binary zip file with no NumPy array in it, such as a workbook; save the matrix as CSV"
    )]
    NoArrays,
    #[error("this {format} {cause}")]
    Unreadable { format: &'static str, cause: LoadError },
    #[error(
        "`{0:.40}` is not a plain assignment, and no code is run; keep only lines such as A = [1 2; 3 4], or save the matrices with -v7"
    )]
    NotAnAssignment(String),
    #[error("it holds `{0}` twice, as after `save -append`; save it again with one")]
    SavedTwice(String),
    #[error("it holds the text {0:?} where a matrix should be; save the numbers")]
    TextForMatrix(String),
    #[error("it {0}")]
    InOnlyMatrix(LoadError),
    #[error("its variable `{0}` {1}")]
    InVariable(String, LoadError),
}

/// A fault of one variable. Each message completes the sentence "the variable ...".
#[derive(Debug, Error)]
pub enum LoadError {
    #[error("is damaged or cut short ({0}); save the file again")]
    Damaged(String),
    #[error("is empty; give it its numbers")]
    Empty,
    #[error("holds NaN or an infinity; give a finite number there")]
    NotFinite,
    #[error("is complex; save its real part")]
    Complex,
    #[error("has {0} dimensions; save one matrix")]
    Dimensions(usize),
    #[error("is {0} × {1}, which is too large for this key; check that it is the right one")]
    TooLarge(usize, usize),
    /// The format can hold such a variable, but gcsweep has no reader for it.
    #[error("{what}; {mend}")]
    Unsupported { what: String, mend: &'static str },
    #[error("is followed by more data; save one array to a file, or use np.savez")]
    TrailingData,
    #[error("is declared {0}, but has entries on both sides of its diagonal; declare it general")]
    BothTriangles(String),
    #[error("is set more than once, and no code is run; write out its final numbers")]
    Reassigned,
    #[error("is written as `{0:.40}`, and no code is run; write out its numbers")]
    Computed(String),
    #[error("holds `{0:.20}`, and no code is run; write one real number there")]
    NotANumber(String),
    #[error("has entries left out as `...`; save it with np.save")]
    Elided,
    #[error("has a comma with no number before it; write one there")]
    StrayComma,
    #[error("has {length} numbers in row {row} but {first} in row 1; make the rows equally long")]
    Ragged { row: usize, length: usize, first: usize },
    #[error("is not a plain list of rows; write it as [1 2; 3 4], or as [[1, 2], [3, 4]]")]
    NotRows,
}

pub(super) fn damaged(what: impl ToString) -> LoadError {
    LoadError::Damaged(what.to_string())
}

pub(super) fn unsupported(what: impl Into<String>, mend: &'static str) -> LoadError {
    LoadError::Unsupported { what: what.into(), mend }
}
