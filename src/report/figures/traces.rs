//! Error against evaluations, coloured by regime, as in the paper's figures.

use super::{Context, evenly};
use crate::meter::Regime;
use crate::meter::outcome::{Count, Measure, Outcome};
use crate::meter::stop::Target;
use crate::meter::trace::TracePoint;
use crate::report::chart::canvas::Mark;
use crate::report::chart::plot::{Layer, Plot};
use crate::report::chart::scale::Scale;
use crate::report::chart::{BLUE, Figure, VERMILION, figure};
use crate::sweep::runs::Runs;

const MAX_TRACES: usize = 8;

/// A run made again, with its trace.
pub struct Replay {
    pub run: usize,
    pub outcome: Outcome,
}

/// The first usable instance of the first problem that has one, and the cells to show on it.
pub fn cells_to_trace(runs: &Runs) -> Option<(usize, Vec<usize>)> {
    let (layout, instances) = (&runs.layout, runs.layout.instances);
    let run = runs.rows.iter().position(|row| {
        row.as_ref().is_some_and(|row| !row.is_void() && row[Count::Evaluations] > 0)
    })?;
    let cells = layout
        .cells_of(layout.cells[run / instances].problem)
        .filter(|&cell| runs.of_cell(cell)[run % instances].is_some());
    Some((run % instances, evenly(cells.collect(), MAX_TRACES, "").0))
}

fn points(replay: &Replay) -> &[TracePoint] {
    replay.outcome.trace.as_deref().unwrap_or_default()
}

pub(super) fn draw(context: &Context, replays: &[Replay]) -> Option<Figure> {
    let (layout, first) = (context.layout, replays.first()?);
    let longest = replays.iter().map(|replay| replay.outcome.evaluations()).fold(0.0, f64::max);
    // Panels share their axis, unless that would squeeze a run into a line.
    let x = |evaluations: f64| {
        Scale::covering(
            [0.0, if evaluations < longest / 15.0 { evaluations } else { longest }].into_iter(),
            false,
        )
    };
    let target = layout.stop.target;
    let error = |point: &TracePoint| {
        target.error(point.error, point.cost - first.outcome[Measure::OptimalCost])
    };
    let y = Scale::covering(replays.iter().flat_map(points).map(error), true);
    let plot = |replay: &Replay| {
        let (outcome, steps) = (&replay.outcome, points(replay).windows(2).collect::<Vec<_>>());
        // The error only changes when a search ends, so each step is flat and then drops.
        let stretch = |steps: &[&[TracePoint]]| {
            let corners = |step: &&[TracePoint]| {
                [(0, 0), (1, 0), (1, 1)]
                    .map(|(at, level)| (step[at].evaluations as f64, error(&step[level])))
            };
            let (colour, width) = if steps[0][1].regime == Some(Regime::ModelBased) {
                (VERMILION, 2.4)
            } else {
                (BLUE, 1.4)
            };
            Layer::Line { points: steps.iter().flat_map(corners).collect(), colour, width, dash: 0 }
        };
        let solver = context.shown(&layout.variant(replay.run / layout.instances)).label();
        Plot {
            title: solver,
            x_title: format!(
                "evaluations ({} at {})",
                outcome.status.name(),
                outcome[Count::Evaluations]
            ),
            y_title: if target == Target::Cost {
                "cost gap f − f*"
            } else {
                "error ‖x − x*‖"
            }
            .into(),
            x: x(outcome.evaluations()),
            y: y.clone(),
            layers: steps.chunk_by(|a, b| a[1].regime == b[1].regime).map(stretch).collect(),
            legend: Vec::new(),
            notice: steps.is_empty().then_some("no step was taken"),
        }
    };
    let problem = layout
        .problem_of(first.run / layout.instances)
        .settings
        .filtered(|key| key == "family" || context.varying.contains(&key));
    let caption = format!(
        "One example, not an average: instance {} of the first problem cell ({}), the first that is usable.",
        first.run % layout.instances,
        problem.label()
    );
    let legend = [
        (Mark::Line(BLUE, 0), "model-free steps".into()),
        (Mark::Line(VERMILION, 0), "model-based steps".into()),
    ];
    Some(figure(
        "traces",
        "Error against evaluations",
        &caption,
        &legend,
        &replays.iter().map(plot).collect::<Vec<_>>(),
    ))
}
