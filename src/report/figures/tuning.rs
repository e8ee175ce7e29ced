//! What tuning tried, and which keys mattered.

use super::facets::{Draft, Facets};
use super::limits::Omitted;
use super::{Context, Figure, Section, names};
use crate::analysis::group::grouped;
use crate::analysis::quantity::Quantity;
use crate::report::chart::legend::Mark;
use crate::report::chart::panels::Panels;
use crate::report::chart::plot::{Drawing, Plot, Series};
use crate::report::chart::scale::{Axis, tick_labels};
use crate::settings::Value;
use crate::tuning::tried::Tried;
use std::collections::BTreeMap;

/// Candidates worse than this many times the choice stop at the top of the plot.
const WORST_SHOWN: f64 = 30.0;
const MOST_LINES: usize = 64;
/// A race's values of one key are sorted into this many bins, few enough that each holds many.
const BINS: usize = 7;
/// A bin shows the cost that this share of its candidates reach, as the best may only be lucky.
const GOOD_SHARE: f64 = 0.1;
/// A curve is thinned to this many candidates, which is as many as a figure can resolve.
const MOST_RANKS: usize = 200;

/// The candidates that were tried, for each tuned cell that is drawn.
pub type Tunings = BTreeMap<usize, Vec<Tried>>;

pub(super) fn draw(context: &Context, tunings: &Tunings) -> Vec<Figure> {
    let cells: Vec<usize> =
        tunings.keys().copied().filter(|cell| !tunings[cell].is_empty()).collect();
    if cells.is_empty() {
        return Vec::new();
    }
    let mut figures = vec![ranked(context, tunings, &cells)];
    for (index, (name, cells)) in
        grouped(cells, |&cell| context.solvers.name(cell)).into_iter().enumerate()
    {
        figures.push(by_key(context, tunings, index, &name, cells));
    }
    figures
}

fn ranked(context: &Context, tunings: &Tunings, cells: &[usize]) -> Figure {
    let entry = |&cell| Draft::new(context.problem_name(cell), context.solvers.name(cell), cell);
    let facets = Facets::new(cells.iter().map(entry).collect()).map(|cell| {
        let mut sorted: Vec<&Tried> = tunings[cell].iter().collect();
        sorted.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let last = (sorted.len() - 1).max(1) as f64;
        let point = |rank: usize| (100.0 * rank as f64 / last, sorted[rank].cost);
        let chosen = sorted.iter().position(|tried| tried.is_chosen).map(point);
        let ranks = (0..sorted.len()).step_by(sorted.len().div_ceil(MOST_RANKS));
        (ranks.map(point).collect::<Vec<_>>(), chosen)
    });

    let x = Axis::covering([0.0, 100.0], false);
    let y =
        Axis::covering(facets.sources().flat_map(|(points, _)| points).map(|point| point.1), true);
    let layout = context.layout;
    let has_races = cells.iter().any(|&cell| layout.is_raced(cell));
    let cost = match (layout.tunes_error, has_races) {
        (true, _) => context.title_of(Quantity::ErrorAtBudget),
        (false, true) => "evaluations".into(),
        (false, false) => context.title_of(Quantity::Ert),
    };
    let mut chart = facets.chart(
        context,
        ["candidates from best to worst (%)", &cost],
        |(points, chosen)| Drawing::Line(points.clone(), *chosen),
        |title, series, entries| {
            let is_empty = entries.iter().all(|entry| !y.shows(entry.source.0[0].1));
            let notice = is_empty.then_some("no candidate converged");
            Plot { notice, ..Plot::new(title, x.clone(), y.clone(), series) }
        },
    );
    chart.legend.push((Mark::Ring, "chosen".into()));
    let ending = if has_races {
        "A race cuts poor candidates short, so their costs are at least those shown, and one that met few instances may look better than it is."
    } else {
        "A curve ends where the remaining candidates never converged."
    };
    let caption =
        format!("On the instances used for tuning. A flat curve needs little tuning. {ending}");
    Figure::new(
        "tuning",
        Section::Tuning,
        ["Cost of every candidate", &caption],
        chart,
        facets.omitted,
    )
}

/// Draws a panel for each tuned key, with a line for each problem cell.
fn by_key(
    context: &Context,
    tunings: &Tunings,
    index: usize,
    name: &str,
    cells: Vec<usize>,
) -> Figure {
    let mut omitted = Omitted::default();
    let cells = omitted.limit(cells, [MOST_LINES; 2], "problem cells");
    let keys = cells.iter().flat_map(|&cell| context.layout.tuned_keys(cell));
    let panel =
        |(key, _): &(String, _)| KeyPanel { context, tunings, key, cells: &cells }.draw(name);
    let panels: Vec<_> = grouped(keys, |key| (*key).clone()).iter().map(panel).collect();

    let points = panels.iter().flat_map(|panel| &panel.2).flat_map(|series| match &series.form {
        Drawing::Line(points, _) => &points[..],
        _ => &[],
    });
    let ratios = points.filter(|point| point.1.is_finite()).map(|point| point.1.min(WORST_SHOWN));
    let y = Axis::covering(ratios.chain([1.0, 1.2]), true);
    let plots = panels.into_iter().map(|(title, x, series)| Plot::new(title, x, y.clone(), series));
    let chart = Panels {
        legend: vec![
            (Mark::Series(context.solvers.style(name)), name.into()),
            (Mark::Ring, "chosen".into()),
        ],
        ..Panels::new(plots.collect(), "value of the key", "cost over that of the choice")
    };
    let caption = if context.layout.is_raced(cells[0]) {
        "Each line is one problem cell: the cost that the best tenth reach, among the candidates drawn at random with about that value. A key with a flat line does not matter. The ring is one repeat's choice."
    } else {
        "Each line is one problem cell: the least cost of the candidates with that value. A key with a flat line does not matter. A ring at the end of an axis asks for a wider grid."
    };
    let title = format!("How each key matters to {name}");
    Figure::new(
        &format!("tuning-{}", index + 1),
        Section::Tuning,
        [&title, caption],
        chart,
        omitted,
    )
}

struct KeyPanel<'a> {
    context: &'a Context<'a>,
    tunings: &'a Tunings,
    key: &'a str,
    cells: &'a [usize],
}

impl<'a> KeyPanel<'a> {
    fn value(&self, tried: &'a Tried) -> Option<&'a Value> {
        self.context.layout.value_in(&tried.cell, self.key)
    }

    fn draw(&self, name: &str) -> (String, Axis, Vec<Series>) {
        let shown = self.cells.iter().flat_map(|cell| &self.tunings[cell]);
        let shown = shown.filter(|tried| tried.is_blind || tried.is_chosen);
        let mut values: Vec<&Value> = shown.filter_map(|tried| self.value(tried)).collect();
        values.sort_by(|a, b| a.order(b));
        values.dedup();

        let numbers: Option<Vec<f64>> = values.iter().map(|value| value.as_number()).collect();
        let is_binned =
            numbers.is_some() && values.len() > BINS && self.context.layout.is_raced(self.cells[0]);
        // Words are numbered from 0, in their order.
        let places = numbers
            .clone()
            .unwrap_or_else(|| (0..values.len()).map(|place| place as f64).collect());
        let scale = match &numbers {
            Some(numbers) if is_binned => {
                let is_share =
                    numbers[numbers.len() - 1] <= 1.0 && numbers[numbers.len() / 2] > 0.2;
                Axis::covering(numbers.iter().copied(), numbers[0] > 0.0 && !is_share)
            }
            Some(numbers) => Axis::ordinal(places.clone(), tick_labels(numbers, false)),
            None => Axis::ordinal(
                places.clone(),
                values.iter().map(|value| names::value(value)).collect(),
            ),
        };

        let place_of = |tried: &'a Tried| {
            let value = self.value(tried)?;
            Some(places[values.binary_search_by(|known| known.order(value)).ok()?])
        };
        let series = |&cell: &usize| {
            let chosen = self.tunings[&cell]
                .iter()
                .find(|tried| tried.is_chosen && tried.cost.is_finite())?;
            let blind = self.tunings[&cell].iter().filter(|tried| tried.is_blind);
            let points =
                blind.filter_map(|tried| Some((place_of(tried)?, tried.cost / chosen.cost)));
            let share = if self.context.layout.is_raced(cell) { GOOD_SHARE } else { 0.0 };
            Some(Series {
                name: name.into(),
                detail: self.context.problem_name(cell),
                style: self.context.solvers.style(name),
                form: Drawing::Line(
                    envelope(points.collect(), is_binned, share),
                    place_of(chosen).map(|x| (x, 1.0)),
                ),
            })
        };
        (names::symbol(self.key), scale, self.cells.iter().filter_map(series).collect())
    }
}

/// For each x, or each bin of them, the y that this share of the points lie below.
fn envelope(mut points: Vec<(f64, f64)>, is_binned: bool, share: f64) -> Vec<(f64, f64)> {
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let groups: Vec<&[(f64, f64)]> = if is_binned {
        points.chunks(points.len().div_ceil(BINS).max(1)).collect()
    } else {
        points.chunk_by(|a, b| a.0 == b.0).collect()
    };
    let of_group = |group: &[(f64, f64)]| {
        let mut ys: Vec<f64> = group.iter().map(|point| point.1).collect();
        ys.sort_by(f64::total_cmp);
        (group[group.len() / 2].0, ys[(share * ys.len() as f64) as usize])
    };
    groups.into_iter().map(of_group).collect()
}
