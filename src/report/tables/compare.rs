//! A comparison of two folders as text and JSON.

use super::grid::Grid;
use super::usage;
use super::verdicts::merged;
use crate::analysis::compare::{CellChange, Change, Comparison};
use crate::layout::Layout;
use crate::meter::outcome::Status;
use crate::report::format::{bounds, count, counted, plural};
use serde_json::{Value, json};

fn status_changes(cell: &CellChange) -> String {
    let changes = cell.status_changes.iter();
    let changes = changes.map(|((before, after), &count)| (format!("{before} -> {after}"), count));
    counted(changes.chain([("missing".into(), cell.missing)]))
}

fn conclusion(comparison: &Comparison, exact: bool) -> &'static str {
    let worst = comparison.cells.iter().map(|cell| cell.change).max().unwrap_or(Change::Identical);
    if worst != Change::Regressed && !comparison.passes(exact) { "different" } else { worst.name() }
}

pub fn terminal(base: &Layout, comparison: &Comparison, exact: bool) -> String {
    let keys = base.varying();
    let mut text = String::new();
    let cells: Vec<&CellChange> =
        comparison.cells.iter().filter(|cell| cell.change != Change::Identical).collect();
    if !cells.is_empty() {
        let mut grid = Grid::of_axes(&keys, cells.iter().map(|cell| base.axes(cell.cell)));
        let ratio = |ratio: f64| if ratio.is_nan() { "-".into() } else { format!("{ratio:.3}") };
        grid.left("verdict", cells.iter().map(|cell| cell.change.name().into()));
        grid.right(
            "runs changed",
            cells.iter().map(|cell| format!("{}/{}", cell.differing, cell.paired)),
        );
        grid.right("new / base", cells.iter().map(|cell| ratio(cell.ratio.estimate)));
        grid.left("95% interval", cells.iter().map(|cell| bounds(cell.ratio)));
        usage::add_columns(&mut grid, cells.iter().map(|cell| cell.usage));
        grid.left_if_any("status", cells.iter().map(|cell| status_changes(cell)));
        text += &format!("{}\n", grid.plain(""));
    }
    let runs = &comparison.most_changed;
    if !runs.is_empty() {
        let mut grid = Grid::of_axes(&keys, runs.iter().map(|run| base.axes(run.run.cell)));
        let side = |(status, evaluations): (Status, f64)| {
            format!("{} {}", count(evaluations), status.name())
        };
        grid.left("run_id", runs.iter().map(|run| base.run_id(run.run)));
        grid.right("base", runs.iter().map(|run| side(run.before)));
        grid.right("new", runs.iter().map(|run| side(run.after)));
        text += &format!("Runs that changed most:\n{}\n", grid.plain("  "));
    }
    let tally = Change::ALL.map(|change| {
        (change.name(), comparison.cells.iter().filter(|cell| cell.change == change).count())
    });
    let tally: Vec<String> = tally
        .iter()
        .filter(|(_, count)| *count > 0)
        .map(|(name, count)| format!("{} {name}", plural(*count, "cell")))
        .collect();
    let added = if comparison.added > 0 {
        format!(", {} only in the new folder", comparison.added)
    } else {
        String::new()
    };
    let outcome = if comparison.passes(exact) { "pass" } else { "FAIL" };
    text + &format!(
        "{outcome}: {}; {} paired{added}\n",
        tally.join(", "),
        plural(comparison.paired, "run")
    )
}

pub fn json(base: &Layout, comparison: &Comparison, exact: bool) -> Value {
    let cell = |cell: &CellChange| {
        let changes = cell
            .status_changes
            .iter()
            .map(|((before, after), runs)| json!({"base": before, "new": after, "runs": runs}));
        let fields = json!({
            "verdict": cell.change.name(),
            "paired": cell.paired,
            "changed": cell.differing,
            "missing": cell.missing,
            "ratio": cell.ratio.estimate,
            "low": cell.ratio.low,
            "high": cell.ratio.high,
            "status_changes": changes.collect::<Value>(),
        });
        merged([json!(base.axes(cell.cell)), fields, usage::json(&cell.usage)])
    };
    let side = |(status, evaluations): (Status, f64)| json!({"status": status.name(), "evaluations": evaluations as u64});
    let runs = comparison.most_changed.iter().map(|run| json!({"run_id": base.run_id(run.run), "base": side(run.before), "new": side(run.after)}));
    json!({
        "passed": comparison.passes(exact),
        "verdict": conclusion(comparison, exact),
        "paired": comparison.paired,
        "added": comparison.added,
        "cells": comparison.cells.iter().map(cell).collect::<Value>(),
        "most_changed": runs.collect::<Value>(),
    })
}
