//! A parsed TOML or JSON document whose values remember their lines.

use super::text::{self, Legacy, ReadError};
use crate::error::suggest;
use crate::settings::{Key, Kind, Value, find_name, format_number};
use std::path::Path;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    /// From 1; 0 if unknown.
    pub line: usize,
    pub data: Data,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Data {
    Integer(i128),
    Float(f64),
    Text(String),
    Boolean(bool),
    List(Vec<Node>),
    Table(Vec<(String, Node)>),
    Null,
}

/// What is wrong at a line, and the mend.
#[derive(Debug)]
pub struct Mistake {
    pub line: usize,
    pub message: String,
}

impl Mistake {
    pub fn in_file(&self, file: &str) -> String {
        match self.line {
            0 => format!("{file}: {}", self.message),
            line => format!("{file}:{line}: {}", self.message),
        }
    }
}

pub fn parse_toml(text: &str) -> Result<Node, Mistake> {
    let breaks: Vec<usize> = text.match_indices('\n').map(|(at, _)| at).collect();
    let line_of = |offset: usize| breaks.partition_point(|&at| at < offset) + 1;
    let table = DeTable::parse(text).map_err(|error| {
        let line = error.span().map_or(1, |span| line_of(span.start));
        let source = text.lines().nth(line - 1).unwrap_or("").trim();
        let excerpt: String = source.chars().take(80).collect();
        Mistake { line, message: format!("{} in `{excerpt}`; {}", error.message(), mend(source)) }
    })?;
    Ok(convert(&Spanned::new(0..0, DeValue::Table(table.into_inner())), &line_of))
}

/// The text of a TOML file. Bytes that are not UTF-8 are harmless in comments, and refused elsewhere.
pub fn read_toml(path: &Path) -> Result<String, ReadError> {
    let bytes = text::read_bytes(path)?;
    let text = text::decode(path, &bytes, Legacy::Mark)?;
    if text.contains(UNDECODED)
        && str::from_utf8(&bytes).is_err()
        && let Some(line) = line_spoilt_by_mark(&text)
    {
        return Err(ReadError::Malformed { path: path.into(), line, encoding: "UTF-8" });
    }
    Ok(text)
}

const UNDECODED: char = char::REPLACEMENT_CHARACTER;

/// The first line on which an undecodable byte stands outside a comment.
fn line_spoilt_by_mark(text: &str) -> Option<usize> {
    match parse_toml(text) {
        Ok(root) => first_mark(&root),
        Err(mistake) => {
            let source = text.lines().nth(mistake.line.saturating_sub(1))?;
            source.contains(UNDECODED).then_some(mistake.line)
        }
    }
}

fn first_mark(node: &Node) -> Option<usize> {
    match &node.data {
        Data::Text(text) => text.contains(UNDECODED).then_some(node.line),
        Data::List(items) => items.iter().find_map(first_mark),
        Data::Table(entries) => entries.iter().find_map(|(key, item)| {
            if key.contains(UNDECODED) { Some(item.line) } else { first_mark(item) }
        }),
        _ => None,
    }
}

fn mend(line: &str) -> &'static str {
    let decimal_comma = |w: &[u8]| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit();
    if line.contains(['“', '”', '„', '‘', '’']) {
        "use straight quotes (\")"
    } else if line.contains(['\u{a0}', '\u{2212}', '\u{200b}']) {
        "retype the line: it has a no-break space or a typographic minus"
    } else if line.contains('\\') {
        "write paths with / or in 'single quotes'"
    } else if line.contains("NaN") {
        "NaN is not a usable value: give a finite number"
    } else if line.contains(';') {
        "separate values with commas, and write a matrix as [[1, 2], [3, 4]]"
    } else if line.as_bytes().windows(3).any(decimal_comma) {
        "write numbers with a decimal point, and lists in [brackets]"
    } else {
        "write each key once, as key = value, with text in quotes and numbers like 0.5"
    }
}

fn convert(value: &Spanned<DeValue>, line_of: &impl Fn(usize) -> usize) -> Node {
    let data = match value.get_ref() {
        DeValue::String(text) => Data::Text(text.to_string()),
        DeValue::Integer(integer) => i128::from_str_radix(integer.as_str(), integer.radix())
            .map_or(Data::Float(f64::INFINITY), Data::Integer),
        DeValue::Float(float) => Data::Float(float.as_str().parse().unwrap_or(f64::NAN)),
        DeValue::Boolean(boolean) => Data::Boolean(*boolean),
        DeValue::Datetime(date) => Data::Text(date.to_string()),
        DeValue::Array(items) => {
            Data::List(items.iter().map(|item| convert(item, line_of)).collect())
        }
        DeValue::Table(table) => Data::Table(
            table
                .iter()
                .map(|(key, item)| (key.get_ref().to_string(), convert(item, line_of)))
                .collect(),
        ),
    };
    Node { line: line_of(value.span().start), data }
}

impl Node {
    pub fn mistake(&self, message: impl Into<String>) -> Mistake {
        Mistake { line: self.line, message: message.into() }
    }

    /// A mistake at the line of this table's entry `key`, or at its own if it has no such entry.
    pub fn mistake_at(&self, key: &str, message: impl Into<String>) -> Mistake {
        self.get(key).unwrap_or(self).mistake(message)
    }

    pub fn as_number(&self) -> Option<f64> {
        match self.data {
            Data::Integer(integer) => Some(integer as f64),
            Data::Float(float) => Some(float),
            _ => None,
        }
    }

    /// The items of a list, or else this node alone.
    pub fn items(&self) -> &[Node] {
        match &self.data {
            Data::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// How deeply lists are nested in this node. It is 0 for anything but a list.
    pub fn list_depth(&self) -> usize {
        match &self.data {
            Data::List(items) => 1 + items.iter().map(Self::list_depth).max().unwrap_or(0),
            _ => 0,
        }
    }

    /// This node as JSON, or `None` if it holds a number that JSON cannot.
    fn to_json(&self) -> Option<serde_json::Value> {
        Some(match &self.data {
            Data::Integer(integer) => i64::try_from(*integer).ok()?.into(),
            Data::Float(float) => serde_json::Number::from_f64(*float)?.into(),
            Data::Text(text) => text.as_str().into(),
            Data::Boolean(boolean) => (*boolean).into(),
            Data::List(items) => items.iter().map(Self::to_json).collect::<Option<_>>()?,
            Data::Table(entries) => {
                let entry = |(key, node): &(String, Node)| Some((key.clone(), node.to_json()?));
                entries.iter().map(entry).collect::<Option<_>>()?
            }
            Data::Null => serde_json::Value::Null,
        })
    }

    pub fn describe(&self) -> String {
        match &self.data {
            Data::Integer(integer) => integer.to_string(),
            Data::Float(float) => format_number(*float),
            Data::Text(text) => format!("{text:?}"),
            Data::Boolean(boolean) => boolean.to_string(),
            Data::List(_) => "a list".into(),
            Data::Table(_) => "a table".into(),
            Data::Null => "null".into(),
        }
    }

    /// This node as one value of `key`.
    pub fn value(&self, key: &Key) -> Result<Value, Mistake> {
        match (&self.data, self.as_number()) {
            _ if key.list_depth.is_some() => {
                let is_table = matches!(self.data, Data::Table(_));
                let fits = if key.list_depth == Some(0) { is_table } else { !is_table };
                let json = self.to_json().filter(|_| fits);
                json.map(|json| Value::Text(json.to_string()))
                    .ok_or_else(|| key.refusal(&self.describe()))
            }
            (Data::Text(text), _) => key.accept_text(text),
            (Data::Boolean(flag), _) if key.kind == Kind::Flag => Ok(Value::Flag(*flag)),
            (_, Some(number)) => key.accept_number(number),
            _ => Err(key.refusal(&self.describe())),
        }
        .map_err(|invalid| self.mistake(invalid.message))
    }

    pub fn text(&self, name: &'static str) -> Result<String, Mistake> {
        Ok(self.value(&Key::text(name))?.to_string())
    }

    /// The entries of a table. Any other node has none.
    pub fn entries(&self) -> &[(String, Node)] {
        match &self.data {
            Data::Table(entries) => entries,
            _ => &[],
        }
    }

    /// The entry of a table, in any letter case. For users' keys, see [`Node::by_keys`].
    pub fn get(&self, name: &str) -> Option<&Node> {
        let entries = || self.entries().iter();
        let exact = entries().find(|(key, _)| key.trim() == name);
        let alike = || entries().find(|(key, _)| key.trim().eq_ignore_ascii_case(name));
        exact.or_else(alike).map(|(_, node)| node)
    }

    /// Checks that this is a table, called `place`, with each of its keys known and given once.
    pub fn check_keys(&self, place: &str, known: &[&str]) -> Result<(), Mistake> {
        self.by_keys(place, known).map(drop)
    }

    /// Checks the keys as [`Node::check_keys`] does, and returns the entry for each of `known`.
    pub fn by_keys(&self, place: &str, known: &[&str]) -> Result<Vec<Option<&Node>>, Mistake> {
        let Data::Table(entries) = &self.data else {
            return Err(
                self.mistake(format!("{place} must be a table of keys, not {}", self.describe()))
            );
        };
        let mut found = vec![None; known.len()];
        for (key, node) in entries {
            let index = find_name(key, known).map_err(|alike| match alike[..] {
                [] => format!("unknown key `{key}` in {place}; {}", suggest(key, known)),
                _ => format!("`{key}` in {place} could be `{}`; write one", alike.join("` or `")),
            });
            if found[index.map_err(|message| node.mistake(message))?].replace(node).is_some() {
                return Err(node.mistake(format!("`{key}` is given twice in {place}; remove one")));
            }
        }
        Ok(found)
    }
}

/// The TOML text with a top-level key set to `value`, and all else as it was typed.
pub fn with_top_level(text: &str, name: &str, value: &str) -> String {
    let table = DeTable::parse(text).map(Spanned::into_inner).unwrap_or_default();
    match table.iter().find(|(key, _)| key.get_ref().trim().eq_ignore_ascii_case(name)) {
        Some((_, old)) => [&text[..old.span().start], value, &text[old.span().end..]].concat(),
        None => format!("{name} = {value}\n{text}"),
    }
}
