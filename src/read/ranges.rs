//! `ranges`: where `tune = "auto"` starts to search a key, in place of the key's own idea.

use super::entries::Entries;
use crate::input::document::{Mistake, Node};
use crate::settings::{Key, Kind, Value};

pub const RANGES: &str = "ranges";

/// The two ends for a number, and else the values to choose from.
pub type Ranges = Vec<(&'static str, Vec<Value>)>;

pub(super) fn parse(table: &Node, keys: &[Key], entries: &Entries) -> Result<Ranges, Mistake> {
    let names: Vec<&str> = keys.iter().map(|key| key.alias(keys).unwrap_or(key.name)).collect();
    let nodes = table.by_keys("`ranges`", &names)?;
    let given = keys.iter().zip(nodes).filter_map(|(key, node)| Some((key, node?)));
    given.map(|(key, node)| Ok((key.name, range(key, node, entries)?))).collect()
}

fn range(key: &Key, node: &Node, entries: &Entries) -> Result<Vec<Value>, Mistake> {
    let name = key.name;
    if entries.of_key(name).is_some() {
        return Err(node.mistake(format!("`{name}` has both a value and a range; remove one")));
    }
    let numeric = key.clone().or_words(&[]);
    let is_number = matches!(key.kind, Kind::Number | Kind::Count);
    let value = |item: &Node| item.value(if is_number { &numeric } else { key });
    let mut values: Vec<Value> = node.items().iter().map(value).collect::<Result<_, _>>()?;
    if is_number && !matches!(&values[..], [low, high] if low.order(high).is_lt()) {
        return Err(node.mistake(format!(
            "the range of `{name}` takes two numbers, the lower first, as in {name} = [0.01, 10]"
        )));
    }
    values.sort_by(Value::order);
    values.dedup();
    if values.len() < 2 {
        return Err(node.mistake(format!(
            "the range of `{name}` needs two or more values to choose from; to fix it, set `{name}` in the [[solver]]"
        )));
    }
    Ok(values)
}
