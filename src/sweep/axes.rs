//! The values, lists and ranges of one table, and their product.

use super::limits::MAX_CELLS;
use crate::error::Invalid;
use crate::input::document::{Data, Mistake, Node};
use crate::settings::{Key, Kind, Settings, Value, round_to_digits};

pub struct Axes {
    table: Node,
    pub keys: Vec<Key>,
    defaults: Settings,
    axes: Vec<(&'static str, Vec<Value>)>,
    pub matrices: Vec<(&'static str, Node)>,
}

impl Axes {
    /// `selector` is the key that chose `keys`, with its value.
    pub fn parse(
        table: &Node,
        place: &str,
        selector: (&str, &str),
        keys: &[Key],
    ) -> Result<Self, Mistake> {
        let names: Vec<_> =
            std::iter::once(selector.0).chain(keys.iter().map(|key| key.name)).collect();
        table.check_keys(&format!("{place} with {} = {:?}", selector.0, selector.1), &names)?;
        let mut defaults = Settings::default();
        defaults.set(selector.0, selector.1);
        let (mut axes, mut matrices) = (Vec::new(), Vec::new());
        for key in keys {
            match table.get(key.name) {
                Some(node) if key.kind == Kind::Matrix => matrices.push((key.name, node.clone())),
                Some(node) => axes.push((key.name, values(node, key)?)),
                None => {}
            }
        }
        Ok(Self {
            table: table.clone(),
            keys: keys.into(),
            defaults: defaults.joined(&Settings::defaults(keys)),
            axes,
            matrices,
        })
    }

    pub fn given(&self) -> Vec<&'static str> {
        self.axes.iter().map(|(name, _)| *name).collect()
    }

    /// As a float, since a slip can make it too large for any integer.
    pub fn size(&self) -> f64 {
        self.axes.iter().map(|(_, values)| values.len() as f64).product()
    }

    pub fn product(&self) -> Vec<Settings> {
        self.axes.iter().fold(vec![self.defaults.clone()], |cells, (name, values)| {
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
        self.table.get(&invalid.key).unwrap_or(&self.table).mistake(invalid.message)
    }
}

/// Sorted, with no value twice.
fn values(node: &Node, key: &Key) -> Result<Vec<Value>, Mistake> {
    let mut values = Vec::new();
    for item in node.items() {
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
        key.accept_number(value).map_err(|message| node.mistake(message))
    };
    (0..points).map(point).collect()
}
