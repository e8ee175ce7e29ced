//! Picking cells by their axis values: `where`, `against` and `baseline`.

use super::Layout;
use crate::columns::Later;
use crate::console::Argument::Where;
use crate::error::Error;
use crate::input::document::{Data, Mistake, Node, parse_toml};
use crate::settings::{Value, plain_name};
use std::collections::HashMap;

#[derive(Clone, Debug, Default)]
pub struct Selector(Vec<(String, Vec<Value>)>);

impl Selector {
    pub fn method(name: &str) -> Self {
        Self(vec![("method".into(), vec![name.into()])])
    }

    /// Reads a table of values or lists of values, or a method's name alone.
    pub fn parse(node: &Node, place: &str, layout: &Layout) -> Result<Self, Mistake> {
        if let Data::Text(method) = &node.data {
            let method = as_spelt_in(layout, "method", method.as_str().into());
            return Ok(Self(vec![("method".into(), vec![method])]));
        }
        let names = selectable(layout);
        let nodes = node.by_keys(place, &names)?;
        let value = |item: &Node| match (&item.data, item.as_number()) {
            (Data::Text(text), _) => Ok(text.as_str().into()),
            (Data::Boolean(flag), _) => Ok(Value::Flag(*flag)),
            (_, Some(number)) => Ok(number.into()),
            _ => Err(item.mistake(format!(
                "{place} cannot match {}; give a number, text or a list of them",
                item.describe()
            ))),
        };
        let mut conditions = Vec::new();
        for (name, node) in names.into_iter().zip(nodes) {
            let Some(node) = node else { continue };
            let values: Vec<Value> = node.items().iter().map(value).collect::<Result<_, _>>()?;
            let values = values.into_iter().map(|value| as_spelt_in(layout, name, value));
            conditions.push((name.to_owned(), values.collect()));
        }
        Ok(Self(conditions))
    }

    pub fn matches(&self, layout: &Layout, cell: usize) -> bool {
        self.0.iter().all(|(key, wanted)| has_value(layout, cell, key, wanted))
    }

    pub fn matches_any(&self, layout: &Layout) -> bool {
        (0..layout.cells.len()).any(|cell| self.matches(layout, cell))
    }

    /// Reads `--where`: either `gamma=0.6,0.9 l_r=0.1`, or a table as a claim's `where` has it.
    pub fn from_arguments(arguments: &[String], layout: &Layout) -> Result<Self, Error> {
        let mut conditions = Vec::new();
        for text in arguments {
            let table = text.trim().trim_start_matches('{').trim_end_matches('}');
            let root = parse_toml(&format!("where = {{ {table} }}"))
                .ok()
                .or_else(|| parse_toml(&format!("where = {{ {} }}", as_toml(table)?)).ok());
            let node = root.as_ref().and_then(|root| root.get("where"));
            let node = node.ok_or_else(|| Error::Input(format!("cannot read --where {text:?}; write it as in --where l_r=0.1,1 --where method=gc")))?;
            let parsed = Self::parse(node, &Where.to_string(), layout);
            conditions.extend(parsed.map_err(|mistake| Error::Input(mistake.message))?.0);
        }
        let selector = Self(conditions);
        if selector.matches_any(layout) {
            return Ok(selector);
        }
        Err(Error::Input(format!("{Where} picks no cell: {}", selector.explain_no_match(layout))))
    }

    /// Like [`Selector::matches`], but keeps a solver that lacks a key, as `lbfgs` lacks `gamma`.
    pub fn allows(&self, layout: &Layout, cell: usize) -> bool {
        self.0.iter().all(|(key, wanted)| {
            has_value(layout, cell, key, wanted)
                || (value(layout, cell, key).is_none() && !layout.is_problem_key(key))
        })
    }

    /// Says why no cell matches, naming the first key that rules all out, if one does.
    pub fn explain_no_match(&self, layout: &Layout) -> String {
        let cells = || 0..layout.cells.len();
        let unmet = self
            .0
            .iter()
            .find(|(key, wanted)| !cells().any(|cell| has_value(layout, cell, key, wanted)));
        let Some((key, _)) = unmet else {
            return "no one cell has all of these values; loosen them".into();
        };
        let mut values: Vec<&Value> = cells().filter_map(|cell| value(layout, cell, key)).collect();
        values.sort_by(|a, b| a.order(b));
        values.dedup();
        if cells().any(|cell| layout.tuned_keys(cell).contains(key)) {
            return format!(
                "`{key}` is tuned, so it names no cell; pick the solver with tuned = true"
            );
        }
        let shown: Vec<String> = values.iter().take(30).map(ToString::to_string).collect();
        match shown.is_empty() {
            true => format!("`{key}` does not apply to this sweep; remove it"),
            false => format!("in this sweep `{key}` is one of: {}", shown.join(", ")),
        }
    }
}

/// Turns `a=1,2 b=x` into TOML, by adding the brackets and quotes that a shell makes awkward.
fn as_toml(text: &str) -> Option<String> {
    let mut lists: Vec<(&str, Vec<String>)> = Vec::new();
    let spaced = text.split('=').map(str::trim).collect::<Vec<_>>().join("=");
    for word in spaced.split([',', ' ', '[', ']']).filter(|word| !word.is_empty()) {
        let (key, word) =
            word.split_once('=').map_or((None, word), |(key, word)| (Some(key), word));
        lists.extend(key.map(|key| (key, Vec::new())));
        let value = match word.parse::<f64>() {
            Ok(number) => format!("{number:e}"),
            Err(_) if word.parse::<bool>().is_ok() => word.into(),
            Err(_) => serde_json::Value::from(word.trim_matches(['"', '\''])).to_string(),
        };
        lists.last_mut()?.1.extend((!word.is_empty()).then_some(value));
    }
    Some(
        lists
            .iter()
            .map(|(key, values)| format!("{key} = [{}]", values.join(", ")))
            .collect::<Vec<_>>()
            .join(", "),
    )
}

/// The names that a selector may use: the sweep's keys, and `tuned`.
fn selectable(layout: &Layout) -> Vec<&str> {
    let tuned = Some(Later::Tuned.as_ref()).filter(|name| layout.column(name).is_none());
    layout.columns.iter().map(|column| &*column.name).chain(tuned).collect()
}

fn value<'a>(layout: &'a Layout, cell: usize, key: &str) -> Option<&'a Value> {
    static FLAGS: [Value; 2] = [Value::Flag(false), Value::Flag(true)];
    if key == Later::Tuned.as_ref() && layout.column(key).is_none() {
        return Some(&FLAGS[usize::from(layout.cells[cell].tuning.is_some())]);
    }
    layout.value(cell, key)
}

/// The sweep's own spelling of a value typed in another case or with `_` for `-`, if only one fits.
fn as_spelt_in(layout: &Layout, key: &str, typed: Value) -> Value {
    let plain = |value: &Value| plain_name(&value.to_string());
    let values = (0..layout.cells.len()).filter_map(|cell| value(layout, cell, key));
    let mut alike = values.filter(|value| key != "file" && plain(value) == plain(&typed));
    let only = alike.next().filter(|first| alike.all(|other| other == *first));
    only.cloned().unwrap_or(typed)
}

fn has_value(layout: &Layout, cell: usize, key: &str, wanted: &[Value]) -> bool {
    let same = |a: &Value, b: &Value| match (a.as_number(), b.as_number()) {
        (Some(a), Some(b)) => (a - b).abs() <= 1e-9 * a.abs(),
        _ => a == b,
    };
    value(layout, cell, key).is_some_and(|value| wanted.iter().any(|wanted| same(value, wanted)))
}

/// For each cell, the cell of the same problem that `selector` picks to compare it with. If it
/// picks several, the one that agrees with the cell on the keys in which they differ. Tuned goes
/// with tuned, and a key that either tunes agrees with anything.
pub fn counterparts(layout: &Layout, selector: &Selector) -> Vec<Option<usize>> {
    let is_tuned = layout.is_tuned();
    let mut found = Vec::with_capacity(layout.cells.len());
    for problem in 0..layout.problems.len() {
        let picked: Vec<usize> =
            layout.cells_of(problem).filter(|&cell| selector.matches(layout, cell)).collect();
        let differs = |key: &&str| {
            picked.iter().any(|&cell| value(layout, cell, key) != value(layout, picked[0], key))
        };
        let keys: Vec<&str> = selectable(layout).into_iter().filter(differs).collect();
        let signature = |cell: usize| {
            let values = keys.iter().map(|key| value(layout, cell, key).map(Value::to_json));
            serde_json::Value::from_iter(values).to_string()
        };
        let by_signature: HashMap<_, _> =
            picked.iter().map(|&cell| (signature(cell), cell)).collect();
        let tunes =
            |cell: usize, key: &str| layout.tuned_keys(cell).iter().any(|tuned| tuned == key);
        let loosely = |cell: usize| {
            let agrees = |&other: &usize| {
                keys.iter().all(|key| {
                    value(layout, cell, key) == value(layout, other, key)
                        || tunes(cell, key)
                        || tunes(other, key)
                })
            };
            let mut agreeing = picked.iter().copied().filter(agrees);
            agreeing.next().filter(|_| agreeing.next().is_none())
        };
        let counterpart = |cell: usize| match by_signature.get(&signature(cell)) {
            None if is_tuned => loosely(cell),
            exact => exact.copied(),
        };
        found.extend(layout.cells_of(problem).map(counterpart));
    }
    found
}
