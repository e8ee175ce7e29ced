//! The instances behind an estimate, in words and in JSON.

use super::grid::Grid;
use crate::analysis::usage::Usage;
use crate::columns::{Later, VerdictField};
use crate::report::format::{counted, plural};
use serde_json::{Map, Value, json};

/// `68 of 100 instances (dropped: 30 no-reference, 2 stalled)`
pub fn phrase(usage: &Usage) -> String {
    match usage.dropped() {
        0 => plural(usage.instances, "instance"),
        _ => format!(
            "{} of {} instances (dropped: {})",
            usage.instances,
            usage.total(),
            counted(usage.reasons())
        ),
    }
}

/// For the caption of a figure of many estimates.
pub fn sentence(usages: impl Iterator<Item = Usage>) -> String {
    let usages: Vec<Usage> = usages.collect();
    let least = Usage::least(usages.iter().copied());
    match usages.iter().filter(|usage| usage.dropped() > 0).count() {
        0 => format!(" Each estimate uses {}; none was dropped.", phrase(&least)),
        _ if usages.iter().all(|usage| *usage == least) => {
            format!(" Each estimate uses {}.", phrase(&least))
        }
        short => format!(
            " Instances were dropped from {short} of {} estimates; the one with the fewest uses {}.",
            usages.len(),
            phrase(&least)
        ),
    }
}

pub fn add_columns(grid: &mut Grid, usages: impl Iterator<Item = Usage> + Clone) {
    grid.right("instances", usages.clone().map(|usage| usage.instances.to_string()));
    grid.left_if_any("dropped", usages.map(|usage| counted(usage.reasons())));
}

pub fn json(usage: &Usage) -> Value {
    let reasons: Map<_, _> =
        usage.reasons().map(|(reason, count)| (reason.into(), count.into())).collect();
    json!({
        VerdictField::Instances.as_ref(): usage.instances,
        Later::Dropped.as_ref(): usage.dropped(),
        "dropped_by_reason": reasons,
    })
}
