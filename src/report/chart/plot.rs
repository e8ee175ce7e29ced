//! Lines, bands and markers on two numeric axes.

use super::Panel;
use super::canvas::{Anchor, Canvas, GREY, INK, Mark, Point, RULE, widest};
use super::scale::{Scale, tick_label};
use crate::analysis::interval::Interval;

pub enum Layer {
    Line {
        points: Vec<Point>,
        colour: &'static str,
        width: f64,
        dash: usize,
    },
    /// Estimates joined by a line within their band. A point that is not `true` is drawn hollow.
    Estimates {
        points: Vec<(f64, Interval, bool)>,
        colour: &'static str,
        shape: usize,
    },
    /// A dashed rule across the plot at this height.
    Level(f64),
}

pub struct Plot {
    pub title: String,
    pub x_title: String,
    pub y_title: String,
    pub x: Scale,
    pub y: Scale,
    pub layers: Vec<Layer>,
    pub legend: Vec<(Mark, String)>,
    /// Shown in the plot area when there is nothing else to show.
    pub notice: Option<&'static str>,
}

impl Panel for Plot {
    fn draw(&self, width: f64) -> Canvas {
        let mut canvas = Canvas::new(width);
        canvas.paragraph(&self.title, 12.0, INK, true);
        let left = 26.0 + widest(self.y.ticks.iter().map(|&tick| tick_label(tick)));
        let (top, right) = (canvas.height + 9.0, width - 16.0);
        let bottom = top + (0.58 * width).min(300.0);
        let at = |(x, y): Point| (self.x.position(x, left, right), self.y.position(y, bottom, top));

        let columns = || self.x.ticks.iter().map(|&tick| (at((tick, 1.0)).0, tick_label(tick)));
        let rows = || self.y.ticks.iter().map(|&tick| (at((1.0, tick)).1, tick_label(tick)));
        columns().for_each(|(x, _)| canvas.line(&[(x, top), (x, bottom + 4.0)], RULE, 1.0, 0));
        rows().for_each(|(y, _)| canvas.line(&[(left - 4.0, y), (right, y)], RULE, 1.0, 0));
        canvas.line(&[(left, top), (left, bottom), (right, bottom)], GREY, 1.0, 0);
        canvas.labels_along(bottom + 14.0, columns());
        canvas.labels_beside(left - 7.0, rows());

        for layer in &self.layers {
            match layer {
                Layer::Level(y) => {
                    canvas.line(&[left, right].map(|x| (x, at((1.0, *y)).1)), GREY, 1.0, 1)
                }
                Layer::Line { points, colour, width, dash } => {
                    let points: Vec<Point> = points.iter().map(|&point| at(point)).collect();
                    canvas.line(&thinned(&points), colour, *width, *dash);
                }
                Layer::Estimates { points, colour, shape } => {
                    // A cell with no estimate breaks the line, rather than being bridged.
                    for stretch in points.split(|point| !self.y.shows(point.1.estimate)) {
                        draw_estimates(&mut canvas, stretch, colour, *shape, at);
                    }
                }
            }
        }
        if let Some(notice) = self.notice {
            canvas.text(
                ((left + right) / 2.0, top + (bottom - top) / 3.0),
                notice,
                Anchor::Middle,
                GREY,
            );
        }
        canvas.axis_titles((left, top), (right, bottom), &self.x_title, &self.y_title);
        canvas.legend(&self.legend);
        canvas
    }
}

fn draw_estimates(
    canvas: &mut Canvas,
    points: &[(f64, Interval, bool)],
    colour: &str,
    shape: usize,
    at: impl Fn(Point) -> Point,
) {
    let edge = |pick: fn(Interval) -> f64| {
        let place = |&(x, interval, _): &(f64, Interval, bool)| {
            at((x, Some(pick(interval)).filter(|y| !y.is_nan()).unwrap_or(interval.estimate)))
        };
        points.iter().map(place).collect::<Vec<Point>>()
    };
    let (middle, mut band) = (edge(|interval| interval.estimate), edge(|interval| interval.low));
    band.extend(edge(|interval| interval.high).into_iter().rev());
    match points.len() {
        0 => return,
        1 => canvas.line(&band, colour, 1.0, 0),
        _ => canvas.polygon(&band, colour, 0.18),
    }
    canvas.line(&middle, colour, 1.5, 0);
    for (&place, &(_, _, is_whole)) in middle.iter().zip(points) {
        if points.len() <= 30 || !is_whole {
            canvas.marker(place, colour, shape, is_whole);
        }
    }
}

/// Drops points that fall within a third of a pixel of the one before.
fn thinned(points: &[Point]) -> Vec<Point> {
    let mut kept = points.to_vec();
    kept.dedup_by(|a, b| (a.0 - b.0).abs() + (a.1 - b.1).abs() < 0.3);
    kept.extend(points.last());
    kept
}
