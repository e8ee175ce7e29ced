//! Choices that may not be the solver's best.

use super::lists;
use crate::console::Argument::Overwrite;
use crate::layout::{Edge, Scoring, TUNE, TuningIndex};
use crate::rows::Runs;
use crate::settings::format_number;
use std::collections::BTreeMap;

/// One warning of each kind, with the cells that it is about.
pub fn warnings(runs: &Runs) -> Vec<String> {
    [warnings_of(runs, Concern::Other), warnings_of(runs, Concern::EdgeOfGrid)].concat()
}

/// A report folds away the warnings that a choice lies on an edge of its grid.
#[derive(Clone, Copy, PartialEq)]
pub enum Concern {
    EdgeOfGrid,
    Other,
}

pub fn warnings_of(runs: &Runs, concern: Concern) -> Vec<String> {
    let layout = &runs.layout;
    let mut places = BTreeMap::<(String, String), Vec<usize>>::new();
    for cell in (0..layout.cells.len()).filter(|&cell| layout.cells[cell].tuning.is_some()) {
        for trouble in troubles(runs, cell, concern) {
            places.entry(trouble).or_default().push(cell);
        }
    }
    if places.is_empty() {
        return Vec::new();
    }

    let mut keys = layout.varying();
    keys.retain(|key| !["method", TUNE].contains(key));
    let warning = |((what, mend), cells): ((String, String), Vec<usize>)| {
        let place = match (layout.label(cells[0], &keys), cells.len()) {
            (label, _) if label.is_empty() => label,
            (label, 1) => format!(", at {label}"),
            (label, count) => format!(", in {count} cells such as {label}"),
        };
        format!("{what}{place}; {mend}")
    };
    places.into_iter().map(warning).collect()
}

/// What is wrong with a cell's choices, each with its mend.
fn troubles(runs: &Runs, cell: usize, concern: Concern) -> Vec<(String, String)> {
    let layout = &runs.layout;
    let method = layout.cells[cell].solver.text("method");
    let mut choices = layout.tunings_of(cell).filter_map(|tuning| layout.choices.get(&tuning));
    let is_arbitrary = !layout.tunes_error && choices.any(|choice| choice.score.is_none());
    if is_arbitrary && concern == Concern::Other {
        let what =
            format!("no candidate of {method} converged while tuning, so its choice is arbitrary");
        let mend = if layout.is_raced(cell) { "raise `tolerance`" } else { "widen its lists" };
        return vec![(what, format!("{mend}, or mend the cause that its failed runs name"))];
    }

    let on_edge = |Edge { key, value, is_upper }: &Edge| {
        let value = format_number(*value);
        let what = format!("tuning {method} chose `{key}` = {value}, on the edge of its grid");
        (what, format!("add {} values", if *is_upper { "greater" } else { "smaller" }))
    };
    if concern == Concern::EdgeOfGrid {
        return layout.edges_reached(cell).filter(|_| !is_arbitrary).map(on_edge).collect();
    }
    let is_outdated = |tuning: TuningIndex| {
        let today = runs
            .trials
            .as_ref()
            .and_then(|trials| lists::choose(layout, tuning, trials, Scoring::Version4));
        today.is_some_and(|today| today.cell.id != layout.chosen(tuning).id)
    };
    if layout.scoring == Scoring::Version2 && layout.tunings_of(cell).any(is_outdated) {
        let what = format!(
            "this folder tuned {method} by an older rule, which rewards giving up early, and today's would choose otherwise"
        );
        return vec![(what, format!("run it again with {Overwrite}"))];
    }
    Vec::new()
}
