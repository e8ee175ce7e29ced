//! One matrix from one file: which of its variables, or which of its readings.

use super::formats::delimited::{self, Guess, Separator, TableReading};
use super::formats::{self, Content, Datum, FileError, Variable};
use super::json;
use super::shape::{Shape, fit_from_file, from_node, to_array};
use crate::error::{Invalid, suggest};
use ndarray::Array2;
use std::fmt::Display;

/// What is asked of a file.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    pub key: &'a str,
    pub path: &'a str,
    /// The name after a colon in `plant.mat:B2`.
    pub variable: Option<&'a str>,
    pub shape: Shape,
}

pub(super) struct Read {
    pub matrix: Array2<f64>,
    /// The variable that it came from, if that is not named like the key.
    pub variable: Option<String>,
    pub skipped: Vec<String>,
    pub warning: Option<String>,
}

impl Wanted<'_> {
    /// `commas_separate` is set once a file is known to separate numbers by commas; its siblings
    /// then do so too.
    pub fn read(self, content: &Content, commas_separate: &mut bool) -> Result<Read, Invalid> {
        if let Some(variables) = formats::variables(content) {
            return self.among_variables(&variables.map_err(|cause| self.fault(cause))?);
        }
        let text = &String::from_utf8_lossy(content.bytes());
        if text.trim_start().starts_with(['{', '['])
            && !text.trim_start().trim_start_matches('[').starts_with(char::is_alphabetic)
        {
            return self.in_json(text);
        } else if let Some(name) = self.variable {
            return Err(self.fault(format!("it is one table with no variables; remove `:{name}`")));
        }
        let readings = delimited::readings(text).map_err(|mistake| {
            Invalid::new(self.key, format!("`{}`: {}", self.key, mistake.in_file(self.path)))
        })?;
        self.among_readings(&readings, commas_separate)
    }

    fn fault(self, cause: impl Display) -> Invalid {
        Invalid::new(self.key, format!("`{}`: {}: {cause}", self.key, self.path))
    }

    /// The error for a message that already names the key.
    fn in_file(self, message: String) -> Invalid {
        Invalid::new(self.key, format!("{}: {message}", self.path))
    }

    fn in_json(self, text: &str) -> Result<Read, Invalid> {
        let node = json::parse(text)
            .map_err(|mistake| Invalid::new(self.key, mistake.in_file(self.path)))?;
        let named = node.get(self.variable.unwrap_or(self.key));
        if named.is_none()
            && let Some(name) = self.variable
        {
            return Err(self.fault(format!("it has no key `{name}`; check the name")));
        }
        let matrix = from_node(self.key, named.unwrap_or(&node), self.shape)
            .map_err(|invalid| self.in_file(invalid.message))?;
        Ok(Read {
            matrix,
            variable: self.variable.map(String::from),
            skipped: Vec::new(),
            warning: None,
        })
    }

    fn among_variables(self, variables: &[Variable]) -> Result<Read, Invalid> {
        let wanted = self.variable.unwrap_or(self.key);
        let names = names(variables);
        let found = named(variables, wanted).map_err(|cause| self.fault(cause))?;
        let chosen = match (found, variables, self.variable) {
            (Some(variable), ..) | (None, [variable], None) => variable,
            _ => return Err(self.lacks_variable(&names)),
        };

        let matrix = chosen.load(self.shape.most_entries()).and_then(Datum::into_matrix);
        let matrix = matrix.map_err(|cause| self.fault(cause))?;
        Ok(Read {
            matrix: fit_from_file(self.key, matrix, self.shape)
                .map_err(|invalid| self.in_file(invalid.message))?,
            variable: Some(chosen.name.clone()).filter(|name| !name.is_empty() && name != self.key),
            skipped: names
                .into_iter()
                .filter(|&name| name != chosen.name)
                .map(String::from)
                .collect(),
            warning: None,
        })
    }

    fn lacks_variable(self, names: &[&str]) -> Invalid {
        let Self { key, path, .. } = self;
        self.fault(match self.variable {
            _ if names.is_empty() => "it holds no variables; save the matrix to it".into(),
            Some(name) if names.concat().is_empty() => {
                format!("it is one matrix with no name; remove `:{name}`")
            }
            Some(name) => format!("it has no variable `{name}`; {}", suggest(name, names)),
            None => format!(
                "it has no variable `{key}`, but {}; pick one, as in {key} = \"{path}:{}\"",
                listed(names),
                names[0]
            ),
        })
    }

    /// Keeps the readings that have the shape needed, and refuses if that leaves a doubt.
    fn among_readings(
        self,
        readings: &[TableReading],
        commas_separate: &mut bool,
    ) -> Result<Read, Invalid> {
        let key = self.key;
        let fit = |reading: &TableReading| fit_from_file(key, to_array(&reading.rows), self.shape);
        let mut fitting: Vec<&TableReading> =
            readings.iter().filter(|reading| fit(reading).is_ok()).collect();
        let by_commas = |reading: &&TableReading| reading.separator == Separator::Comma;
        if *commas_separate && fitting.iter().any(by_commas) {
            fitting.retain(by_commas);
        }

        // A count that looks like the rest of the file is not taken for an index, but it may raise a doubt.
        let (likely, faint): (Vec<&TableReading>, Vec<&TableReading>) = fitting
            .into_iter()
            .partition(|reading| reading.guess.is_none_or(|guess| guess.stands_out));
        let mut faint_guesses = faint.iter().filter_map(|reading| reading.guess);
        let ambiguous = |doubt: &str| Err(self.in_file(format!("`{key}` is ambiguous: {doubt}")));
        let reading = match likely[..] {
            [] => {
                let mut message = fit(&readings[0])
                    .map_or_else(|e| e.message, |_| format!("`{key}` is ambiguous"));
                if let Some(guess) = faint_guesses.next() {
                    message += &format!(". Note that {}", guess.doubt());
                }
                return Err(self.in_file(message));
            }
            [only] => only,
            _ => {
                return match likely.iter().find_map(|reading| reading.guess) {
                    Some(guess) => ambiguous(guess.doubt()),
                    None => ambiguous(
                        "its commas may separate numbers or be decimal commas; write the numbers with decimal points",
                    ),
                };
            }
        };
        let doubt = faint_guesses.max_by_key(|guess| guess.length);
        if let Some(guess) = doubt.filter(|guess| guess.length > 2) {
            return ambiguous(guess.doubt());
        }

        *commas_separate |= by_commas(&reading) && reading.rows[0].len() > 1;
        let guessed = reading.guess.map(Guess::description);
        Ok(Read {
            matrix: fit(reading)?,
            variable: None,
            skipped: reading.skipped.iter().copied().chain(guessed).map(String::from).collect(),
            warning: doubt.map(|guess| {
                format!("{}: all of `{key}` is read as data, but {}", self.path, guess.doubt())
            }),
        })
    }
}

pub(super) fn names<'a>(variables: &'a [Variable]) -> Vec<&'a str> {
    variables.iter().map(|variable| &*variable.name).collect()
}

/// At most twelve, as a workspace may hold thousands.
pub(super) fn listed(names: &[impl AsRef<str>]) -> String {
    let shown: Vec<&str> = names.iter().take(12).map(AsRef::as_ref).collect();
    match names.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// In this very letter case: where `N` is a weight, `n` is a size.
pub(super) fn named<'a, 'b>(
    variables: &'a [Variable<'b>],
    name: &str,
) -> Result<Option<&'a Variable<'b>>, FileError> {
    let mut found = variables.iter().filter(|variable| variable.name == name);
    match (found.next(), found.next()) {
        (_, Some(_)) => Err(FileError::SavedTwice(name.into())),
        (first, None) => Ok(first),
    }
}
