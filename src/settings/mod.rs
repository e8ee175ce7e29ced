//! Sweep keys and their values: what families and solvers declare, and what they are given.

mod key;
mod value;

pub use key::Key;
pub(crate) use key::{Kind, TuningRange, Wholeness, static_name};
pub use value::Value;
pub(crate) use value::{find_name, format_number, plain_name, round_to_digits};

use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The value of each key in one cell of a sweep, with defaults filled in.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "serde_json::Map<String, serde_json::Value>")]
#[serde(into = "serde_json::Map<String, serde_json::Value>")]
pub struct Settings(Vec<(Arc<str>, Value)>);

impl Settings {
    /// `None` if the key does not apply, or has no default and was not given.
    pub fn get(&self, key: &str) -> Option<&Value> {
        self.0.iter().find(|(name, _)| &**name == key).map(|(_, value)| value)
    }

    /// # Panics
    /// If the key has no numeric value, which cannot happen to a numeric key with a default.
    pub fn number(&self, key: &str) -> f64 {
        let number = self.get(key).and_then(Value::as_number);
        number.unwrap_or_else(|| panic!("the key `{key}` has no numeric value"))
    }

    /// # Panics
    /// As [`Settings::number`].
    pub fn count(&self, key: &str) -> usize {
        self.number(key) as usize
    }

    /// # Panics
    /// If the key has no text, which cannot happen to a key made by [`Key::choice`].
    pub fn text(&self, key: &str) -> &str {
        let text = self.get(key).and_then(Value::as_text);
        text.unwrap_or_else(|| panic!("the key `{key}` has no text value"))
    }

    pub(crate) fn set(&mut self, key: &str, value: impl Into<Value>) {
        match self.0.iter_mut().find(|(name, _)| &**name == key) {
            Some(entry) => entry.1 = value.into(),
            None => self.0.push((key.into(), value.into())),
        }
    }

    pub(crate) fn remove(&mut self, key: &str) {
        self.0.retain(|(name, _)| &**name != key);
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(name, value)| (&**name, value))
    }

    pub(crate) fn filtered(&self, keep: impl Fn(&str) -> bool) -> Self {
        Self(self.0.iter().filter(|(name, _)| keep(name)).cloned().collect())
    }

    /// Where both have a key, `other`'s value holds.
    pub(crate) fn joined(&self, other: &Self) -> Self {
        let own = self.0.iter().filter(|(name, _)| other.get(name).is_none());
        Self(own.chain(&other.0).cloned().collect())
    }

    /// Without those of `keys` that have no effect here.
    pub(crate) fn applicable(&self, keys: &[Key]) -> Self {
        self.filtered(|name| keys.iter().all(|key| key.name != name || (key.applies)(self)))
    }

    /// Without those of `keys` that were [added later](Key::added_later) and have their defaults.
    /// A renamed key gets its first name back if that is free: another solver may have forced it.
    pub(crate) fn identifying(&self, keys: &[Key]) -> Self {
        let is_neutral = |key: &Key| key.is_later && self.get(key.name) == key.default.as_ref();
        let mut identifying =
            self.filtered(|name| !keys.iter().any(|key| key.name == name && is_neutral(key)));
        for (name, _) in &mut identifying.0 {
            let alias = keys.iter().find(|key| key.name == &**name).and_then(|key| key.alias(keys));
            if let Some(alias) = alias.filter(|alias| self.get(alias).is_none()) {
                *name = alias.into();
            }
        }
        identifying
    }

    pub(crate) fn defaults(keys: &[Key]) -> Self {
        Self(keys.iter().filter_map(|key| Some((key.name.into(), key.default.clone()?))).collect())
    }

    /// The same text for equal settings, whatever their order: what identities are hashed from.
    pub(crate) fn canonical(&self) -> String {
        let entry = |(name, value): (&str, &Value)| format!("{name}={}", value.to_json());
        let mut entries: Vec<String> = self.iter().map(entry).collect();
        entries.sort();
        entries.join(",")
    }

    /// For people: `gc, gamma=0.6`, with numbers cut to five digits.
    pub(crate) fn label(&self) -> String {
        let entry = |(name, value): (&str, &Value)| match (name, value) {
            ("method" | "family" | "file", _) => value.to_string(),
            (_, Value::Number(number)) => {
                format!("{name}={}", format_number(round_to_digits(*number, 5)))
            }
            _ => format!("{name}={value}"),
        };
        self.iter().map(entry).collect::<Vec<_>>().join(", ")
    }
}

impl From<serde_json::Map<String, serde_json::Value>> for Settings {
    fn from(map: serde_json::Map<String, serde_json::Value>) -> Self {
        let entry = |(name, value): (String, _)| Some((name.into(), Value::from_json(&value)?));
        Self(map.into_iter().filter_map(entry).collect())
    }
}

impl From<Settings> for serde_json::Map<String, serde_json::Value> {
    fn from(settings: Settings) -> Self {
        settings.iter().map(|(name, value)| (name.to_owned(), value.to_json())).collect()
    }
}
