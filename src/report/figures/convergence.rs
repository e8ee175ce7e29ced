//! Convergence over the whole ensemble.

use super::facets::{Draft, Facets};
use super::{Context, Figure, Section, names};
use crate::analysis::convergence::{descent, run_lengths};
use crate::analysis::group::grouped;
use crate::report::chart::plot::{Drawing, Plot};
use crate::report::chart::scale::Axis;

pub(super) fn draw(context: &Context) -> Vec<Figure> {
    median_error(context).into_iter().chain([distribution(context)]).collect()
}

fn budget(context: &Context, cell: usize) -> f64 {
    context.layout.stop_of(cell).max_evaluations as f64
}

/// `None` if the tolerance is too near the start for any decade.
fn median_error(context: &Context) -> Option<Figure> {
    let entry = |&cell| Draft::new(context.problem_name(cell), context.solvers.name(cell), cell);
    let runs = context.estimator.runs;
    let facets = Facets::new(context.picked.iter().map(entry).collect())
        .map_in_parallel(|&cell| (cell, descent(runs, cell)));
    facets.sources().find(|(_, points)| points.len() > 1)?;

    let y = Axis::covering(facets.sources().flat_map(|it| &it.1).map(|point| point.0), true);
    let y_title = names::error(context.layout.stop.target, true);
    let chart = facets.chart(
        context,
        ["evaluations", &y_title],
        |(_, points)| Drawing::Sideways(points.clone()),
        |title, series, entries| {
            let times = || {
                entries
                    .iter()
                    .flat_map(|entry| &entry.source.1)
                    .map(|point| point.1)
                    .filter(|times| times.estimate.is_finite())
            };
            let notice =
                times().all(|times| times.estimate == 0.0).then_some("most runs reach no target");
            let x_end = budget(context, entries[0].source.0);
            let xs =
                times().flat_map(|times| [times.estimate, times.high.min(1.5 * times.estimate)]);
            let x = Axis::covering(xs.chain(notice.map(|_| x_end)).map(|x| x.min(x_end)), false);
            Plot { notice, x_end, ..Plot::new(title, x, y.clone(), series) }
        },
    );

    let reach = if context.layout.stop.relative {
        ""
    } else {
        " A decade is shown if it lies above the tolerance on at least half of the instances, and is of those."
    };
    let caption = format!(
        "Over all usable instances. A marker is where half of the runs have reached that error, and the band spans the quartiles; lines only join the markers. Failed runs count, so a curve ends where most never get further, and a band at the budget.{reach}"
    );
    Some(Figure::new(
        "convergence",
        Section::Convergence,
        ["Median error against evaluations", &caption],
        chart,
        facets.omitted,
    ))
}

fn distribution(context: &Context) -> Figure {
    let layout = context.layout;
    let runs = context.estimator.runs;
    let dimension = |&cell: &usize| {
        names::phrase(&layout.problem_of(cell).settings.filtered(|key| key == "dimension"))
    };
    let mut cells = context.picked.to_vec();
    cells.sort_by_key(|&cell| layout.problem_of(cell).settings.count("dimension"));
    let of_dimension = |(panel, cells): (String, Vec<usize>)| {
        let entry = move |(name, source)| Draft::new(panel.clone(), name, source);
        grouped(cells, |&cell| context.solvers.name(cell)).into_iter().map(entry)
    };
    let facets =
        Facets::new(grouped(cells, dimension).into_iter().flat_map(of_dimension).collect());
    let facets = facets.map_in_parallel(|cells| (cells[0], run_lengths(runs, cells).steps()));

    let x = Axis::covering(facets.sources().flat_map(|it| &it.1).map(|corner| corner.0), true);
    let y = Axis::covering([0.0, 1.0], false);
    let titles = ["evaluations / \u{2062}n", "share of targets reached"];
    let chart = facets.chart(
        context,
        titles,
        |(_, corners)| Drawing::Steps(corners.clone()),
        |title, series, entries| {
            let cell = entries[0].source.0;
            let unknowns = layout.problem_of(cell).settings.number("dimension").max(1.0);
            Plot {
                x_end: budget(context, cell) / unknowns,
                ..Plot::new(title, x.clone(), y.clone(), series)
            }
        },
    );
    let caption = "As in COCO, but with no simulated restarts: over all usable instances of each dimension, and all targets. The targets of a run are each tenfold fall of its error above the tolerance, and the tolerance itself. No line goes past the budget.";
    Figure::new(
        "run-lengths",
        Section::Convergence,
        ["Distribution of run lengths over targets", caption],
        chart,
        facets.omitted,
    )
}
