//! One value of one key.

use std::cmp::Ordering;
use std::fmt::{self, Display};

/// One value of a sweep key.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// Of a key made by [`Key::count`](crate::Key::count).
    Count(u64),
    /// Of a key made by [`Key::number`](crate::Key::number).
    Number(f64),
    /// Of a key made by [`Key::choice`](crate::Key::choice) or [`Key::text`](crate::Key::text).
    Text(String),
    /// Of a key that is `true` or `false`.
    Flag(bool),
}

impl Value {
    /// A count or a number, as a float.
    pub fn as_number(&self) -> Option<f64> {
        match self {
            Self::Count(count) => Some(*count as f64),
            Self::Number(number) => Some(*number),
            _ => None,
        }
    }

    /// The text, if this is text.
    pub fn as_text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    pub(crate) fn as_flag(&self) -> Option<bool> {
        match self {
            Self::Flag(flag) => Some(*flag),
            _ => None,
        }
    }

    /// Numbers in ascending order or false before true, then text in alphabetical order.
    pub(crate) fn order(&self, other: &Self) -> Ordering {
        match (self.as_number(), other.as_number()) {
            (Some(a), Some(b)) => a.total_cmp(&b),
            _ => (self.as_text(), self.as_flag()).cmp(&(other.as_text(), other.as_flag())),
        }
    }

    pub(crate) fn to_json(&self) -> serde_json::Value {
        match self {
            Self::Count(count) => (*count).into(),
            Self::Number(number) => (*number).into(),
            Self::Text(text) => text.as_str().into(),
            Self::Flag(flag) => (*flag).into(),
        }
    }

    pub(crate) fn from_json(json: &serde_json::Value) -> Option<Self> {
        let number = || json.as_u64().map(Self::Count).or(json.as_f64().map(Self::Number));
        json.as_str().map(Self::from).or_else(number).or(json.as_bool().map(Self::Flag))
    }
}

/// The shortest text that reads back as the same number.
pub(crate) fn format_number(number: f64) -> String {
    if number == 0.0 || (1e-3..1e7).contains(&number.abs()) {
        number.to_string()
    } else {
        format!("{number:e}")
    }
}

/// The nearest number with this many significant decimal digits.
pub(crate) fn round_to_digits(number: f64, digits: usize) -> f64 {
    format!("{number:.*e}", digits - 1).parse().unwrap_or(number)
}

/// What is compared when a name may be typed in any letter case, and with `_` or a space for `-`.
pub(crate) fn plain_name(name: &str) -> String {
    name.trim().to_lowercase().replace(['_', ' '], "-")
}

/// The place of `word` among `names`. Letter case is ignored only where one name then matches;
/// the error lists those that do.
pub(crate) fn find_name<'a>(word: &str, names: &[&'a str]) -> Result<usize, Vec<&'a str>> {
    let word = word.trim();
    if let Some(exact) = names.iter().position(|name| *name == word) {
        return Ok(exact);
    }
    let alike = |&place: &usize| names[place].eq_ignore_ascii_case(word);
    match (0..names.len()).filter(alike).collect::<Vec<_>>()[..] {
        [only] => Ok(only),
        ref several => Err(several.iter().map(|&place| names[place]).collect()),
    }
}

impl Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Count(count) => write!(f, "{count}"),
            Self::Number(number) => f.write_str(&format_number(*number)),
            Self::Text(text) => f.write_str(text),
            Self::Flag(flag) => write!(f, "{flag}"),
        }
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        // Adding zero turns -0 into 0, so that the two name the same cell.
        Self::Number(number + 0.0)
    }
}

impl From<usize> for Value {
    fn from(count: usize) -> Self {
        Self::Count(count as u64)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<bool> for Value {
    fn from(flag: bool) -> Self {
        Self::Flag(flag)
    }
}
