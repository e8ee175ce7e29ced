//! Which figures a sweep gets: they follow its claims, and the axes that it varies.

mod cells;
mod claims;
mod convergence;
mod curves;
mod facets;
mod heat_maps;
mod limits;
mod names;
mod pools;
mod profiles;
mod solvers;
mod traces;
mod tuning;

pub use traces::{TracedRun, cells_to_trace};
pub use tuning::Tunings;

use super::chart::Chart;
use super::format::file_name;
use super::tables::grid::Grid;
use crate::analysis::curve::distinct;
use crate::analysis::group::{CellGroup, grouped};
use crate::analysis::quantity::{Estimator, Quantity};
use crate::analysis::summary::CellSummary;
use crate::analysis::verdict::Judgement;
use crate::layout::Layout;
use crate::settings::Settings;
use limits::Omitted;
use solvers::Solvers;
use std::collections::HashSet;

/// Where a figure stands in the page.
#[derive(Clone, Copy, PartialEq)]
pub enum Section {
    /// Under the verdict of the claim with this place.
    Claim(usize),
    Axes,
    Convergence,
    Tuning,
    Cells,
}

pub struct Figure {
    /// Its file name, without the extension.
    pub name: String,
    pub section: Section,
    pub title: String,
    pub caption: String,
    pub chart: Box<dyn Chart>,
    /// The slopes of its curves, if they have any.
    pub slopes: Option<Grid>,
    /// Such as `16 of 20 panels`, if it does not show all.
    pub shown: Vec<String>,
    /// Whether it is a later part of a long chart.
    pub is_continuation: bool,
}

impl Figure {
    fn new(
        name: &str,
        section: Section,
        [title, caption]: [&str; 2],
        chart: impl Chart + 'static,
        omitted: Omitted,
    ) -> Self {
        let title = names::capitalised(title);
        let caption = format!("{caption}{}", omitted.sentence());
        Self {
            name: file_name(name),
            section,
            title,
            caption,
            chart: Box::new(chart),
            slopes: None,
            shown: omitted.0,
            is_continuation: false,
        }
    }
}

struct Context<'a> {
    layout: &'a Layout,
    estimator: &'a Estimator<'a>,
    cells: &'a [CellSummary],
    /// The cells to draw.
    picked: &'a [usize],
    varying: Vec<&'a str>,
    solvers: Solvers<'a>,
}

/// The figures of the `picked` cells, and the corners of the profiles as CSV.
pub fn draw(
    estimator: &Estimator,
    cells: &[CellSummary],
    picked: &[usize],
    judgements: &[Judgement],
    replays: &[TracedRun],
    tunings: &Tunings,
) -> (Vec<Figure>, Vec<u8>) {
    let layout = &estimator.runs.layout;
    let context = Context {
        layout,
        estimator,
        cells,
        picked,
        varying: layout.varying(),
        solvers: Solvers::new(layout),
    };
    // First, so that where there are very many solvers, those of the profiles get the first styles.
    let (profiles, profile_csv) = profiles::draw(&context);
    let mut figures = curves::along_dimension(&context);
    figures.extend(heat_maps::draw(&context));
    figures.extend(curves::along_other_axes(&context));
    figures.extend(convergence::draw(&context));
    figures.extend(profiles);
    figures.extend(traces::draw(&context, replays));
    figures.extend(tuning::draw(&context, tunings));
    figures.extend(claims::draw(&context, judgements));
    figures.extend(cells::draw(&context));
    // Users' keys may differ only in what a file name cannot hold.
    let mut taken = HashSet::new();
    for figure in &mut figures {
        while !taken.insert(figure.name.to_lowercase()) {
            figure.name.push('_');
        }
    }
    (figures, profile_csv)
}

impl Context<'_> {
    /// Cells that have a speed-up.
    fn challengers(&self) -> impl Iterator<Item = usize> {
        self.picked.iter().copied().filter(|&cell| self.layout.rival(cell).is_some())
    }

    fn has_picked(&self, group: &CellGroup) -> bool {
        group.subjects.iter().any(|subject| self.picked.binary_search(&subject.cell).is_ok())
    }

    /// Whether all runs of the cell converged, and all of its baseline's if it is given one.
    fn is_whole(&self, cell: usize, baseline: Option<usize>) -> bool {
        baseline
            .into_iter()
            .chain([cell])
            .all(|cell| self.cells[cell].converged() == self.layout.instances)
    }

    /// Those of `axes` that tell the cell's problem from the sweep's others.
    fn problem_axes(&self, cell: usize, axes: &Settings) -> Settings {
        let has_sizes = ["states", "inputs", "file"]
            .iter()
            .any(|key| self.varying.contains(key) && axes.get(key).is_some());
        self.layout.problem_of(cell).settings.filtered(|key| {
            self.varying.contains(&key)
                && axes.get(key).is_some()
                && !(has_sizes && key == "dimension")
                && self.layout.problems_differ_in(key)
        })
    }

    /// The same for the whole cell, as a panel's title.
    fn problem_name(&self, cell: usize) -> String {
        names::phrase(&self.problem_axes(cell, &self.layout.problem_of(cell).settings))
    }

    /// Keys with several numeric values among `cells`.
    fn numeric_axes(&self, cells: &[usize]) -> Vec<&str> {
        let has_several = |key: &&str| {
            let values = cells.iter().filter_map(|&cell| self.layout.number(cell, key));
            distinct(&values.collect::<Vec<_>>()).len() > 1
        };
        self.varying.iter().copied().filter(has_several).collect()
    }

    fn title_of(&self, quantity: Quantity) -> String {
        let baselines =
            grouped(self.challengers().filter_map(|cell| self.layout.rival(cell)), |&cell| {
                names::method(self.layout, cell)
            });
        names::quantity(
            self.layout,
            quantity,
            if let [(_, cells)] = &baselines[..] { Some(cells[0]) } else { None },
        )
    }
}
