//! Speed-up over two axes.

use super::limits::{Omitted, period};
use super::{Context, Figure, Section, names};
use crate::analysis::curve::{distinct, other_axes};
use crate::analysis::group::grouped;
use crate::analysis::quantity::Quantity;
use crate::report::chart::colour_scale::ColourScale;
use crate::report::chart::heat::{HeatMap, Tile};
use crate::report::chart::panels::Panels;
use crate::report::tables::usage;

const USUAL_PAIRS: [[&str; 2]; 4] =
    [["eta_min", "gamma"], ["dimension", "l_r"], ["states", "inputs"], ["noise", "dimension"]];

pub(super) fn draw(context: &Context) -> Vec<Figure> {
    let axes = context.numeric_axes(&context.challengers().collect::<Vec<_>>());
    let mut pairs: Vec<[&str; 2]> =
        USUAL_PAIRS.into_iter().filter(|pair| pair.iter().all(|key| axes.contains(key))).collect();
    let has_sizes = axes.iter().any(|key| ["states", "inputs"].contains(key))
        || context.varying.contains(&"file");
    let free: Vec<&str> =
        axes.into_iter().filter(|&key| !(has_sizes && key == "dimension")).collect();
    if pairs.is_empty()
        && let [.., y, x] = &free[..]
    {
        pairs.push([x, y]);
    }
    pairs.into_iter().filter_map(|pair| draw_pair(context, pair)).collect()
}

/// A cell, with its values on the two axes.
struct Placed {
    cell: usize,
    x: f64,
    y: f64,
}

fn draw_pair(context: &Context, [x, y]: [&str; 2]) -> Option<Figure> {
    let layout = context.layout;
    let mut omitted = Omitted::default();
    let place =
        |cell| Some(Placed { cell, x: layout.number(cell, x)?, y: layout.number(cell, y)? });
    let cells: Vec<Placed> = context.challengers().filter_map(place).collect();

    let other_axes = other_axes(layout, &[x, y]);
    let solvers = grouped(&cells, |placed| context.solvers.name_without(placed.cell, &[x, y]));
    let one_solver = if let [(name, _)] = &solvers[..] { Some(name.clone()) } else { None };
    let title = |&&Placed { cell, .. }: &&Placed| {
        let solver = if one_solver.is_some() {
            String::new()
        } else {
            context.solvers.name_without(cell, &[x, y])
        };
        names::joined(&names::phrase(&context.problem_axes(cell, &other_axes(cell))), &solver)
    };
    let panels = omitted.panels(grouped(&cells, title));
    let shown =
        || panels.iter().flat_map(|(_, cells)| cells).map(|placed| &context.cells[placed.cell]);
    shown().next()?;

    let speedup = context.title_of(Quantity::Speedup);
    let colours = ColourScale::covering(shown().map(|cell| cell.speedup.estimate), speedup.clone());
    let heat_map = |(title, cells): &(String, Vec<&Placed>)| {
        let tile = |&&Placed { cell, x, y }: &&Placed| Tile {
            x,
            y,
            ratio: context.cells[cell].speedup.estimate,
            is_whole: context.is_whole(cell, layout.rival(cell)),
        };
        let (xs, ys): (Vec<f64>, Vec<f64>) =
            cells.iter().map(|placed| (placed.x, placed.y)).unzip();
        HeatMap {
            title: title.clone(),
            axes: [distinct(&xs), distinct(&ys)],
            tiles: cells.iter().map(tile).collect(),
            colours: colours.clone(),
        }
    };
    let chart = Panels {
        period: period(panels.iter().map(|(title, _)| &**title)),
        colours: Some(colours.clone()),
        ..Panels::new(
            panels.iter().map(heat_map).collect(),
            names::axis_title(x),
            names::axis_title(y),
        )
    };

    let subject = one_solver.as_ref().map_or(speedup.clone(), |name| format!("{name}: {speedup}"));
    let title = format!("{subject}, by {} and {}", names::symbol(y), names::symbol(x));
    let caption = format!(
        "Blue where the solver wins, orange where it loses, grey where no pair converged. Where numbers do not fit, a dash marks a loss. A corner mark means failed or missing runs.{}",
        usage::sentence(shown().map(|cell| cell.usage))
    );
    Some(Figure::new(
        &format!("heatmap-{y}-{x}"),
        Section::Axes,
        [&title, &caption],
        chart,
        omitted,
    ))
}
