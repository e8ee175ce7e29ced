//! Figures with a row for each cell: its speed-up, its evaluations, its exits and how runs ended.

use super::limits::{MAX_PANELS, MAX_ROWS, Omitted, in_parts};
use super::{Context, Figure, Section, names};
use crate::analysis::interval::Interval;
use crate::analysis::quantity::Quantity;
use crate::meter::outcome::{Count, Status};
use crate::report::chart::rows::{ChartRow, RowValue, Rows};
use crate::report::chart::scale::Axis;
use crate::report::chart::style::Style;
use crate::report::format::{number, with_bounds};
use crate::report::tables::usage;
use crate::settings::Settings;

pub(super) fn draw(context: &Context) -> Vec<Figure> {
    let spending = Breakdown {
        name: "evaluations-breakdown",
        title: "Where the evaluations went",
        axis: "share of evaluations",
        unit: "evaluations in a run, after the one for the start",
        parts: [
            (Count::EvaluationsGradient, "measured gradients"),
            (Count::SearchModelFree, "model-free searches"),
            (Count::SearchModelBased, "model-based searches"),
        ],
    };
    let exits = Breakdown {
        name: "regime-exits",
        title: "Why the model-based regime was left",
        axis: "share of exits",
        unit: "exits in a run",
        parts: [
            (Count::ExitsLineSearch, "line search failed"),
            (Count::ExitsErrorBound, "error bound reached"),
            (Count::ExitsModelUndefined, "model undefined"),
        ],
    };
    [
        speedups(context),
        errors(context),
        outcomes(context),
        spending.draw(context),
        exits.draw(context),
    ]
    .into_iter()
    .flatten()
    .collect()
}

/// A chart with a row for each of some cells, in as many parts as that takes.
pub(super) struct RowChart<'a> {
    pub name: &'a str,
    pub section: Section,
    pub title: &'a str,
    pub caption: &'a str,
    /// What all parts share: the chart with no headings or rows yet.
    pub empty: Rows,
}

impl<'a> RowChart<'a> {
    fn of_shares([name, title, caption, axis]: [&'a str; 4], parts: Vec<&'static str>) -> Self {
        let empty = Rows { parts, ..Rows::empty(axis, Axis::of_shares()) };
        Self { name, section: Section::Cells, title, caption, empty }
    }

    pub fn of_estimates(
        [name, title, caption, axis]: [&'a str; 4],
        values: impl Iterator<Item = Interval>,
        levels: Vec<f64>,
        is_log: bool,
    ) -> Self {
        let values = values.flat_map(|value| [value.estimate, value.low, value.high]);
        let scale = Axis::covering(values.chain(levels.iter().copied()), is_log);
        let empty = Rows { levels, ..Rows::empty(axis, scale) };
        Self { name, section: Section::Cells, title, caption, empty }
    }

    pub fn draw(
        &self,
        context: &Context,
        cells: Vec<usize>,
        content: impl Fn(usize) -> (RowValue, String),
    ) -> Vec<Figure> {
        let mut omitted = Omitted::default();
        let cells = omitted.limit(cells, [MAX_PANELS * MAX_ROWS, MAX_ROWS], "cells");
        let parts = in_parts(&cells, MAX_ROWS);

        let figure = |(index, cells): (usize, &Vec<usize>)| {
            let (headings, fields) = columns(context, cells);
            let row = |(&cell, fields): (&usize, Vec<String>)| {
                let (content, remark) = content(cell);
                ChartRow {
                    fields,
                    label: names::joined(&context.problem_name(cell), &context.solvers.name(cell)),
                    content,
                    remark,
                }
            };
            let title = match parts.len() {
                1 => self.title.into(),
                count => format!("{} ({} of {count})", self.title, index + 1),
            };
            let rows = cells.iter().zip(fields).map(row).collect();
            self.figure(index, &title, Rows { headings, rows, ..self.empty.clone() }, &omitted)
        };
        parts.iter().enumerate().map(figure).collect()
    }

    /// The figure of the part with this index, from 0.
    pub fn figure(&self, index: usize, title: &str, chart: Rows, omitted: &Omitted) -> Figure {
        let name =
            if index == 0 { self.name.into() } else { format!("{}-part-{}", self.name, index + 1) };
        let figure =
            Figure::new(&name, self.section, [title, self.caption], chart, omitted.clone());
        Figure { is_continuation: index > 0, ..figure }
    }
}

/// The headings, and each cell's fields: its problem's keys, its solver, and that solver's keys.
fn columns(context: &Context, cells: &[usize]) -> (Vec<String>, Vec<Vec<String>>) {
    const SOLVER: &str = "\0";
    let keys_of = |&cell: &usize| {
        let mut keys = context.problem_axes(cell, &context.layout.problem_of(cell).settings);
        keys.set(SOLVER, &*names::method(context.layout, cell));
        keys.joined(&context.solvers.details(cell))
    };
    let rows: Vec<Settings> = cells.iter().map(keys_of).collect();
    let mut keys: Vec<&str> = Vec::new();
    for (key, _) in rows.iter().flat_map(Settings::iter) {
        if !keys.contains(&key) {
            keys.push(key);
        }
    }
    let fields = |row: &Settings| {
        keys.iter().map(|key| row.get(key).map_or(String::new(), names::value)).collect()
    };
    let heading = |&key: &&str| if key == SOLVER { "solver".into() } else { names::symbol(key) };
    (keys.iter().map(heading).collect(), rows.iter().map(fields).collect())
}

/// In the solver's own style, if it has one.
pub(super) fn estimate(
    context: &Context,
    cell: usize,
    value: Interval,
    is_whole: bool,
) -> RowValue {
    let solver = context.solvers.name(cell);
    RowValue::Estimate {
        value,
        is_whole,
        style: context.solvers.known_style(&solver).unwrap_or(Style::NEUTRAL),
        solver,
    }
}

fn speedups(context: &Context) -> Vec<Figure> {
    let content = |cell: usize| {
        let speedup = context.cells[cell].speedup;
        let used = context.cells[cell].usage.instances;
        let word = match speedup {
            Interval { estimate, high, .. } if estimate.max(high) < 0.995 => " loses",
            Interval { estimate, low, .. } if estimate.min(low) > 1.005 => " wins",
            _ => "",
        };
        let remark = if speedup.estimate.is_nan() {
            "no pair converged".into()
        } else {
            format!("{}{word}; {used} used", with_bounds(speedup))
        };
        let is_whole = context.is_whole(cell, context.layout.rival(cell));
        (estimate(context, cell, speedup, is_whole), remark)
    };

    let summaries = || context.challengers().map(|cell| &context.cells[cell]);
    let caption = format!(
        "Geometric mean over instances on which both converged, with its 95% interval if there are several. Hollow markers have failed or missing runs.{}",
        usage::sentence(summaries().map(|cell| cell.usage))
    );
    let texts =
        ["speedup", "Speed-up in each cell", &caption, &context.title_of(Quantity::Speedup)];
    let table =
        RowChart::of_estimates(texts, summaries().map(|cell| cell.speedup), vec![1.0], true);
    table.draw(context, context.challengers().collect(), content)
}

fn errors(context: &Context) -> Vec<Figure> {
    let error = |cell: usize| context.cells[cell].error_at_budget;
    let cells =
        if context.layout.stop.error_at.is_some() { context.picked.to_vec() } else { Vec::new() };
    let caption = "Geometric mean over all runs, with its 95% interval.";
    let texts = [
        "error",
        "Error at the fixed budget in each cell",
        caption,
        &context.title_of(Quantity::ErrorAtBudget),
    ];
    let table =
        RowChart::of_estimates(texts, cells.iter().map(|&cell| error(cell)), Vec::new(), true);
    let content = |cell| (estimate(context, cell, error(cell), true), with_bounds(error(cell)));
    table.draw(context, cells, content)
}

/// Left out if every run converged.
fn outcomes(context: &Context) -> Vec<Figure> {
    let content = |cell: usize| {
        let summary = &context.cells[cell];
        let counts = summary.statuses.iter().chain([&summary.missing]).map(|&count| count as f64);
        (
            RowValue::Shares(counts.collect()),
            format!("{} of {} converged", summary.converged(), context.layout.instances),
        )
    };
    let texts = [
        "outcomes",
        "How the runs ended",
        "Only cells with failed or missing runs are listed.",
        "share of runs",
    ];
    let cells = context.picked.iter().copied().filter(|&cell| !context.is_whole(cell, None));
    let parts = Status::ALL.map(Status::name).into_iter().chain(["missing"]).collect();
    RowChart::of_shares(texts, parts).draw(context, cells.collect(), content)
}

struct Breakdown {
    name: &'static str,
    title: &'static str,
    axis: &'static str,
    unit: &'static str,
    parts: [(Count, &'static str); 3],
}

impl Breakdown {
    fn draw(&self, context: &Context) -> Vec<Figure> {
        let totals =
            |cell: usize| self.parts.map(|part| context.cells[cell].totals[part.0 as usize]);
        let mean = |cell: usize| totals(cell).iter().sum::<f64>() / context.cells[cell].runs as f64;
        let cells = context.picked.iter().copied().filter(|&cell| mean(cell) > 0.0);
        let caption = format!(
            "Over all runs, failed ones too. A number on the right is the mean of the {}.",
            self.unit
        );
        let texts = [self.name, self.title, &caption, self.axis];
        let table = RowChart::of_shares(texts, self.parts.map(|(_, label)| label).into());
        let content = |cell| (RowValue::Shares(totals(cell).into()), number(mean(cell)));
        table.draw(context, cells.collect(), content)
    }
}
