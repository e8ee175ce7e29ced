//! Cells that differ along one axis, their log-log slope, and whether it is a power law.

use super::estimate::Estimate;
use super::group::{CellGroup, grouped};
use super::interval::Interval;
use super::quantity::Subject;
use crate::layout::{Layout, ProblemCell};
use crate::settings::Settings;

/// Local slopes smaller than this count as flat, and smaller differences between them as none.
const FLAT_SLOPE: f64 = 0.05;

/// A function from a cell to its axes, less `along` and the keys that move with it. Where several
/// sizes make up the dimension, the first that varies moves with it and the rest tell curves apart.
pub fn other_axes<'a>(
    layout: &'a Layout,
    along: &[&'a str],
) -> impl Fn(usize) -> Settings + use<'a> {
    let sizes = || {
        layout
            .columns
            .iter()
            .filter(|column| column.is_size && column.name != "dimension")
            .map(|column| &*column.name)
    };
    let mut moving = along.to_vec();
    // The default radius suits the noise.
    let has_default_radius = |problem: &ProblemCell| problem.settings.get("radius").is_none();
    if along.contains(&"noise") && layout.problems.iter().any(has_default_radius) {
        moving.push("radius");
    }
    if !along.contains(&"dimension") {
        moving.extend(sizes().any(|size| along.contains(&size)).then_some("dimension"));
    } else if layout.problems_differ_in("file") {
        moving.extend(sizes().chain(["file", "time", "dt"]));
    } else {
        moving.extend(sizes().find(|size| layout.problems_differ_in(size)));
    }
    move |cell| layout.axes(cell).filtered(|key| !moving.contains(&key))
}

/// The curves through those of `subjects` that have a number for `along`.
pub fn curves(
    layout: &Layout,
    subjects: impl Iterator<Item = Subject>,
    along: &str,
) -> Vec<CellGroup> {
    let other_axes = other_axes(layout, &[along]);
    let points = subjects.filter_map(|each| Some((layout.number(each.cell, along)?, each)));
    let curve = |(_, mut points): (_, Vec<(f64, Subject)>)| {
        let axes = other_axes(points[0].1.cell);
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (xs, subjects) = points.into_iter().unzip();
        CellGroup { axes, xs, subjects, members: Vec::new() }
    };
    grouped(points, |(_, each)| other_axes(each.cell).canonical()).into_iter().map(curve).collect()
}

pub fn distinct(xs: &[f64]) -> Vec<f64> {
    let mut distinct = xs.to_vec();
    distinct.sort_by(f64::total_cmp);
    distinct.dedup();
    distinct
}

/// Weights that turn values at `xs` into their least-squares slope against ln x, using only the
/// points from `from` to `to`.
pub fn slope_weights(xs: &[f64], from: f64, to: f64) -> Vec<f64> {
    let log = |&x: &f64| (from..=to).contains(&x).then(|| libm::log(x));
    let logs = || xs.iter().filter_map(log);
    let mean = logs().sum::<f64>() / logs().count() as f64;
    let spread: f64 = logs().map(|log| (log - mean) * (log - mean)).sum();
    xs.iter().map(|x| log(x).map_or(0.0, |log| (log - mean) / spread)).collect()
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trend {
    /// Two points always lie on a line.
    TwoPoints,
    PowerLaw,
    Bends,
    LevelsOff,
    Turns,
    /// The slopes differ, but the sample cannot tell whether by chance.
    Unclear,
}

impl Trend {
    pub fn name(self) -> &'static str {
        ["two points only", "power law", "bends", "levels off", "turns", "unclear"][self as usize]
    }
}

#[derive(Clone, Debug)]
pub struct LocalSlope {
    pub from: f64,
    pub to: f64,
    pub slope: Interval,
}

pub struct Fit {
    pub slope: Interval,
    pub local: Vec<LocalSlope>,
    pub shape: Trend,
}

/// Fits logarithms at positive `xs`, of which at least two differ.
pub fn fit(xs: &[f64], logs: &[&Estimate], comparisons: usize) -> Fit {
    let slope_between = |from, to| {
        Estimate::combine(slope_weights(xs, from, to).into_iter().zip(logs.iter().copied()))
    };
    let steps = distinct(xs);
    let slopes: Vec<Estimate> =
        steps.windows(2).map(|pair| slope_between(pair[0], pair[1])).collect();
    let local = steps.windows(2).zip(&slopes).map(|(pair, slope)| LocalSlope {
        from: pair[0],
        to: pair[1],
        slope: slope.interval(comparisons * slopes.len()),
    });
    let local: Vec<LocalSlope> = local.collect();
    Fit {
        slope: slope_between(0.0, f64::INFINITY).interval(comparisons),
        shape: shape(&slopes, &local),
        local,
    }
}

/// A departure from a power law must be both statistically clear and large enough to matter.
fn shape(slopes: &[Estimate], local: &[LocalSlope]) -> Trend {
    let [.., _, last] = slopes else { return Trend::TwoPoints };
    let goes = |sign: f64| {
        local
            .iter()
            .any(|step| step.slope.excludes_zero() && sign * step.slope.estimate > FLAT_SLOPE)
    };
    let differ = |a: &Estimate, b: &Estimate, margin: f64| {
        let pairs = slopes.len() * (slopes.len() - 1) / 2;
        (a.value - b.value).abs() > margin
            && Estimate::combine([(1.0, a), (-1.0, b)].into_iter()).interval(pairs).excludes_zero()
    };
    if goes(1.0) && goes(-1.0) {
        Trend::Turns
    } else if slopes.iter().any(|slope| {
        last.value.abs() < 0.5 * slope.value.abs() && differ(slope, last, 2.0 * FLAT_SLOPE)
    }) {
        Trend::LevelsOff
    } else if slopes
        .iter()
        .enumerate()
        .any(|(i, a)| slopes[..i].iter().any(|b| differ(a, b, FLAT_SLOPE)))
    {
        Trend::Bends
    } else if slopes.iter().any(|a| slopes.iter().any(|b| a.value - b.value > 2.0 * FLAT_SLOPE)) {
        Trend::Unclear
    } else {
        Trend::PowerLaw
    }
}
