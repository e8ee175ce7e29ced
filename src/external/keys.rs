//! A program's sweep keys: those that it declares, and those that a sweep gives to its `**kwargs`.

use super::protocol::{About, KeyType};
use crate::failure::Failure;
use crate::input::document::{Data, Node};
use crate::settings::{Key, Kind, Settings, Value, Wholeness, find_name, static_name};
use serde_json::Value as Json;

/// An entry of a program's table in the sweep.
pub struct Mention<'a> {
    pub name: &'a str,
    pub node: &'a Node,
    /// Whether it is a key that gcsweep gives every problem or solver, and stands outside `args`.
    pub is_gcsweeps: bool,
}

/// `counts_are_signed` lets a whole number be negative, as Python's can.
pub(super) fn of(
    about: &About,
    mentions: &[Mention],
    counts_are_signed: bool,
) -> Result<Vec<Key>, Failure> {
    let declared: Vec<&str> = about.keys.keys().map(String::as_str).collect();
    let mut names = declared.clone();
    names.extend(about.types.keys().map(String::as_str).filter(|name| !declared.contains(name)));

    // Only those that the sweep sets become keys, so that the runs of other sweeps stay the same.
    let mut given: Vec<(&str, &Node)> = Vec::new();
    for mention in mentions {
        let known = match mention.is_gcsweeps {
            true => names.iter().position(|name| *name == mention.name),
            false => find_name(mention.name, &names).ok(),
        };
        let is_free = about.takes_any_key && !mention.is_gcsweeps;
        let name = known.map(|index| names[index]).or(is_free.then_some(mention.name));
        given.extend(name.map(|name| (name, mention.node)));
    }
    let mut optional: Vec<&str> = given.iter().map(|(name, _)| *name).collect();
    optional.retain(|name| !declared.contains(name));
    optional.sort_unstable();
    optional.dedup();

    let key = |name: &str| {
        let nodes = given.iter().filter(|entry| entry.0 == name).map(|entry| entry.1);
        let key_type = match (about.types.get(name), about.keys.get(name)) {
            (Some(KeyType::Any) | None, None) => type_of_values(nodes.collect()),
            // Released sweeps could only give such a key numbers, and those were floats.
            (Some(KeyType::Any), Some(_)) => match type_of_values(nodes.collect()) {
                KeyType::Integer => KeyType::Number,
                other => other,
            },
            (key_type, _) => key_type.copied().unwrap_or(KeyType::Any),
        };
        let key = match about.keys.get(name) {
            Some(default) => with_default(static_name(name), default, key_type)?,
            None => without_default(static_name(name), key_type).added_later(),
        };
        let is_signed = counts_are_signed && key.kind == Kind::Count && name != "dimension";
        Ok(if is_signed { key.signed() } else { key })
    };
    declared.iter().chain(&optional).copied().map(key).collect()
}

/// The default decides how values are spelt in a run's identity, whatever the type allows.
fn with_default(name: &'static str, default: &Json, key_type: KeyType) -> Result<Key, Failure> {
    let value = Value::from_json(default);
    let number = Key::number(name, None);
    let key = match (&value, key_type) {
        (Some(Value::Count(_)), KeyType::Number) => number.with_numbers(Wholeness::WholeAsCounts),
        (Some(Value::Count(_)), _) => Key::count(name, 0),
        (Some(Value::Text(_)), _) => Key::text(name),
        (Some(Value::Flag(_)), _) => Key::flag(name, false),
        (None, _) if !default.is_null() => {
            return Err(Failure::Unusable(format!(
                "the default of `{name}` is {default}; make it a number, text, true or false"
            )));
        }
        (_, KeyType::Integer) => number.with_numbers(Wholeness::OnlyWhole),
        (None, _) => without_default(name, key_type),
        _ => number,
    };
    Ok(key.with_default(value))
}

fn without_default(name: &'static str, key_type: KeyType) -> Key {
    let key = match key_type {
        KeyType::Integer => Key::count(name, 0),
        KeyType::Number | KeyType::Any => Key::number(name, None),
        KeyType::Flag => Key::flag(name, false),
        KeyType::Text => Key::text(name),
        KeyType::Table => Key::structured(name, 0),
        KeyType::List => Key::structured(name, 1),
        KeyType::Matrix => Key::structured(name, 2),
    };
    key.with_default(None)
}

fn type_of_values(nodes: Vec<&Node>) -> KeyType {
    let items: Vec<&Node> = nodes.into_iter().flat_map(Node::items).collect();
    let is_integer = |item: &&Node| matches!(item.data, Data::Integer(_));
    match items.first().map(|item| (&item.data, item)) {
        Some(_) if items.iter().all(is_integer) => KeyType::Integer,
        Some((Data::Text(_), _)) => KeyType::Text,
        Some((Data::Boolean(_), _)) => KeyType::Flag,
        Some((Data::List(_), item)) if item.list_depth() > 1 => KeyType::Matrix,
        Some((Data::List(_), _)) => KeyType::List,
        Some((Data::Table(_), item)) if item.get("from").is_none() => KeyType::Table,
        _ => KeyType::Number,
    }
}

/// The values of `keys`, as the program is sent them.
pub(super) fn arguments(about: &About, keys: &[Key], settings: &Settings) -> Json {
    let argument = |key: &Key| {
        let wants_integer =
            key.kind == Kind::Count || about.keys.get(key.name).is_some_and(Json::is_i64);
        let value = match settings.get(key.name)? {
            Value::Text(text) if key.list_depth.is_some() => text.parse().ok()?,
            Value::Number(number) if wants_integer && *number == *number as i64 as f64 => {
                Json::from(*number as i64)
            }
            value => value.to_json(),
        };
        Some((key.name.to_owned(), value))
    };
    Json::Object(keys.iter().filter_map(argument).collect())
}

/// `**kwargs` would swallow a misspelt key without a word.
pub(super) fn likely_slips(about: &About, mentions: &[Mention], program: &str) -> Vec<String> {
    let mut known: Vec<&str> = about.types.keys().map(String::as_str).collect();
    let is_undeclared = |mention: &&Mention| {
        about.takes_any_key && !mention.is_gcsweeps && find_name(mention.name, &known).is_err()
    };
    let undeclared: Vec<&str> =
        mentions.iter().filter(is_undeclared).map(|each| each.name).collect();
    known.extend(["noise", "noise_kind", "gradient", "radius", "cost_scale"]);
    let slip = |name: &str| {
        let is_near =
            |known: &&&str| name.len() > 3 && strsim::damerau_levenshtein(name, known) == 1;
        let near = known.iter().find(is_near)?;
        Some(format!("`{name}` goes to the **kwargs of {program}; did you mean `{near}`?"))
    };
    undeclared.into_iter().filter_map(slip).collect()
}
