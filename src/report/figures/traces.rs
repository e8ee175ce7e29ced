//! Error against evaluations on one instance, with the model-based steps marked, as in the paper.

use super::limits::Omitted;
use super::{Context, Figure, Section, names};
use crate::layout::RunIndex;
use crate::meter::Regime;
use crate::meter::outcome::{Count, Measure, Outcome};
use crate::meter::trace::TracePoint;
use crate::report::chart::legend::Mark;
use crate::report::chart::panels::Panels;
use crate::report::chart::plot::{Drawing, HIGHLIGHT, Plot, Series};
use crate::report::chart::scale::Axis;
use crate::report::chart::style::Style;
use crate::rows::Runs;

const MODEL_BASED: &str = "model-based steps";

/// A run made again, with its trace.
pub struct TracedRun {
    pub run: RunIndex,
    pub outcome: Outcome,
}

fn on_problem_of(runs: &Runs, picked: &[usize], cell: usize) -> Vec<usize> {
    let cells = runs.layout.cells_of(runs.layout.cells[cell].problem);
    picked.iter().copied().filter(|cell| cells.contains(cell)).collect()
}

/// The first usable instance of the first picked cell that has one, and the cells to show on it.
pub fn cells_to_trace(runs: &Runs, picked: &[usize]) -> Option<(usize, Vec<usize>)> {
    let is_usable = |row: &Outcome| !row.is_void() && row[Count::Evaluations] > 0;
    let (cell, index) =
        picked.iter().find_map(|&cell| Some((cell, runs.position(cell, is_usable)?)))?;
    let mut cells = Omitted::default().panels(on_problem_of(runs, picked, cell));
    cells.retain(|&cell| runs.has(RunIndex { cell, instance: index }));
    Some((index, cells))
}

fn points(replay: &TracedRun) -> &[TracePoint] {
    replay.outcome.trace.as_deref().unwrap_or_default()
}

pub(super) fn draw(context: &Context, replays: &[TracedRun]) -> Option<Figure> {
    let layout = context.layout;
    let first = replays.first()?;
    let longest = replays.iter().map(|replay| replay.outcome.evaluations()).fold(0.0, f64::max);
    // Panels share their axis, unless that would squeeze a run into a line.
    let x = |evaluations: f64| {
        Axis::covering(
            [0.0, if evaluations < longest / 15.0 { evaluations } else { longest }],
            false,
        )
    };
    let target = layout.stop.target;
    let error = |point: &TracePoint| {
        target.error(point.error, point.cost - first.outcome[Measure::OptimalCost])
    };
    let y = Axis::covering(replays.iter().flat_map(points).map(error), true);
    let plot = |replay: &TracedRun| {
        let outcome = &replay.outcome;
        let steps = points(replay).windows(2).collect::<Vec<_>>();
        // The error only changes when a search ends, so each step is flat and then drops.
        let corners = |steps: &[&[TracePoint]]| {
            let of_step = |step: &&[TracePoint]| {
                [(0, 0), (1, 0), (1, 1)]
                    .map(|(at, level)| (step[at].evaluations as f64, error(&step[level])))
            };
            let mut corners: Vec<_> = steps.iter().flat_map(of_step).collect();
            corners.dedup();
            corners
        };
        let name = context.solvers.name(replay.run.cell);
        let style = context.solvers.known_style(&name).unwrap_or(Style::NEUTRAL);
        let series =
            |name: &str, form| Series { name: name.into(), detail: String::new(), style, form };
        let stays = steps
            .chunk_by(|a, b| a[1].regime == b[1].regime)
            .filter(|stay| stay[0][1].regime == Some(Regime::ModelBased));
        let series = stays
            .map(|stay| series(MODEL_BASED, Drawing::Highlight(corners(stay))))
            .chain([series(&name, Drawing::Line(corners(&steps), None))]);
        let title = if outcome.converged() {
            name.clone()
        } else {
            format!("{name} ({})", outcome.status.name())
        };
        Plot {
            notice: steps.is_empty().then_some("no step was taken"),
            ..Plot::new(title, x(outcome.evaluations()), y.clone(), series.collect())
        }
    };
    let cell = first.run.cell;
    let mut omitted = Omitted::default();
    omitted.panels(on_problem_of(context.estimator.runs, context.picked, cell));
    let caption = format!(
        "One example, not an average: instance {} of the first problem cell ({}), the first that is usable.",
        first.run.instance,
        names::joined(layout.problem_of(cell).settings.text("family"), &context.problem_name(cell))
    );
    let chart = Panels {
        legend: vec![(Mark::Line(HIGHLIGHT), MODEL_BASED.into())],
        ..Panels::new(
            replays.iter().map(plot).collect(),
            "evaluations",
            names::error(target, false),
        )
    };
    Some(Figure::new(
        "traces",
        Section::Convergence,
        ["Error against evaluations on one instance", &caption],
        chart,
        omitted,
    ))
}
