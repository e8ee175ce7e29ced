//! A grid of panels under one legend, with one title for each axis.

use super::canvas::{Anchor, Canvas, Point, Stroke};
use super::colour_scale::ColourScale;
use super::legend::{self, Legend};
use super::style::{DISTINCT, GREY, INK};
use super::text::{self, LINE, widest, wrap};
use super::{Chart, Datum, Size, TALLEST};

const TICK: f64 = 2.5;
/// Between panels, and to the right of the last.
const GAP: f64 = 7.0;

/// A plot area.
#[derive(Clone, Copy)]
pub struct Frame {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Frame {
    /// The point at these shares of its axes.
    pub fn at(&self, (x, y): Point) -> Point {
        (self.left + x * self.width, self.top + (1.0 - y) * self.height)
    }
}

pub trait Panel: Sync {
    fn title(&self) -> &str;
    /// Of x and of y, each with its share of the axis.
    fn ticks(&self) -> [Vec<(f64, String)>; 2];
    fn draw(&self, canvas: &mut Canvas, frame: Frame);
    fn data(&self) -> Vec<Datum>;

    /// Room that it needs to the right of its frame.
    fn margin(&self) -> f64 {
        0.0
    }

    /// The height beyond which it gains nothing.
    fn tallest(&self) -> f64 {
        165.0
    }
}

pub struct Panels<P> {
    pub panels: Vec<P>,
    /// How many in a row differ only in their last key. Rows keep those together if they can.
    pub period: usize,
    pub x_title: String,
    pub y_title: String,
    pub legend: Legend,
    pub colours: Option<ColourScale>,
}

impl<P: Panel> Panels<P> {
    pub fn new(panels: Vec<P>, x_title: impl Into<String>, y_title: impl Into<String>) -> Self {
        let x_title = x_title.into();
        let y_title = y_title.into();
        Self { panels, period: 1, x_title, y_title, legend: Vec::new(), colours: None }
    }

    fn columns(&self, size: Size) -> usize {
        let has_margin = self.panels.iter().any(|panel| panel.margin() > 0.0);
        match (size, self.panels.len()) {
            (Size::OneColumn, ..=3) => 1,
            (Size::OneColumn, ..=10) => 2 - usize::from(has_margin),
            (Size::OneColumn, _) => 3,
            (_, 4) if self.legend.len() > DISTINCT => 2,
            (_, count) if (2..=4).contains(&self.period) && count <= 4 * self.period => self.period,
            (_, count @ ..=3) => count,
            (_, 5 | 6 | 9) => 3,
            _ => 4,
        }
    }
}

impl<P: Panel> Chart for Panels<P> {
    fn draw(&self, size: Size) -> Canvas {
        let mut canvas = Canvas::new(size.width());
        legend::draw(&mut canvas, &self.legend);
        let columns = self.columns(size);
        let count = self.panels.len();
        let ticks: Vec<_> = self.panels.iter().map(Panel::ticks).collect();
        // Labels that every panel shares stand only on the outside.
        let is_shared = [0, 1].map(|axis| ticks.iter().all(|own| own[axis] == ticks[0][axis]));
        let labels =
            widest(ticks.iter().flat_map(|ticks| &ticks[1]).map(|tick| &tick.1)) + TICK + 2.0;
        let margin = self.panels.iter().map(Panel::margin).fold(0.0, f64::max);
        let between = GAP + margin + if is_shared[1] { 0.0 } else { labels };
        let y_title = wrap(&self.y_title, 135.0);
        let left = y_title.len() as f64 * LINE + 2.0 + labels;
        let width = (canvas.width - left - margin - GAP + between) / columns as f64 - between;

        let titles: Vec<_> =
            self.panels.iter().map(|panel| wrap(panel.title(), width + GAP - 2.0)).collect();
        let above = |titles: &[Vec<String>]| {
            4.0 + LINE * titles.iter().map(Vec::len).max().unwrap_or(0) as f64
        };
        let has_x_labels = |index: usize| !is_shared[0] || index + columns >= count;
        let below = |row: usize| {
            TICK + if has_x_labels((row + 1) * columns - 1) { LINE + 3.0 } else { 0.0 }
        };
        let rows = || titles.chunks(columns).enumerate();
        let furniture: f64 = rows().map(|(row, titles)| above(titles) + below(row)).sum();
        let spare =
            TALLEST - canvas.height - furniture - if self.colours.is_some() { 50.0 } else { 14.0 };
        let tallest = self.panels.iter().map(Panel::tallest).fold(0.0, f64::max);
        let height =
            (spare / rows().len() as f64).min((0.72 * width).max(70.0)).min(tallest).max(30.0);

        let top = canvas.height;
        // So that the title of the y axis is never longer than the axis.
        let shortfall = widest(&y_title) + 2.0 - (furniture + rows().len() as f64 * height);
        let height = height + shortfall.max(0.0) / rows().len() as f64;
        for (row, titles) in rows() {
            for (column, title) in titles.iter().enumerate() {
                let index = row * columns + column;
                let frame = Frame {
                    left: left + column as f64 * (width + between),
                    top: canvas.height + above(titles),
                    width,
                    height,
                };
                let title_top = frame.top - 2.0 - LINE * title.len() as f64;
                canvas.lines((frame.left + width / 2.0, title_top), title, Anchor::Middle, INK);
                self.panels[index].draw(&mut canvas, frame);
                draw_axes(
                    &mut canvas,
                    frame,
                    &ticks[index],
                    [has_x_labels(index), !is_shared[1] || column == 0],
                );
            }
            canvas.height += above(titles) + height + below(row);
        }
        for (line, text) in y_title.iter().enumerate() {
            canvas.text(
                ((line as f64 + 0.55) * LINE, (top + canvas.height) / 2.0),
                text,
                Anchor::Upright,
                INK,
            );
        }
        let span = (left, canvas.width - margin - GAP);
        canvas.title_below(span, &self.x_title);
        self.colours.iter().for_each(|colours| colours.draw_bar(&mut canvas, span));
        canvas
    }

    fn data(&self) -> Vec<Datum> {
        self.panels.iter().flat_map(Panel::data).collect()
    }
}

fn draw_axes(
    canvas: &mut Canvas,
    frame: Frame,
    ticks: &[Vec<(f64, String)>; 2],
    has_labels: [bool; 2],
) {
    let (left, bottom) = frame.at((0.0, 0.0));
    let (right, top) = frame.at((1.0, 1.0));
    let stroke = Stroke::solid(GREY, 0.5);
    canvas.line(&[(left, top), (left, bottom), (right, bottom)], stroke);
    let columns: Vec<_> =
        ticks[0].iter().map(|(x, label)| (frame.at((*x, 0.0)).0, label.clone())).collect();
    let rows: Vec<_> =
        ticks[1].iter().map(|(y, label)| (frame.at((0.0, *y)).1, label.clone())).collect();
    columns.iter().for_each(|&(x, _)| canvas.line(&[(x, bottom), (x, bottom + TICK)], stroke));
    rows.iter().for_each(|&(y, _)| canvas.line(&[(left - TICK, y), (left, y)], stroke));
    if has_labels[0] {
        let room = (left - GAP / 2.0 + 1.0, right + GAP / 2.0 - 1.0);
        canvas.labels_along(bottom + TICK + 0.5 + text::LINE / 2.0, room, &columns);
    }
    if has_labels[1] {
        canvas.labels_beside(left - TICK - 1.5, (top - 1.9, bottom + TICK), &rows);
    }
}
