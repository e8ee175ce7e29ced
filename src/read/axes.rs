//! The values, lists and ranges of one table, and their product.

use super::entries::Entries;
use super::ranges::{self, RANGES, Ranges};
use crate::error::{Invalid, suggest};
use crate::input::document::{Data, Mistake, Node};
use crate::layout::limits::MAX_CELLS;
use crate::layout::{AUTO, TUNE};
use crate::settings::{Key, Kind, Settings, Value, find_name, plain_name, round_to_digits};
use std::sync::Arc;

const LABEL: &str = "label";

pub struct Axes {
    pub entries: Entries,
    pub keys: Arc<[Key]>,
    defaults: Settings,
    axes: Vec<(&'static str, Vec<Value>)>,
    /// The keys whose values are candidates.
    pub tuned: Vec<&'static str>,
    /// `None` unless the table has `tune = "auto"`.
    pub ranges: Option<Ranges>,
    /// A solver's name in figures.
    pub label: Option<String>,
    pub matrices: Vec<(&'static str, Node)>,
}

impl Axes {
    /// `selector` is the key that chose `keys`, with its value. A solver's table may also have `tune`, `ranges` and `label`.
    pub fn parse(
        table: &Node,
        place: &str,
        selector: (&'static str, &str),
        keys: &[Key],
    ) -> Result<Self, Mistake> {
        let is_solver = selector.0 == "method";
        let directives =
            if is_solver { &[selector.0, TUNE, RANGES, LABEL][..] } else { &[selector.0] };
        let place = format!("{place} with {} = {:?}", selector.0, selector.1);
        let entries = Entries::read(table, &place, keys, directives)?;
        let mut defaults = Settings::default();
        defaults.set(selector.0, selector.1);
        let mut axes = Vec::new();
        let mut matrices = Vec::new();
        for key in keys {
            match entries.of_key(key.name) {
                Some(node) if key.kind == Kind::Matrix => matrices.push((key.name, node.clone())),
                Some(node) => axes.push((key.name, values(node, key)?)),
                None => {}
            }
        }
        let tune = entries.of_directive(TUNE);
        let is_auto = tune.is_some_and(|node| is_auto(node, &axes));
        let ranges = match entries.of_directive(RANGES) {
            Some(node) if is_auto => Some(ranges::parse(node, keys, &entries)?),
            Some(node) => {
                return Err(node
                    .mistake("`ranges` only applies to tune = \"auto\"; add that, or remove it"));
            }
            None => is_auto.then(Vec::new),
        };
        let tuned = tune.filter(|_| !is_auto).map(|node| tuned(node, keys, &axes));
        let label = entries.of_directive(LABEL).map(|node| node.text(LABEL));
        Ok(Self {
            tuned: tuned.transpose()?.unwrap_or_default(),
            ranges,
            label: label.transpose()?.filter(|label| !label.trim().is_empty()),
            entries,
            keys: keys.into(),
            defaults: defaults.joined(&Settings::defaults(keys)),
            axes,
            matrices,
        })
    }

    pub fn given(&self) -> Vec<&'static str> {
        self.axes.iter().map(|(name, _)| *name).collect()
    }

    /// The number of cells. It is a float, since a slip can make it too large for any integer.
    pub fn size(&self) -> f64 {
        self.lists(false).map(|(_, values)| values.len() as f64).product()
    }

    /// For each cell; 0 if nothing is tuned.
    pub fn candidate_count(&self) -> f64 {
        self.lists(true).map(|(_, values)| values.len() as f64).reduce(|a, b| a * b).unwrap_or(0.0)
    }

    /// The cells. Tuned keys have their defaults.
    pub fn product(&self) -> Vec<Settings> {
        self.expand(&self.defaults, false)
    }

    /// The cell with each combination of the tuned values; the cell alone if nothing is tuned.
    pub fn candidates(&self, cell: &Settings) -> Vec<Settings> {
        self.expand(cell, true)
    }

    fn lists(&self, tuned: bool) -> impl Iterator<Item = &(&'static str, Vec<Value>)> {
        self.axes.iter().filter(move |(name, _)| self.tuned.contains(name) == tuned)
    }

    fn expand(&self, base: &Settings, tuned: bool) -> Vec<Settings> {
        self.lists(tuned).fold(vec![base.clone()], |cells, (name, values)| {
            let with = |cell: &Settings, value: &Value| {
                let mut cell = cell.clone();
                cell.set(name, value.clone());
                cell
            };
            cells.iter().flat_map(|cell| values.iter().map(|value| with(cell, value))).collect()
        })
    }

    /// Places an error at its key's line, or at the table's if the key has its default.
    pub fn locate(&self, invalid: Invalid) -> Mistake {
        Mistake { line: self.entries.line_of(&invalid.key), message: invalid.message }
    }
}

/// A user's key that is called `auto`, and has a list, is what `tune` names.
fn is_auto(node: &Node, axes: &[(&'static str, Vec<Value>)]) -> bool {
    let says_auto =
        matches!(node.items(), [Node { data: Data::Text(word), .. }] if plain_name(word) == AUTO);
    says_auto && !axes.iter().any(|(name, values)| *name == AUTO && values.len() > 1)
}

/// The keys that `tune` names, in the order of `keys`.
fn tuned(
    node: &Node,
    keys: &[Key],
    axes: &[(&'static str, Vec<Value>)],
) -> Result<Vec<&'static str>, Mistake> {
    let mut names: Vec<&str> = keys.iter().map(|key| key.name).collect();
    let mut named = Vec::new();
    for item in node.items() {
        let Data::Text(word) = &item.data else {
            return Err(item.mistake(format!(
                "`tune` lists keys in quotes, not {}; write tune = \"auto\", or tune = [\"eta_max\"] and give `eta_max` a list",
                item.describe()
            )));
        };
        let has_list = |name: &str| axes.iter().any(|axis| axis.0 == name && axis.1.len() > 1);
        let exact = find_name(word, &names).ok().map(|place| names[place]);
        let renamed = keys.iter().find(|key| key.argument == Some(word)).map(|key| key.name);
        let name = exact.filter(|name| has_list(name)).or(renamed).or(exact).ok_or_else(|| {
            item.mistake(format!(
                "`tune` names `{word}`, which this method does not have; {}",
                suggest(word, &names)
            ))
        })?;
        if !has_list(name) {
            return Err(item.mistake(format!(
                "`tune` names `{name}`, which has no candidates to choose from; give `{name}` a list of two or more values in this [[solver]]"
            )));
        }
        named.push(name);
    }
    names.retain(|name| named.contains(name));
    Ok(names)
}

/// Sorted, with no value twice.
fn values(node: &Node, key: &Key) -> Result<Vec<Value>, Mistake> {
    let mut values = Vec::new();
    let is_one_value = key.list_depth.is_some_and(|depth| node.list_depth() <= depth);
    for item in if is_one_value { std::slice::from_ref(node) } else { node.items() } {
        match item.data {
            Data::Table(_) if matches!(key.kind, Kind::Number | Kind::Count) => {
                values.extend(range(item, key)?)
            }
            _ => values.push(item.value(key)?),
        }
    }
    if values.is_empty() {
        return Err(node.mistake(format!(
            "`{}` is an empty list; give at least one value, or remove the key",
            key.name
        )));
    }
    values.sort_by(Value::order);
    values.dedup();
    Ok(values)
}

fn range(node: &Node, key: &Key) -> Result<Vec<Value>, Mistake> {
    let place = format!("the range of `{}`", key.name);
    node.check_keys(&place, &["from", "to", "points", "scale"])?;
    let part = |name, of: &Key| {
        let missing = || {
            node.mistake(format!("{place} has no `{name}`; write {{ from = 1, to = 100, points = 3, scale = \"log\" }}"))
        };
        let value = node.get(name).ok_or_else(missing)?.value(&of.clone().or_words(&[]))?;
        Ok(value.as_number().unwrap_or_default())
    };
    let (from, to) = (part("from", key)?, part("to", key)?);
    let least = if from == to { 1.0 } else { 2.0 };
    let points = part("points", &Key::count("points", 0).at_least(least).at_most(MAX_CELLS as f64))?
        as usize;
    let scale =
        node.get("scale").map(|scale| scale.value(&Key::choice("scale", &["linear", "log"])));
    let is_log = scale.transpose()? == Some("log".into());
    if is_log && from.min(to) <= 0.0 {
        return Err(
            node.mistake(format!("{place} has a log scale, so `from` and `to` must be above 0"))
        );
    }
    let point = |i: usize| {
        let t = i as f64 / (points - 1).max(1) as f64;
        let exact = if is_log { from * libm::pow(to / from, t) } else { from * (1.0 - t) + to * t };
        // Twelve digits make the points of a range the numbers that one would type.
        let value = match key.kind {
            _ if i == 0 => from,
            _ if i + 1 == points => to,
            Kind::Count => exact.round(),
            _ if !is_log && exact.abs() < 1e-13 * (to - from).abs() => 0.0,
            _ => round_to_digits(exact, 12),
        };
        key.accept_number(value).map_err(|invalid| node.mistake(invalid.message))
    };
    (0..points).map(point).collect()
}
