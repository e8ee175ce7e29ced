//! Picking cells by their axis values: `where`, `against` and `baseline`.

use super::layout::Layout;
use crate::input::document::{Data, Mistake, Node};
use crate::settings::{Value, plain_name};

#[derive(Clone, Debug, Default)]
pub struct Selector(Vec<(String, Vec<Value>)>);

impl Selector {
    pub fn method(name: &str) -> Self {
        Self(vec![("method".into(), vec![name.into()])])
    }

    /// A table of values or lists of values, or a method's name alone.
    pub fn parse(node: &Node, place: &str, layout: &Layout) -> Result<Self, Mistake> {
        if let Data::Text(method) = &node.data {
            return Ok(Self::method(method));
        }
        let names: Vec<&str> = layout.columns.iter().map(|column| &*column.name).collect();
        node.check_keys(place, &names)?;
        let value = |item: &Node| match (&item.data, item.as_number()) {
            (Data::Text(text), _) => Ok(text.as_str().into()),
            (Data::Boolean(flag), _) => Ok(Value::Flag(*flag)),
            (_, Some(number)) => Ok(number.into()),
            _ => Err(item.mistake(format!(
                "{place} cannot match {}; give a number, text or a list of them",
                item.describe()
            ))),
        };
        let condition = |name: &str| {
            let values = node.get(name)?.items().iter().map(value).collect::<Result<_, _>>();
            Some(values.map(|values| (name.to_owned(), values)))
        };
        names.into_iter().filter_map(condition).collect::<Result<_, _>>().map(Self)
    }

    pub fn matches(&self, layout: &Layout, cell: usize) -> bool {
        self.0.iter().all(|(key, wanted)| has_value(layout, cell, key, wanted))
    }

    /// Why nothing matches, as nearly as one key can say.
    pub fn explain_no_match(&self, layout: &Layout) -> String {
        let cells = || 0..layout.cells.len();
        let unmet = self
            .0
            .iter()
            .find(|(key, wanted)| !cells().any(|cell| has_value(layout, cell, key, wanted)));
        let Some((key, _)) = unmet else {
            return "no one cell has all of these values; loosen them".into();
        };
        let mut values: Vec<&Value> = cells().filter_map(|cell| layout.value(cell, key)).collect();
        values.sort_by(|a, b| a.order(b));
        values.dedup();
        let shown: Vec<String> = values.iter().take(30).map(ToString::to_string).collect();
        match shown.is_empty() {
            true => format!("`{key}` does not apply to this sweep; remove it"),
            false => format!("in this sweep `{key}` is one of: {}", shown.join(", ")),
        }
    }
}

fn has_value(layout: &Layout, cell: usize, key: &str, wanted: &[Value]) -> bool {
    let plain = |value: &Value| plain_name(&value.to_string());
    let same = |a: &Value, b: &Value| match (a.as_number(), b.as_number()) {
        (Some(a), Some(b)) => (a - b).abs() <= 1e-9 * a.abs(),
        _ => a == b || (key != "file" && plain(a) == plain(b)),
    };
    layout.value(cell, key).is_some_and(|value| wanted.iter().any(|wanted| same(value, wanted)))
}

/// For each cell, the cell of the same problem that `selector` picks to compare it with. If it
/// picks several, the one that agrees with the cell on the keys in which they differ.
pub fn counterparts(layout: &Layout, selector: &Selector) -> Vec<Option<usize>> {
    let mut found = Vec::with_capacity(layout.cells.len());
    for problem in 0..layout.problems.len() {
        let picked: Vec<usize> =
            layout.cells_of(problem).filter(|&cell| selector.matches(layout, cell)).collect();
        let differs = |key: &&str| {
            picked.iter().any(|&cell| layout.value(cell, key) != layout.value(picked[0], key))
        };
        let keys: Vec<&str> =
            layout.columns.iter().map(|column| &*column.name).filter(differs).collect();
        let signature =
            |cell: usize| layout.cells[cell].solver.filtered(|key| keys.contains(&key)).canonical();
        let by_signature: std::collections::HashMap<_, _> =
            picked.iter().map(|&cell| (signature(cell), cell)).collect();
        found.extend(
            layout.cells_of(problem).map(|cell| by_signature.get(&signature(cell)).copied()),
        );
    }
    found
}
