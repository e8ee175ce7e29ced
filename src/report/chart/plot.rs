//! Lines, bands and markers on two numeric axes.

use super::Plotted;
use super::canvas::{Anchor, Canvas, Coords, Fill, Graphic, Stroke};
use super::panels::{Panel, PlotFrame};
use super::scale::Axis;
use super::style::{GREY, INK, PALE, RULE, Style};
use super::text::{LINE, widest, wrap};
use crate::analysis::interval::Interval;

/// Lies under the part of a line that it marks.
pub const HIGHLIGHT: Stroke = Stroke::solid(PALE, 4.5);
pub const LEVEL_RULE: Stroke = Stroke::solid(0x999999, 0.6);
/// With more points than this, only a few get a marker.
const MOST_MARKERS: usize = 12;

#[derive(Clone, Copy)]
pub struct EstimateAt {
    pub x: f64,
    pub y: Interval,
    /// Whether every run behind it converged. If not, its marker is hollow.
    pub is_whole: bool,
}

#[derive(Clone)]
pub enum Drawing {
    /// Estimates that a line joins, within the band of their intervals.
    Estimates(Vec<EstimateAt>),
    /// The same on its side: for each y, an x within its band.
    Sideways(Vec<(f64, Interval)>),
    /// A step function, from 0, that rises at each of these corners.
    Steps(Vec<Coords>),
    /// A line, of which one point may be ringed.
    Line(Vec<Coords>, Option<Coords>),
    Highlight(Vec<Coords>),
}

#[derive(Clone)]
pub struct Series {
    pub name: String,
    /// What tells it from others of that name, if there are any.
    pub detail: String,
    pub style: Style,
    pub form: Drawing,
}

pub struct Plot {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
    /// Lines and bands stop at this x, though the axis may go on.
    pub x_end: f64,
    /// Heights of rules across the plot.
    pub levels: Vec<f64>,
    /// Whether each series has its `detail` at its right end.
    pub has_end_labels: bool,
    /// Shown in the plot area when there is nothing else to show.
    pub notice: Option<&'static str>,
}

impl Plot {
    pub fn new(title: String, x: Axis, y: Axis, series: Vec<Series>) -> Self {
        Self {
            title,
            x,
            y,
            series,
            x_end: f64::MAX,
            levels: Vec::new(),
            has_end_labels: false,
            notice: None,
        }
    }

    /// Returns where it ends.
    fn draw_series(
        &self,
        canvas: &mut Canvas,
        frame: PlotFrame,
        series: &Series,
        order: usize,
    ) -> Option<Coords> {
        let at = |(x, y): Coords| frame.at((self.x.share(x.min(self.x_end)), self.y.share(y)));
        let style = series.style;
        let phase = (order as f64 + 0.5) / self.series.len() as f64;
        let shown = |points: &[Coords]| -> Vec<Coords> {
            points.iter().filter(|point| self.y.shows(point.1)).map(|&point| at(point)).collect()
        };

        let mut pen = Pen { style, phase, end: None };
        match &series.form {
            // A cell with no estimate breaks the line, rather than being bridged.
            Drawing::Estimates(points) => {
                for stretch in points.split(|point| !self.y.shows(point.y.estimate)) {
                    let band =
                        stretch.iter().map(|point| bounds(point.y).map(|y| at((point.x, y))));
                    let middle = draw_band(canvas, band.collect(), style);
                    pen.line(canvas, &middle);
                    for (&place, point) in middle.iter().zip(stretch) {
                        if !point.is_whole {
                            canvas.marker(place, style, Fill::Hollow);
                        }
                    }
                }
            }
            Drawing::Sideways(points) => {
                let reached = points.iter().filter(|(_, x)| self.x.shows(x.estimate));
                let band = reached.map(|&(y, x)| bounds(x).map(|x| at((x, y))));
                let middle = draw_band(canvas, band.collect(), style);
                pen.line(canvas, &middle);
            }
            Drawing::Steps(corners) => {
                let right_edge = (f64::MAX, corners.last().map_or(0.0, |last| last.1));
                let mut points = vec![at((0.0, 0.0))];
                let mut level = 0.0;
                for &(x, share) in corners.iter().chain([&right_edge]) {
                    points.extend([at((x, level)), at((x, share))]);
                    level = share;
                }
                pen.line_with_markers(canvas, &points, &spaced(&points, phase));
            }
            Drawing::Line(points, ringed) => {
                pen.line(canvas, &shown(points));
                for point in shown(ringed.as_slice()) {
                    canvas.ring(point, style.colour);
                }
            }
            Drawing::Highlight(points) => canvas.line(&thinned(&shown(points)), HIGHLIGHT),
        }
        pen.end
    }
}

/// Draws the lines of one series, and remembers where the last one ended.
struct Pen {
    style: Style,
    /// How far the markers are shifted along the line, so that those of two series do not meet.
    phase: f64,
    end: Option<Coords>,
}

impl Pen {
    /// Draws a line with a marker at each point, or at a few places if the points are many.
    fn line(&mut self, canvas: &mut Canvas, points: &[Coords]) {
        if points.len() > MOST_MARKERS {
            self.line_with_markers(canvas, points, &spaced(points, self.phase));
        } else {
            self.line_with_markers(canvas, points, points);
        }
    }

    fn line_with_markers(&mut self, canvas: &mut Canvas, points: &[Coords], markers: &[Coords]) {
        canvas.line(&thinned(points), Stroke::of(self.style));
        for &point in markers {
            canvas.marker(point, self.style, Fill::Solid);
        }
        self.end = points.last().copied().or(self.end);
    }
}

impl Panel for Plot {
    fn title(&self) -> &str {
        &self.title
    }

    fn ticks(&self) -> [Vec<(f64, String)>; 2] {
        [self.x.ticks(), self.y.ticks()]
    }

    fn margin(&self) -> f64 {
        if self.has_end_labels {
            widest(self.series.iter().map(|series| &series.detail))
        } else {
            0.0
        }
    }

    fn draw(&self, canvas: &mut Canvas, frame: PlotFrame) {
        let [columns, rows] = self.ticks();
        let mut rule =
            |from: Coords, to: Coords, stroke| canvas.line(&[frame.at(from), frame.at(to)], stroke);
        for (x, _) in columns {
            rule((x, 0.0), (x, 1.0), Stroke::solid(RULE, 0.4));
        }
        for (y, _) in rows {
            rule((0.0, y), (1.0, y), Stroke::solid(RULE, 0.4));
        }
        for &level in &self.levels {
            let y = self.y.share(level);
            rule((0.0, y), (1.0, y), LEVEL_RULE);
        }

        let mut ends = Vec::new();
        for (order, series) in self.series.iter().enumerate() {
            canvas.series(&series.name, |canvas| {
                if let Some(end) = self.draw_series(canvas, frame, series, order) {
                    ends.push((end, &series.detail));
                }
            });
        }
        if self.has_end_labels {
            draw_end_labels(canvas, frame, ends);
        }

        let notice = wrap(self.notice.unwrap_or_default(), frame.width - 4.0);
        if notice.len() as f64 * LINE < 0.8 * frame.height {
            canvas.lines(frame.at((0.5, 0.85)), &notice, Anchor::Middle, GREY);
        }
    }

    fn data(&self) -> Vec<Plotted> {
        let mut data = Vec::new();
        for Series { name, detail, form, .. } in &self.series {
            let name = if detail.is_empty() { name.clone() } else { format!("{name}, {detail}") };
            let datum = |&(x, y): &Coords| Plotted::new(&self.title, &name, x, y);
            match form {
                Drawing::Estimates(points) => {
                    data.extend(points.iter().map(|&EstimateAt { x, y, is_whole }| Plotted {
                        value: y,
                        is_whole: Some(is_whole),
                        ..datum(&(x, 0.0))
                    }))
                }
                Drawing::Sideways(points) => {
                    data.extend(points.iter().map(|&(y, value)| Plotted {
                        y,
                        value,
                        ..datum(&(f64::NAN, 0.0))
                    }));
                }
                Drawing::Steps(points) | Drawing::Highlight(points) => {
                    data.extend(points.iter().map(datum))
                }
                Drawing::Line(points, ringed) => {
                    data.extend(points.iter().map(datum));
                    if let Some(point) = ringed {
                        data.push(Plotted { series: format!("{name}: chosen"), ..datum(point) });
                    }
                }
            }
        }
        data
    }
}

/// The estimate stands in for a bound that is not known.
fn bounds(Interval { estimate, low, high }: Interval) -> [f64; 3] {
    [low, estimate, high].map(|value| if value.is_nan() { estimate } else { value })
}

/// Returns its middle.
fn draw_band(canvas: &mut Canvas, points: Vec<[Coords; 3]>, style: Style) -> Vec<Coords> {
    let edge = |side: usize| points.iter().map(move |bounds| bounds[side]);
    let outline: Vec<Coords> = edge(0).chain(edge(2).rev()).collect();
    match points.len() {
        0 => {}
        1 => canvas.line(&outline, Stroke::solid(style.colour, 0.6)),
        _ => canvas.shapes.push(Graphic::Band(outline, style.colour)),
    }
    edge(1).collect()
}

/// Each as near its line's end as the others allow.
fn draw_end_labels(canvas: &mut Canvas, frame: PlotFrame, mut ends: Vec<(Coords, &String)>) {
    ends.sort_by(|a, b| a.0.1.total_cmp(&b.0.1));
    let mut free = frame.top + LINE / 2.0;
    let (right, bottom) = frame.at((1.0, 0.0));
    for (index, &(end, label)) in ends.iter().enumerate() {
        let y = end.1.min(bottom - LINE * ((ends.len() - index) as f64 - 0.5)).max(free);
        canvas.line(&[(end.0 + 3.5, end.1), (right + 2.0, y)], Stroke::solid(PALE, 0.4));
        canvas.text((right + 3.0, y), label, Anchor::Start, INK);
        free = y + LINE;
    }
}

/// Four places along a line, which `phase` moves so that those of two lines do not meet.
fn spaced(points: &[Coords], phase: f64) -> Vec<Coords> {
    let length = |pair: &[Coords]| (pair[1].0 - pair[0].0).abs() + (pair[1].1 - pair[0].1).abs();
    let stride = (points.windows(2).map(length).sum::<f64>() / 4.0).max(8.0);
    let mut places = Vec::new();
    let mut ahead = phase * stride;
    for pair in points.windows(2) {
        while ahead < length(pair) {
            let share = ahead / length(pair);
            let from = pair[0];
            let to = pair[1];
            places.push((from.0 + share * (to.0 - from.0), from.1 + share * (to.1 - from.1)));
            ahead += stride;
        }
        ahead -= length(pair);
    }
    places
}

/// Drops points that fall within a fifth of a point of the one before.
fn thinned(points: &[Coords]) -> Vec<Coords> {
    let mut kept = points.to_vec();
    kept.dedup_by(|a, b| (a.0 - b.0).abs() + (a.1 - b.1).abs() < 0.2);
    kept.extend(points.last());
    kept
}
