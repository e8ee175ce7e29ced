//! A quantity along one axis.

use super::facets::{Draft, Facets};
use super::{Context, Figure, Section, names};
use crate::analysis::curve::{curves, distinct, fit};
use crate::analysis::estimate::Estimate;
use crate::analysis::group::{CellGroup, grouped};
use crate::analysis::interval::Interval;
use crate::analysis::quantity::{Quantity, Subject};
use crate::report::chart::plot::{Drawing, EstimateAt, Plot};
use crate::report::chart::scale::Axis;
use crate::report::format::{bounds, number};
use crate::report::tables::grid::Grid;
use crate::report::tables::{usage, verdicts};
use crate::settings::Settings;

/// The curves of one solver share a panel if they are at most this many, each named at its end.
const MOST_END_LABELS: usize = 6;
const LONGEST_END_LABEL: usize = 16;

pub(super) fn along_dimension(context: &Context) -> Vec<Figure> {
    // Different files differ in more than their size, so a line through them would mislead.
    if context.varying.contains(&"file") {
        return Vec::new();
    }
    let quantities = [Quantity::Speedup, Quantity::Ert, Quantity::ErrorAtBudget];
    quantities
        .into_iter()
        .filter_map(|quantity| of_picked(context, "dimension", quantity))
        .collect()
}

pub(super) fn along_other_axes(context: &Context) -> Vec<Figure> {
    let is_size = |key: &str| {
        key == "dimension" || context.layout.column(key).is_some_and(|column| column.is_size)
    };
    let axes = context.numeric_axes(context.picked).into_iter().filter(|key| !is_size(key));
    let charts = axes.flat_map(|along| {
        [Quantity::Speedup, Quantity::ErrorAtBudget].map(|quantity| (along, quantity))
    });
    charts.filter_map(|(along, quantity)| of_picked(context, along, quantity)).collect()
}

fn of_picked(context: &Context, along: &str, quantity: Quantity) -> Option<Figure> {
    let layout = context.layout;
    let (name, cells): (_, Vec<usize>) = match quantity {
        Quantity::Speedup => ("speedup", context.challengers().collect()),
        Quantity::Ert => ("evaluations", context.picked.to_vec()),
        _ => layout.stop.error_at.map(|_| ("error", context.picked.to_vec()))?,
    };
    let subjects = cells.into_iter().map(|cell| context.estimator.with_default_baseline(cell));
    let mut lines = curves(layout, subjects, along);
    // A line through two points of an axis other than dimension says nothing that a table does not.
    lines.retain(|curve| distinct(&curve.xs).len() >= if along == "dimension" { 2 } else { 3 });
    let chart = Along {
        context,
        along,
        quantity,
        y_title: context.title_of(quantity),
        has_slopes: along == "dimension",
    };
    chart.draw(&format!("{name}-{along}"), Section::Axes, lines)
}

#[derive(Clone)]
struct Estimated {
    xs: Vec<f64>,
    logs: Vec<Estimate>,
    points: Vec<EstimateAt>,
}

pub(super) struct Along<'a> {
    pub context: &'a Context<'a>,
    pub along: &'a str,
    pub quantity: Quantity,
    pub y_title: String,
    pub has_slopes: bool,
}

impl Along<'_> {
    pub fn draw(&self, name: &str, section: Section, lines: Vec<CellGroup>) -> Option<Figure> {
        let facets_with =
            |end_key| Facets::new(self.entries(&lines, end_key)).map(|line| self.estimate(line));
        let end_key = self.end_key(&lines);
        let shared = end_key.as_deref().map(|key| facets_with(Some(key))).filter(stay_apart);
        let has_end_labels = shared.is_some();
        let facets = shared.unwrap_or_else(|| facets_with(None));
        let points = || facets.sources().flat_map(|line| &line.points);
        points().next()?;

        let level = self.quantity.needs_baseline().then_some(1.0);
        let xs: Vec<f64> = points().map(|point| point.x).collect();
        let x = Axis::of_axis(&distinct(&xs), self.along == "dimension");
        // A vast interval from a handful of instances runs off the plot, rather than flatten it.
        let extent = |i: Interval| {
            [i.estimate, i.low, i.high].map(|y| y.clamp(i.estimate / 3.0, 3.0 * i.estimate))
        };
        let ys = points().map(|point| point.y).filter(|y| y.estimate.is_finite()).flat_map(extent);
        let y = Axis::covering(ys.chain(level), true);

        let x_title = names::axis_title(self.along);
        let chart = facets.chart(
            self.context,
            [&x_title, &self.y_title],
            |line| Drawing::Estimates(line.points.clone()),
            |title, series, entries| {
                let has_values = entries
                    .iter()
                    .flat_map(|entry| &entry.source.points)
                    .any(|point| y.shows(point.y.estimate));
                Plot {
                    levels: level.into_iter().collect(),
                    has_end_labels,
                    notice: (!has_values).then_some("no converged runs"),
                    ..Plot::new(title, x.clone(), y.clone(), series)
                }
            },
        );

        let title = format!("{} against {x_title}", self.y_title);
        let caption = self.caption(&facets);
        let figure = Figure::new(name, section, [&title, &caption], chart, facets.omitted.clone());
        let slopes = if self.has_slopes { slopes(&facets) } else { None };
        Some(Figure { slopes, ..figure })
    }

    fn caption(&self, facets: &Facets<Estimated>) -> String {
        let meaning = match self.quantity {
            Quantity::Speedup => {
                "Geometric mean over instances on which both converged; below 1 the solver loses. "
            }
            Quantity::Ert => {
                "Expected running time: the evaluations of all runs over the number that converged. "
            }
            Quantity::ErrorAtBudget | Quantity::ErrorGain => "Geometric mean over all runs. ",
            _ => "",
        };
        let mut points = facets.sources().flat_map(|line| &line.points);
        let hollow = if points.all(|point| point.is_whole) {
            ""
        } else {
            " Hollow markers have failed or missing runs."
        };
        let used =
            usage::sentence(facets.sources().flat_map(|line| &line.logs).map(|log| log.usage));
        format!("{meaning}Bands are 95% intervals.{hollow}{used}")
    }

    fn solver(&self, line: &CellGroup) -> String {
        self.context.solvers.name_without(line.subjects[0].cell, &[self.along])
    }

    fn problem(&self, line: &CellGroup) -> Settings {
        self.context.problem_axes(line.subjects[0].cell, &line.axes)
    }

    /// With one solver, the last key of the problem may tell curves apart within a panel.
    fn end_key(&self, lines: &[CellGroup]) -> Option<String> {
        let key = self.problem(lines.first()?).iter().last()?.0.to_owned();
        let labels =
            grouped(lines, |line| names::phrase(&self.problem(line).filtered(|own| own == key)));
        let fits = (2..=MOST_END_LABELS).contains(&labels.len())
            && labels.iter().all(|(text, _)| text.chars().count() <= LONGEST_END_LABEL)
            && lines.len() <= 3 * labels.len();
        (fits && grouped(lines, |line| self.solver(line)).len() == 1).then_some(key)
    }

    /// A series for each solver, in a panel for each problem.
    fn entries(&self, lines: &[CellGroup], end_key: Option<&str>) -> Vec<Draft<CellGroup>> {
        let entry = |line: &CellGroup| {
            let problem = self.problem(line);
            let panel = names::phrase(&problem.filtered(|key| Some(key) != end_key));
            let detail = names::phrase(&problem.filtered(|key| Some(key) == end_key));
            Draft { panel, name: self.solver(line), detail, source: line.clone() }
        };
        lines.iter().map(entry).collect()
    }

    fn estimate(&self, line: &CellGroup) -> Estimated {
        let Self { context, quantity, .. } = *self;
        let logs: Vec<Estimate> = line
            .subjects
            .iter()
            .map(|&subject| context.estimator.observe(quantity, subject))
            .collect();
        let point = |((&x, subject), log): ((&f64, &Subject), &Estimate)| {
            let baseline = subject.baseline.filter(|_| quantity.needs_baseline());
            let is_whole = if quantity.is_at_fixed_budget() {
                log.usage.dropped() == 0
            } else {
                context.is_whole(subject.cell, baseline)
            };
            EstimateAt { x, y: log.interval(1).exp(), is_whole }
        };
        Estimated {
            points: line.xs.iter().zip(&line.subjects).zip(&logs).map(point).collect(),
            xs: line.xs.clone(),
            logs,
        }
    }
}

/// Curves of one style can only be told apart if they are whole and never cross.
fn stay_apart(facets: &Facets<Estimated>) -> bool {
    let is_below = |a: &Estimated, b: &Estimated| {
        a.xs == b.xs
            && a.logs
                .iter()
                .zip(&b.logs)
                .all(|(a, b)| a.value < b.value && (b.value - a.value).is_finite())
    };
    facets.panels.iter().all(|(_, entries)| {
        let mut pairs = (0..entries.len())
            .flat_map(|a| (0..a).map(move |b| (&entries[a].source, &entries[b].source)));
        pairs.all(|(a, b)| is_below(a, b) || is_below(b, a))
    })
}

/// Of the curves whose every point has a logarithm.
fn slopes(facets: &Facets<Estimated>) -> Option<Grid> {
    let entries = facets.panels.iter().flat_map(|(_, entries)| entries);
    let fitted = entries.filter(|entry| entry.source.logs.iter().all(|log| log.value.is_finite()));
    let fits: Vec<_> = fitted
        .map(|entry| {
            (entry, fit(&entry.source.xs, &entry.source.logs.iter().collect::<Vec<_>>(), 1))
        })
        .collect();

    let mut grid = Grid::default();
    grid.left_if_any(
        "problem",
        fits.iter().map(|(entry, _)| names::joined(&entry.panel, &entry.detail)),
    );
    grid.left("solver", fits.iter().map(|(entry, _)| entry.name.clone()));
    grid.right("log-log slope", fits.iter().map(|(_, fit)| number(fit.slope.estimate)));
    grid.left("95% interval", fits.iter().map(|(_, fit)| bounds(fit.slope)));
    grid.left_if_any("shape (local slopes)", fits.iter().map(|(_, fit)| verdicts::shape(fit)));
    (!fits.is_empty()).then_some(grid)
}
