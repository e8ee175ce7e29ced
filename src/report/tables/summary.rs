//! The summary as a table for people.

use super::grid::Grid;
use crate::analysis::summary::{CellSummary, Undercuts, doubts};
use crate::console::printable;
use crate::layout::{Layout, TUNE};
use crate::meter::outcome::Status;
use crate::meter::stop::Target;
use crate::report::format::{bounds, count, counted, number, plural};
use crate::settings::format_number;
use std::collections::BTreeMap;

pub fn headline(layout: &Layout) -> String {
    let trials = match layout.trial_runs() {
        0 => String::new(),
        runs => format!(", after {} on other instances", plural(runs, "tuning run")),
    };
    format!(
        "{} × {} = {}{trials}; seed {}, {} {}tolerance {}, budget {}",
        plural(layout.cells.len(), "cell"),
        plural(layout.instances, "instance"),
        plural(layout.runs(), "run"),
        layout.seed,
        if layout.stop.relative { "relative" } else { "absolute" },
        if layout.stop.target == Target::Cost { "cost " } else { "" },
        format_number(layout.stop.tolerance),
        layout.stop.describe_budget()
    )
}

/// The keys that tell cells apart, as a table with a row for each cell.
pub fn cell_grid(layout: &Layout) -> Grid {
    let cells = 0..layout.cells.len();
    let mut keys = layout.varying();
    let is_tuned = layout.is_tuned();
    keys.retain(|&key| key != TUNE || !is_tuned);
    let mut grid = Grid::of_axes(&keys, cells.clone().map(|cell| layout.axes(cell)));
    grid.left_if_any(
        "label",
        layout.cells.iter().map(|cell| cell.label.clone().unwrap_or_default()),
    );
    grid.left_if_any("tuned", cells.map(|cell| choice(layout, cell)));
    grid
}

/// What tuning chose, or what it is going to choose from.
fn choice(layout: &Layout, cell: usize) -> String {
    let Some(tuning) = &layout.cells[cell].tuning else { return String::new() };
    if !layout.has_all_choices(cell) {
        let effort = match tuning.candidates.len() {
            0 => plural(layout.tuning_runs, "run") + " for each tuning",
            candidates => plural(candidates, "candidate"),
        };
        return format!("{} ({effort})", tuning.keys.join(", "));
    }
    let agreed = layout.agreed_choice(cell).label();
    if agreed.is_empty() { "repeats differ".into() } else { agreed }
}

pub fn grid(layout: &Layout, cells: &[CellSummary]) -> Grid {
    let mut grid = cell_grid(layout);
    let against_baseline = |show: fn(&CellSummary) -> String| {
        cells
            .iter()
            .enumerate()
            .map(move |(cell, summary)| layout.rival(cell).map_or(String::new(), |_| show(summary)))
    };
    grid.right("converged", cells.iter().map(|cell| format!("{}/{}", cell.converged(), cell.runs)));
    grid.right("median", cells.iter().map(|cell| count(cell.median_evaluations)));
    grid.right("ERT", cells.iter().map(|cell| number(cell.ert.estimate)));
    if let Some(at) = layout.stop.error_at {
        let error = |cell: &CellSummary| number(cell.error_at_budget.estimate);
        grid.right(&format!("error at {at}"), cells.iter().map(error));
    }
    if (0..cells.len()).any(|cell| layout.rival(cell).is_some()) {
        grid.right("speed-up", against_baseline(|cell| number(cell.speedup.estimate)));
        grid.left("95% interval", against_baseline(|cell| bounds(cell.speedup)));
        grid.right("wins", against_baseline(wins));
        if shows_prices(layout, cells) {
            grid.right("break-even", against_baseline(|cell| number(cell.break_even_price)));
        }
    }
    super::usage::add_columns(&mut grid, cells.iter().map(|cell| cell.usage));
    grid.left_if_any("failures", cells.iter().map(failures));
    grid.left_if_any(
        "missing",
        cells
            .iter()
            .map(|cell| if cell.missing > 0 { cell.missing.to_string() } else { String::new() }),
    );
    grid
}

/// Whether to show break-even prices. A user's own model, or one asked for values, is seldom free.
fn shows_prices(layout: &Layout, cells: &[CellSummary]) -> bool {
    baseline_name(layout).is_some()
        && (layout.has_code() || cells.iter().any(|cell| cell.has_model_values))
}

fn wins(cell: &CellSummary) -> String {
    if cell.pairs == 0 {
        "-".into()
    } else {
        format!("{:.0}/{}", cell.win_rate * cell.pairs as f64, cell.pairs)
    }
}

fn failures(cell: &CellSummary) -> String {
    let failed = Status::ALL.into_iter().filter(|&status| status != Status::Converged);
    counted(failed.map(|status| (status.name(), cell.statuses[status as usize])))
}

/// The method that speed-ups are measured against, if any is.
pub fn baseline_name(layout: &Layout) -> Option<String> {
    (0..layout.cells.len())
        .find_map(|cell| layout.rival(cell))
        .map(|baseline| layout.method_name(baseline))
}

fn commonest_cause(cells: &[CellSummary], status: Status) -> Option<String> {
    let mut counts = BTreeMap::<&str, usize>::new();
    for ((_, message), count) in
        cells.iter().flat_map(|cell| &cell.causes).filter(|((of, _), _)| *of == status.name())
    {
        *counts.entry(message).or_default() += count;
    }
    let (message, count) = counts.into_iter().max_by_key(|(_, count)| *count)?;
    let total: usize = cells.iter().map(|cell| cell.statuses[status as usize]).sum();
    Some(format!(
        "{}, in {count} of {}: {}.",
        status.name(),
        plural(total, "such run"),
        printable(message)
    ))
}

/// A sentence for each method that got nothing from the model in a quarter of some cell's runs.
fn unused_models(layout: &Layout, cells: &[CellSummary]) -> Vec<String> {
    let mut methods = BTreeMap::<String, (usize, usize, usize)>::new();
    for (cell, summary) in cells.iter().enumerate() {
        if summary.model_unused > 0 && 4 * summary.model_unused >= summary.runs {
            let (count, unused, runs) = methods.entry(layout.method_name(cell)).or_default();
            *count += 1;
            *unused += summary.model_unused;
            *runs += summary.runs;
        }
    }
    let sentence = |(method, (count, unused, runs)): (String, _)| {
        format!(
            "{} got nothing from the model in {unused} of the {runs} runs of {}: the model shaped none of their steps.",
            printable(&method),
            plural(count, "cell")
        )
    };
    methods.into_iter().map(sentence).collect()
}

/// How to read the table.
pub fn notes(layout: &Layout, cells: &[CellSummary]) -> Vec<String> {
    let mut notes =
        vec!["median and ERT are in evaluations, and both count failed runs.".to_owned()];
    notes.extend(baseline_name(layout).map(|name| format!("speed-up is {name} / solver, as a geometric mean where both converged; below 1 the solver loses.")));
    notes.extend(layout.stop.error_at.map(|at| {
        let unit = if layout.stop.relative { ", as a share of the first" } else { "" };
        format!("error at {at} is the geometric mean of the error after that many evaluations{unit}; runs that converge sooner go on.")
    }));
    if shows_prices(layout, cells) {
        notes.push("break-even is the price of one call to the model, in evaluations, at which the speed-up falls to 1.".into());
    }
    if layout.races().next().is_some() {
        let runs = plural(layout.tuning_runs, "run");
        let on =
            if layout.tunes_on_stand_ins { ", on stand-ins that were fitted to f" } else { "" };
        notes.push(format!(
            "Every solver with tune = \"auto\" had {runs} for each tuning of each cell{on}."
        ));
    }
    if layout.ladder.is_some() {
        notes.push(format!("With max_instances the sweep could stop at {} sizes, and the intervals hold at all of them together.", layout.looks()));
    }
    if layout.tuning_repeats > 1 {
        notes.push(format!(
            "Tuning was repeated {} times, and the intervals include its luck. tuned shows what all repeats chose; choices.parquet has the rest.",
            layout.tuning_repeats.min(layout.instances)
        ));
    }
    if cells.iter().any(|cell| cell.usage.dropped() > 0) {
        notes.push("instances counts those that the speed-up uses, or for a baseline its ERT, and dropped the others. failures are this solver's own.".into());
    }
    notes.extend(
        [Status::NoReference, Status::Error, Status::NonFinite, Status::Stalled, Status::Budget]
            .into_iter()
            .filter_map(|status| commonest_cause(cells, status)),
    );
    notes.extend(unused_models(layout, cells));
    let rough: usize = cells.iter().map(|cell| cell.least_cost_references).sum();
    if rough > 0 {
        notes.push(format!(
            "{} had no known optimum, so f* is the least cost that the reference search reached.",
            plural(rough, "run")
        ));
    }
    let lowered: usize = cells.iter().map(|cell| cell.lowered_references).sum();
    if lowered > 0 {
        notes.push(format!(
            "For {lowered} of them, that search went on from where a run had ended below it, and the instance was scored again."
        ));
    }
    let Undercuts { runs, most } =
        cells.iter().map(|cell| cell.undercuts).fold(Undercuts::default(), Undercuts::joined);
    if runs > 0 {
        let runs = plural(runs, "run");
        notes.push(format!(
            "{runs} went below the reference f*, by at most {}% of f₀ − f*.",
            number(100.0 * most)
        ));
    } else if rough > 0 {
        notes.push("No run went below the reference f*.".into());
    }
    notes.extend(doubts(cells).iter().map(|doubt| format!("Doubt: {}.", printable(&doubt.text))));
    if layout.cells.iter().any(|cell| cell.solver.text("method") == "gc-secant") {
        notes.push("gc-secant is gcsweep's own method, not the paper's.".into());
    }
    notes
}

pub fn terminal(layout: &Layout, cells: &[CellSummary]) -> String {
    format!(
        "{}: {}\n\n{}\n{}\n",
        printable(&layout.name),
        headline(layout),
        grid(layout, cells).plain(""),
        notes(layout, cells).join("\n")
    )
}
