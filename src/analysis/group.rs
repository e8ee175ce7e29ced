//! What one verdict is about: a cell, a curve, or a pool of either over several problems.

use super::quantity::Subject;
use crate::error::suggest;
use crate::input::document::{Mistake, Node};
use crate::layout::Layout;
use crate::settings::{Settings, Value, find_name};
use std::collections::HashMap;

#[derive(Clone)]
pub struct CellGroup {
    /// The values of the keys that all its cells share.
    pub axes: Settings,
    /// A curve's values of its axis, ascending. One recurs where files share a dimension.
    pub xs: Vec<f64>,
    /// A curve has one subject for each x, and a pool has those of all its members.
    pub subjects: Vec<Subject>,
    /// The groups that a pool is made of. A cell or a curve has none.
    pub members: Vec<CellGroup>,
}

/// Gathers the items that have the same key. Keys come in the order of their first items.
pub fn grouped<T>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> String,
) -> Vec<(String, Vec<T>)> {
    let mut groups = Vec::<(String, Vec<T>)>::new();
    let mut places = HashMap::new();
    for item in items {
        let place = *places.entry(key(&item)).or_insert_with_key(|key| {
            groups.push((key.clone(), Vec::new()));
            groups.len() - 1
        });
        groups[place].1.push(item);
    }
    groups
}

pub(super) fn parse_over<'a>(
    node: &Node,
    layout: &'a Layout,
    along: Option<&str>,
) -> Result<Vec<&'a str>, Mistake> {
    let of_problems = layout.columns.iter().filter(|column| column.of_problem);
    let names: Vec<&str> = of_problems.map(|column| &*column.name).collect();
    let key = |item: &Node| {
        let word = item.text("over")?;
        match find_name(&word, &names).map(|place| names[place]) {
            Ok(name) if Some(name) == along => Err(item.mistake(format!(
                "`{name}` cannot be both pooled and followed; take it out of `over`"
            ))),
            Ok(name) => Ok(name),
            Err(_) => Err(item.mistake(format!(
                "`over` names `{word}`, which is no key of [problem]; {}",
                suggest(&word, &names)
            ))),
        }
    };
    let over: Vec<&str> = node.items().iter().map(key).collect::<Result<_, _>>()?;
    if over.is_empty() {
        return Err(node.mistake("`over` is an empty list; name a key of [problem], or remove it"));
    }
    Ok(over)
}

/// Pools the groups that differ only in the keys `over`, or in keys that follow from those, as a
/// function's dimension does. A mistake is placed at `node`.
pub(super) fn pooled(
    groups: Vec<CellGroup>,
    over: &[&str],
    node: &Node,
) -> Result<Vec<CellGroup>, Mistake> {
    let pooled_keys = following(&groups, over);
    let shared =
        |group: &CellGroup| group.axes.filtered(|key| !pooled_keys.iter().any(|k| k == key));
    let mut pools = Vec::new();
    for (_, members) in grouped(groups, |group| shared(group).canonical()) {
        let xs = members[0].xs.clone();
        if members.iter().any(|member| member.xs != xs) {
            return Err(node.mistake(
                "the curves to pool do not all have the same points; pick common ones with `where`",
            ));
        }
        let subjects = members.iter().flat_map(|member| &member.subjects).copied().collect();
        pools.push(CellGroup { axes: shared(&members[0]), xs, subjects, members });
    }
    if pools.iter().all(|pool| pool.members.len() == 1) {
        return Err(node.mistake(format!(
            "the claim's cells do not differ in `{}`, so there is nothing to pool; give it a list in [problem], or remove `over`",
            over.join("` or `")
        )));
    }
    Ok(pools)
}

/// The keys that vary among the groups, but never among those that agree on `over`.
fn following(groups: &[CellGroup], over: &[&str]) -> Vec<String> {
    let problems: Vec<String> = groups
        .iter()
        .map(|group| group.axes.filtered(|key| over.contains(&key)).canonical())
        .collect();
    let follows = |key: &str| {
        let mut values = HashMap::<&str, Option<&Value>>::new();
        let is_decided = groups.iter().zip(&problems).all(|(group, problem)| {
            *values.entry(problem).or_insert(group.axes.get(key)) == group.axes.get(key)
        });
        is_decided && groups.iter().any(|group| group.axes.get(key) != groups[0].axes.get(key))
    };
    let all = groups.iter().fold(Settings::default(), |all, group| all.joined(&group.axes));
    all.iter().map(|(key, _)| key).filter(|key| follows(key)).map(String::from).collect()
}
