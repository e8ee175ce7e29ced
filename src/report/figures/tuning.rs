//! How the cost of a tuned solver varies over its candidates.

use super::facets::{Entry, Facets};
use super::limits::{Omitted, grouped};
use super::{Context, Figure, Section, names};
use crate::analysis::quantity::Quantity;
use crate::layout::TuningIndex;
use crate::report::chart::legend::Mark;
use crate::report::chart::panels::Panels;
use crate::report::chart::plot::{Form, Plot, Series};
use crate::report::chart::scale::{Scale, tick_labels};
use crate::report::format::plural;
use crate::rows::Runs;
use crate::settings::Value;
use crate::tuning::lists;
use rayon::prelude::*;

/// Candidates worse than this many times the choice stop at the top of the plot.
const WORST_SHOWN: f64 = 30.0;

struct Trials<'a> {
    context: &'a Context<'a>,
    runs: &'a Runs,
    /// Of each candidate.
    scores: Vec<f64>,
    cost: String,
}

pub(super) fn draw(context: &Context) -> Vec<Figure> {
    let (layout, Some(runs)) = (context.layout, &context.estimator.runs.trials) else {
        return Vec::new();
    };
    let has_lists = |cell: usize| layout.cells[cell].tuning.is_some() && !layout.is_raced(cell);
    let cells: Vec<usize> = context
        .picked
        .iter()
        .copied()
        .filter(|&cell| has_lists(cell) && layout.has_all_choices(cell))
        .collect();
    let quantity = if layout.tunes_error { Quantity::ErrorAtBudget } else { Quantity::Ert };
    let scores = (0..layout.candidates.len())
        .into_par_iter()
        .map(|candidate| {
            lists::score(runs, candidate, 0..runs.layout.instances, layout.scoring)
                .unwrap_or(f64::NAN)
        })
        .collect();
    let trials = Trials { context, runs, scores, cost: context.title_of(quantity) };
    let solvers = grouped(cells.iter().copied(), |&cell| context.solvers.name(cell));
    let by_key =
        solvers.iter().enumerate().map(|(index, (name, cells))| trials.by_key(index, name, cells));
    (!cells.is_empty()).then(|| trials.ranked(&cells)).into_iter().chain(by_key).collect()
}

impl Trials<'_> {
    fn candidates(&self, cell: usize) -> std::ops::Range<usize> {
        self.context.layout.cells[cell]
            .tuning
            .as_ref()
            .map_or(0..0, |tuning| tuning.candidates.clone())
    }

    fn on_instances(&self) -> String {
        format!("On the {} used for tuning.", plural(self.runs.layout.instances, "instance"))
    }

    fn ranked(&self, cells: &[usize]) -> Figure {
        let context = self.context;
        let entry = |&cell: &usize| Entry {
            panel: context.problem_name(cell),
            name: context.solvers.name(cell),
            detail: String::new(),
            source: cell,
        };
        let facets = Facets::new(cells.iter().map(entry).collect()).map(|&cell| {
            let mut scores = self.scores[self.candidates(cell)].to_vec();
            scores.sort_by(f64::total_cmp);
            let last = (scores.len() - 1).max(1) as f64;
            scores
                .into_iter()
                .enumerate()
                .map(|(rank, score)| (100.0 * rank as f64 / last, score))
                .collect::<Vec<_>>()
        });
        let x = Scale::covering([0.0, 100.0].into_iter(), false);
        let y = Scale::covering(facets.sources().flatten().map(|point| point.1), true);
        let titles = ["candidates from best to worst (%)", &self.cost];
        let mut chart = facets.chart(
            context,
            titles,
            |points| Form::Line(points.clone(), Some(points[0])),
            |title, series, entries| Plot {
                notice: entries
                    .iter()
                    .all(|entry| !y.shows(entry.source[0].1))
                    .then_some("no candidate converged"),
                ..Plot::new(title, x.clone(), y.clone(), series)
            },
        );
        chart.legend.push((Mark::Ring, "chosen".into()));
        let caption = format!(
            "{} A flat curve needs little tuning. A curve ends where the remaining candidates never converged.",
            self.on_instances()
        );
        Figure::new(
            "tuning",
            Section::Tuning,
            ["Cost of every candidate", &caption],
            chart,
            facets.omitted,
        )
    }

    /// A panel for each tuned key, with a line for each problem cell.
    fn by_key(&self, index: usize, name: &str, cells: &[usize]) -> Figure {
        let context = self.context;
        let mut omitted = Omitted::default();
        let cells = omitted.limit(cells.to_vec(), [64; 2], "problem cells");
        let keys = cells
            .iter()
            .flat_map(|&cell| &context.layout.cells[cell].tuning)
            .flat_map(|tuning| &tuning.keys);
        let panels: Vec<_> = grouped(keys, |key| (*key).clone())
            .iter()
            .map(|(key, _)| self.of_key(key, name, &cells))
            .collect();
        let ratios =
            panels.iter().flat_map(|panel| &panel.2).flat_map(|series| match &series.form {
                Form::Line(points, _) => &points[..],
                _ => &[],
            });
        let y = Scale::covering(
            ratios
                .filter(|point| point.1.is_finite())
                .map(|point| point.1.min(WORST_SHOWN))
                .chain([1.0, 1.2]),
            true,
        );
        let plots =
            panels.into_iter().map(|(title, x, series)| Plot::new(title, x, y.clone(), series));
        let chart = Panels {
            legend: vec![
                (Mark::Series(context.solvers.style(name)), name.into()),
                (Mark::Ring, "chosen".into()),
            ],
            ..Panels::new(plots.collect(), "value of the key", "cost over that of the choice")
        };
        let caption = format!(
            "{} Each line is one problem cell: the least {} of the candidates with that value. A ring at the end of an axis asks for a wider grid.",
            self.on_instances(),
            self.cost
        );
        Figure::new(
            &format!("tuning-{}", index + 1),
            Section::Tuning,
            [&format!("How each key matters to {name}"), &caption],
            chart,
            omitted,
        )
    }

    fn of_key(&self, key: &str, name: &str, cells: &[usize]) -> (String, Scale, Vec<Series>) {
        let value_of = |candidate: usize| self.runs.layout.value(candidate, key);
        let mut values: Vec<&Value> =
            cells.iter().flat_map(|&cell| self.candidates(cell)).filter_map(value_of).collect();
        values.sort_by(|a, b| a.order(b));
        values.dedup();
        // Words are numbered from 0, in their order.
        let numbers: Option<Vec<f64>> = values.iter().map(|value| value.as_number()).collect();
        let labels = numbers.as_ref().map_or_else(
            || values.iter().map(|value| names::value(value)).collect(),
            |numbers| tick_labels(numbers, false),
        );
        let xs = numbers.unwrap_or_else(|| (0..values.len()).map(|place| place as f64).collect());
        let series = |&cell: &usize| {
            let layout = self.context.layout;
            let id = layout.chosen(TuningIndex { cell, repeat: 0 }).id;
            let chosen =
                self.candidates(cell).find(|&candidate| layout.candidates[candidate].id == id)?;
            let least = |value: &Value| {
                let same =
                    self.candidates(cell).filter(|&candidate| value_of(candidate) == Some(value));
                same.map(|candidate| self.scores[candidate] / self.scores[chosen])
                    .fold(f64::INFINITY, f64::min)
            };
            let points = xs.iter().zip(&values).map(|(&x, value)| (x, least(value))).collect();
            let ringed = values
                .iter()
                .position(|&value| Some(value) == value_of(chosen))
                .map(|place| (xs[place], 1.0));
            let (name, detail, style) =
                (name.into(), self.context.problem_name(cell), self.context.solvers.style(name));
            self.scores[chosen].is_finite().then_some(Series {
                name,
                detail,
                style,
                form: Form::Line(points, ringed),
            })
        };
        let series = cells.iter().filter_map(series).collect();
        (names::symbol(key), Scale::ordinal(xs, labels), series)
    }
}
