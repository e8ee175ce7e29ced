//! The declaration of a sweep key: its type, default and range.

use super::{Settings, Value, find_name, format_number};
use crate::error::{Invalid, suggest};
use std::ops::Bound::{self, Excluded, Included, Unbounded};

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Number,
    Count,
    Text,
    Flag,
    /// Data rather than an axis: a list here is a matrix, not a set of values to sweep.
    Matrix,
}

/// Which values a key of [`Kind::Number`] takes, and how it holds them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wholeness {
    Any,
    OnlyWhole,
    /// It takes any number, but holds a whole one as a count, so that older runs keep their ids.
    WholeAsCounts,
}

/// Where `tune = "auto"` starts to search a key.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TuningRange {
    /// It tries every word or flag, or a hundredfold either way from a positive default.
    AroundDefault,
    Between(f64, f64),
    /// The key is not searched, as another key can have the same effect.
    Never,
}

/// Leaks a name, as keys and methods need static ones. A sweep's own code brings only a few.
pub fn static_name(name: &str) -> &'static str {
    name.to_owned().leak()
}

/// A key of a `[problem]` or `[[solver]]` table. It becomes an axis of sweeps and a column of
/// the tables, and gcsweep checks its values before any work.
///
/// ```
/// let momentum = gcsweep::Key::number("momentum", 0.5).at_least(0.0).below(1.0);
/// ```
#[derive(Clone, Debug)]
pub struct Key {
    pub(crate) name: &'static str,
    /// The name that users' code gave it, if gcsweep uses that for something else.
    pub(crate) argument: Option<&'static str>,
    pub(crate) kind: Kind,
    /// How deeply lists nest in one value, for a key made by [`Key::structured`].
    pub(crate) list_depth: Option<usize>,
    numbers: Wholeness,
    pub(crate) default: Option<Value>,
    /// For text, the values allowed (any, if empty); for a number, words allowed in its place.
    pub(crate) words: &'static [&'static str],
    pub(crate) is_size: bool,
    /// See [`Key::added_later`].
    pub(crate) is_later: bool,
    /// Whether it is a problem's key that a solver may set for itself.
    pub(crate) is_measuring: bool,
    /// Whether it has any effect, given the other keys of its table.
    pub(crate) applies: fn(&Settings) -> bool,
    pub(crate) search: TuningRange,
    lower: Bound<f64>,
    upper: Bound<f64>,
}

impl Key {
    fn new(name: &'static str, kind: Kind, default: Option<Value>) -> Self {
        Self {
            name,
            argument: None,
            kind,
            list_depth: None,
            numbers: Wholeness::Any,
            default,
            words: &[],
            is_size: false,
            is_later: false,
            is_measuring: false,
            applies: |_| true,
            search: TuningRange::AroundDefault,
            lower: Unbounded,
            upper: Unbounded,
        }
    }

    /// A finite number; with a default of `None` it is optional.
    pub fn number(name: &'static str, default: impl Into<Option<f64>>) -> Self {
        Self::new(name, Kind::Number, default.into().map(Value::from))
    }

    /// A whole number, zero or more.
    pub fn count(name: &'static str, default: usize) -> Self {
        Self::new(name, Kind::Count, Some(default.into())).at_least(0.0)
    }

    /// One of `choices`, in any letter case. The first is the default.
    pub fn choice(name: &'static str, choices: &'static [&'static str]) -> Self {
        let default = choices.first().map(|&first| first.into());
        Self { words: choices, ..Self::new(name, Kind::Text, default) }
    }

    /// Optional free text, such as a path.
    pub fn text(name: &'static str) -> Self {
        Self::new(name, Kind::Text, None)
    }

    pub(crate) fn flag(name: &'static str, default: bool) -> Self {
        Self::new(name, Kind::Flag, Some(Value::Flag(default)))
    }

    pub(crate) fn matrix(name: &'static str) -> Self {
        Self::new(name, Kind::Matrix, None)
    }

    /// A key whose values are tables, or lists nested to this depth. They are held as JSON text.
    pub(crate) fn structured(name: &'static str, list_depth: usize) -> Self {
        Self { list_depth: Some(list_depth), ..Self::text(name) }
    }

    /// Lets a count be negative.
    pub(crate) fn signed(self) -> Self {
        Self { lower: Unbounded, ..self }
    }

    pub(crate) fn with_numbers(self, numbers: Wholeness) -> Self {
        Self { numbers, ..self }
    }

    /// The key's name in users' code, if gcsweep renamed it and none of `keys` has that name.
    pub(crate) fn alias(&self, keys: &[Key]) -> Option<&'static str> {
        self.argument.filter(|argument| keys.iter().all(|key| key.name != *argument))
    }

    /// Marks a problem key as a size. Random draws depend on the sizes and on no other key, so
    /// cells that differ in other keys are compared on the same instances.
    pub fn size(self) -> Self {
        Self { is_size: true, ..self }
    }

    /// Refuses values up to and including `bound`.
    pub fn above(self, bound: f64) -> Self {
        Self { lower: Excluded(bound), ..self }
    }

    /// Refuses values below `bound`.
    pub fn at_least(self, bound: f64) -> Self {
        Self { lower: Included(bound), ..self }
    }

    /// Refuses `bound` and all above it.
    pub fn below(self, bound: f64) -> Self {
        Self { upper: Excluded(bound), ..self }
    }

    /// Refuses values above `bound`.
    pub fn at_most(self, bound: f64) -> Self {
        Self { upper: Included(bound), ..self }
    }

    /// Marks a built-in key that the first release lacks, and whose default is that release's
    /// behaviour. At its default it is no part of a run's identity, and it gives way to a user's
    /// key of the same name, so code that reads it must allow for its absence.
    pub(crate) fn added_later(self) -> Self {
        Self { is_later: true, ..self }
    }

    pub(crate) fn measuring(self) -> Self {
        Self { is_measuring: true, ..self }
    }

    /// Elsewhere the key is taken out of the settings, and its column is null.
    pub(crate) fn only_if(self, applies: fn(&Settings) -> bool) -> Self {
        Self { applies, ..self }
    }

    pub(crate) fn searched_from(self, low: f64, high: f64) -> Self {
        Self { search: TuningRange::Between(low, high), ..self }
    }

    pub(crate) fn never_searched(self) -> Self {
        Self { search: TuningRange::Never, ..self }
    }

    pub(crate) fn or_words(self, words: &'static [&'static str]) -> Self {
        Self { words, ..self }
    }

    pub(crate) fn with_default(self, default: Option<Value>) -> Self {
        Self { default, ..self }
    }

    /// The key's lower and upper limits, whether or not it takes those two values themselves.
    pub(crate) fn limits(&self) -> (f64, f64) {
        let limit = |bound, unbounded: f64| match bound {
            Included(limit) | Excluded(limit) => limit,
            Unbounded => unbounded,
        };
        (limit(self.lower, f64::NEG_INFINITY), limit(self.upper, f64::INFINITY))
    }

    pub(crate) fn takes_only_whole_numbers(&self) -> bool {
        self.kind == Kind::Count || self.numbers == Wholeness::OnlyWhole
    }

    /// Whether it takes any value beyond this one.
    pub(crate) fn goes_past(&self, value: f64, upward: bool) -> bool {
        Included(value) != if upward { self.upper } else { self.lower }
    }

    pub(crate) fn accept_number(&self, number: f64) -> Result<Value, Invalid> {
        use std::ops::RangeBounds;
        let is_whole = number.fract() == 0.0 && number.abs() < 2f64.powi(53);
        let is_allowed = match self.kind {
            Kind::Number => is_whole || self.numbers != Wholeness::OnlyWhole,
            Kind::Count => is_whole,
            _ => false,
        };
        if !is_allowed || !number.is_finite() || !(self.lower, self.upper).contains(&number) {
            return Err(self.refusal(&format_number(number)));
        }
        let is_count = self.kind == Kind::Count || self.numbers == Wholeness::WholeAsCounts;
        match is_count && is_whole && number >= 0.0 {
            true => Ok(Value::Count(number as u64)),
            false => Ok(number.into()),
        }
    }

    pub(crate) fn accept_text(&self, text: &str) -> Result<Value, Invalid> {
        if let Ok(place) = find_name(text, self.words) {
            return Ok(self.words[place].into());
        }
        let name = self.name;
        let message = match self.kind {
            Kind::Text if self.words.is_empty() => return Ok(text.into()),
            Kind::Text => format!("unknown {name} {text:?}; {}", suggest(text, self.words)),
            kind if kind != Kind::Flag && text.replace(',', ".").trim().parse::<f64>().is_ok() => {
                format!(
                    "`{name}` is the text {text:?}; write the number without quotes, with a decimal point"
                )
            }
            _ => return Err(self.refusal(&format!("{text:?}"))),
        };
        Err(Invalid::new(name, message))
    }

    /// The error for a value that this key does not take.
    pub(crate) fn refusal(&self, found: &str) -> Invalid {
        let limit = |bound, strict, loose| match bound {
            Excluded(bound) => Some(format!(" {strict} {}", format_number(bound))),
            Included(bound) => Some(format!(" {loose} {}", format_number(bound))),
            Unbounded => None,
        };
        let limits =
            [limit(self.lower, "above", "at least"), limit(self.upper, "below", "at most")];
        let limits = limits.into_iter().flatten().collect::<Vec<_>>().join(" and");
        let words: Vec<_> = self.words.iter().map(|word| format!("{word:?}")).collect();
        let wanted = match self.kind {
            _ if self.list_depth == Some(0) => "a table of finite numbers, text or flags".into(),
            _ if self.list_depth.is_some() => "a list of finite numbers, text or flags".into(),
            Kind::Number if self.numbers == Wholeness::OnlyWhole => "a whole number".into(),
            Kind::Count if self.lower == Unbounded => {
                "a whole number, as its default is one; for any number, write that as 1.0".into()
            }
            Kind::Number if words.is_empty() => format!("a finite number{limits}"),
            Kind::Number => format!("a finite number{limits}, or {}", words.join(", ")),
            Kind::Count => format!("a whole number{limits}"),
            Kind::Flag => "true or false, without quotes".into(),
            _ if words.is_empty() => "text in quotes".into(),
            _ => format!("one of {}", words.join(", ")),
        };
        Invalid::new(self.name, format!("`{}` cannot be {found}; it must be {wanted}", self.name))
    }
}
