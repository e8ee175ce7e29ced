//! A grid of panels under one legend, with one title for each axis.

use super::canvas::{Anchor, Canvas, Coords, Stroke};
use super::colour_scale::ColourScale;
use super::legend::{self, Legend};
use super::style::{DISTINCT, GREY, INK};
use super::text::{self, LINE, widest, wrap};
use super::{Chart, Plotted, Size, TALLEST};
use std::ops::Range;

const TICK_LENGTH: f64 = 2.5;
/// Between panels, and to the right of the last.
const GUTTER: f64 = 7.0;

/// A plot area.
#[derive(Clone, Copy)]
pub struct PlotFrame {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl PlotFrame {
    /// The point at these shares of its axes.
    pub fn at(&self, (x, y): Coords) -> Coords {
        (self.left + x * self.width, self.top + (1.0 - y) * self.height)
    }
}

pub trait Panel: Sync {
    fn title(&self) -> &str;
    /// Of x and of y, each with its share of the axis.
    fn ticks(&self) -> [Vec<(f64, String)>; 2];
    fn draw(&self, canvas: &mut Canvas, frame: PlotFrame);
    fn data(&self) -> Vec<Plotted>;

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

/// Where the panels of a figure go, and what is written around them.
struct Arrangement {
    columns: usize,
    /// The ticks of each panel's x and y axes.
    ticks: Vec<[Vec<(f64, String)>; 2]>,
    titles: Vec<Vec<String>>,
    y_title: Vec<String>,
    /// Labels that every panel shares stand only on the outside.
    shares_x_labels: bool,
    shares_y_labels: bool,
    /// The outer edges of the first and the last column's frames.
    left: f64,
    right: f64,
    frame_width: f64,
    between_frames: f64,
}

impl Arrangement {
    fn new<P: Panel>(figure: &Panels<P>, size: Size) -> Self {
        let panels = &figure.panels;
        let columns = figure.columns(size);
        let ticks: Vec<_> = panels.iter().map(Panel::ticks).collect();
        let is_shared = |axis: usize| ticks.iter().all(|own| own[axis] == ticks[0][axis]);
        let shares_x_labels = is_shared(0);
        let shares_y_labels = is_shared(1);

        let y_labels = ticks.iter().flat_map(|[_, y_ticks]| y_ticks).map(|(_, label)| label);
        let labels_width = widest(y_labels) + TICK_LENGTH + 2.0;
        let margin = panels.iter().map(Panel::margin).fold(0.0, f64::max);
        let between_frames = GUTTER + margin + if shares_y_labels { 0.0 } else { labels_width };
        let y_title = wrap(&figure.y_title, 135.0);
        let left = y_title.len() as f64 * LINE + 2.0 + labels_width;
        let right = size.width() - margin - GUTTER;
        let room = size.width() - left - margin - GUTTER;
        let frame_width = (room + between_frames) / columns as f64 - between_frames;

        let titles =
            panels.iter().map(|panel| wrap(panel.title(), frame_width + GUTTER - 2.0)).collect();
        Self {
            columns,
            ticks,
            titles,
            y_title,
            shares_x_labels,
            shares_y_labels,
            left,
            right,
            frame_width,
            between_frames,
        }
    }

    fn rows(&self) -> usize {
        self.titles.len().div_ceil(self.columns)
    }

    fn panels_in(&self, row: usize) -> Range<usize> {
        row * self.columns..self.titles.len().min((row + 1) * self.columns)
    }

    fn labelled_axes(&self, panel: usize) -> Labelled {
        Labelled {
            x: !self.shares_x_labels || panel + self.columns >= self.titles.len(),
            y: !self.shares_y_labels || panel.is_multiple_of(self.columns),
        }
    }

    /// The height that the titles of a row of panels need.
    fn room_above(&self, row: usize) -> f64 {
        let lines = self.titles[self.panels_in(row)].iter().map(Vec::len).max().unwrap_or(0);
        4.0 + LINE * lines as f64
    }

    /// The height that the ticks of a row of panels need, with their labels.
    fn room_below(&self, row: usize) -> f64 {
        let last = self.panels_in(row).end - 1;
        TICK_LENGTH + if self.labelled_axes(last).x { LINE + 3.0 } else { 0.0 }
    }
}

/// Which axes of a panel have labels at their ticks.
struct Labelled {
    x: bool,
    y: bool,
}

impl<P: Panel> Panels<P> {
    /// The height of every frame, in a figure whose legend ends at `top`.
    fn frame_height(&self, arrangement: &Arrangement, top: f64) -> f64 {
        let rows = arrangement.rows() as f64;
        let around = |row| arrangement.room_above(row) + arrangement.room_below(row);
        let text_height: f64 = (0..arrangement.rows()).map(around).sum();
        let footer_height = if self.colours.is_some() { 50.0 } else { 14.0 };
        let spare = TALLEST - top - text_height - footer_height;

        let in_proportion = (0.72 * arrangement.frame_width).max(70.0);
        let tallest = self.panels.iter().map(Panel::tallest).fold(0.0, f64::max);
        let height = (spare / rows).min(in_proportion).min(tallest).max(30.0);

        // The frames grow if the title of the y axis would be longer than the axis.
        let shortfall = widest(&arrangement.y_title) + 2.0 - (text_height + rows * height);
        height + shortfall.max(0.0) / rows
    }

    fn draw_row(&self, canvas: &mut Canvas, arrangement: &Arrangement, row: usize, height: f64) {
        let width = arrangement.frame_width;
        for (column, panel) in arrangement.panels_in(row).enumerate() {
            let left = arrangement.left + column as f64 * (width + arrangement.between_frames);
            let top = canvas.height + arrangement.room_above(row);
            let title = &arrangement.titles[panel];
            let title_top = top - 2.0 - LINE * title.len() as f64;
            canvas.lines((left + width / 2.0, title_top), title, Anchor::Middle, INK);

            let frame = PlotFrame { left, top, width, height };
            self.panels[panel].draw(canvas, frame);
            draw_axes(canvas, frame, &arrangement.ticks[panel], arrangement.labelled_axes(panel));
        }
        canvas.height += arrangement.room_above(row) + height + arrangement.room_below(row);
    }
}

impl<P: Panel> Chart for Panels<P> {
    fn draw(&self, size: Size) -> Canvas {
        let mut canvas = Canvas::new(size.width());
        legend::draw(&mut canvas, &self.legend);

        let top = canvas.height;
        let arrangement = Arrangement::new(self, size);
        let height = self.frame_height(&arrangement, top);
        for row in 0..arrangement.rows() {
            self.draw_row(&mut canvas, &arrangement, row, height);
        }

        let middle = (top + canvas.height) / 2.0;
        for (line, text) in arrangement.y_title.iter().enumerate() {
            canvas.text(((line as f64 + 0.55) * LINE, middle), text, Anchor::Upright, INK);
        }
        let span = (arrangement.left, arrangement.right);
        canvas.title_below(span, &self.x_title);
        if let Some(colours) = &self.colours {
            colours.draw_bar(&mut canvas, span);
        }
        canvas
    }

    fn data(&self) -> Vec<Plotted> {
        self.panels.iter().flat_map(Panel::data).collect()
    }
}

fn draw_axes(
    canvas: &mut Canvas,
    frame: PlotFrame,
    ticks: &[Vec<(f64, String)>; 2],
    labelled: Labelled,
) {
    let (left, bottom) = frame.at((0.0, 0.0));
    let (right, top) = frame.at((1.0, 1.0));
    let stroke = Stroke::solid(GREY, 0.5);
    canvas.line(&[(left, top), (left, bottom), (right, bottom)], stroke);

    let columns: Vec<_> =
        ticks[0].iter().map(|(x, label)| (frame.at((*x, 0.0)).0, label.clone())).collect();
    let rows: Vec<_> =
        ticks[1].iter().map(|(y, label)| (frame.at((0.0, *y)).1, label.clone())).collect();
    for &(x, _) in &columns {
        canvas.line(&[(x, bottom), (x, bottom + TICK_LENGTH)], stroke);
    }
    for &(y, _) in &rows {
        canvas.line(&[(left - TICK_LENGTH, y), (left, y)], stroke);
    }

    if labelled.x {
        let room = (left - GUTTER / 2.0 + 1.0, right + GUTTER / 2.0 - 1.0);
        canvas.labels_along(bottom + TICK_LENGTH + 0.5 + text::LINE / 2.0, room, &columns);
    }
    if labelled.y {
        canvas.labels_beside(left - TICK_LENGTH - 1.5, (top - 1.9, bottom + TICK_LENGTH), &rows);
    }
}
