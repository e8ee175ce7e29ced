//! Shapes on a page, which SVG and PDF are both written from. y grows downwards.

use super::style::{Colour, INK, Style, WHITE};
use super::text::{self, LINE};
use crate::console::printable;

pub type Coords = (f64, f64);

/// Of a band.
pub const OPACITY: f64 = 0.12;

#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
    /// Centred, and reading upwards.
    Upright,
}

/// Whether a marker is filled with its colour or with white.
#[derive(Clone, Copy)]
pub enum Fill {
    Solid,
    Hollow,
}

#[derive(Clone, Copy)]
pub struct Stroke {
    pub colour: Colour,
    pub width: f64,
    pub dash: &'static [f64],
}

impl Stroke {
    pub const fn solid(colour: Colour, width: f64) -> Self {
        Self { colour, width, dash: &[] }
    }

    pub fn of(style: Style) -> Self {
        Self { colour: style.colour, width: 1.0, dash: style.dash }
    }
}

pub enum Graphic {
    Line(Vec<Coords>, Stroke),
    /// With its fill and its edge.
    Polygon(Vec<Coords>, Colour, Stroke),
    Band(Vec<Coords>, Colour),
    /// At the middle of its line.
    Text(Coords, String, Anchor, Colour),
    /// Names the shapes of one series, for those who edit the SVG.
    Series(String, Vec<Graphic>),
}

/// Grows downwards: `height` is where the next part goes.
pub struct Canvas {
    pub shapes: Vec<Graphic>,
    pub width: f64,
    pub height: f64,
}

impl Canvas {
    pub fn new(width: f64) -> Self {
        Self { shapes: Vec::new(), width, height: 1.0 }
    }

    pub fn series(&mut self, name: &str, draw: impl FnOnce(&mut Self)) {
        let first = self.shapes.len();
        draw(self);
        let shapes = self.shapes.split_off(first);
        self.shapes.push(Graphic::Series(name.into(), shapes));
    }

    pub fn text(&mut self, at: Coords, text: &str, anchor: Anchor, colour: Colour) {
        self.shapes.push(Graphic::Text(at, printable(text), anchor, colour));
    }

    /// Lines of text, the first with its top at `y`.
    pub fn lines(&mut self, (x, y): Coords, lines: &[String], anchor: Anchor, colour: Colour) {
        for (row, line) in lines.iter().enumerate() {
            self.text((x, y + (row as f64 + 0.5) * LINE), line, anchor, colour);
        }
    }

    /// Below all else, centred between `left` and `right` if it fits there.
    pub fn title_below(&mut self, (left, right): (f64, f64), title: &str) {
        let lines = text::wrap(title, self.width - 2.0);
        let half = text::widest(&lines) / 2.0;
        let middle = ((left + right) / 2.0).min(self.width - half - 0.5).max(half + 0.5);
        self.lines((middle, self.height), &lines, Anchor::Middle, INK);
        self.height += lines.len() as f64 * LINE + 1.0;
    }

    pub fn line(&mut self, points: &[Coords], stroke: Stroke) {
        self.shapes.push(Graphic::Line(points.into(), stroke));
    }

    pub fn polygon(&mut self, points: &[Coords], colour: Colour) {
        // The edge closes the seams that viewers leave between neighbours.
        self.shapes.push(Graphic::Polygon(points.into(), colour, Stroke::solid(colour, 0.2)));
    }

    pub fn rectangle(&mut self, (x, y): Coords, (width, height): Coords, colour: Colour) {
        self.polygon(&[(x, y), (x + width, y), (x + width, y + height), (x, y + height)], colour);
    }

    pub fn marker(&mut self, (x, y): Coords, style: Style, fill: Fill) {
        let points = style.outline().into_iter().map(|(dx, dy)| (x + dx, y + dy)).collect();
        let fill = match fill {
            Fill::Solid => style.colour,
            Fill::Hollow => WHITE,
        };
        self.shapes.push(Graphic::Polygon(points, fill, Stroke::solid(style.colour, 0.6)));
    }

    pub fn ring(&mut self, (x, y): Coords, colour: Colour) {
        let corner = |i: i32| {
            let angle = f64::from(i) / 24.0 * std::f64::consts::TAU;
            (x + 4.4 * angle.sin(), y + 4.4 * angle.cos())
        };
        self.line(&(0..=24).map(corner).collect::<Vec<_>>(), Stroke::solid(colour, 0.8));
    }

    /// Labels centred at `y`, between `left` and `right`. If they do not all fit, every second, or
    /// third, and so on.
    pub fn labels_along(&mut self, y: f64, (left, right): (f64, f64), labels: &[(f64, String)]) {
        let place = |(x, label): &(f64, String)| {
            let half = text::width(label) / 2.0;
            (x.min(right - half).max(left + half), half)
        };
        let places: Vec<_> = labels.iter().map(place).collect();
        let fits = |&stride: &usize| {
            let kept = || places.iter().step_by(stride);
            kept().zip(kept().skip(1)).all(|(a, b)| a.0 + a.1 + 2.5 <= b.0 - b.1)
        };
        let stride = (1..).find(fits).unwrap_or(1);
        for ((x, half), (_, label)) in places.into_iter().zip(labels).step_by(stride) {
            if 2.0 * half <= right - left {
                self.text((x, y), label, Anchor::Middle, INK);
            }
        }
    }

    /// Labels that end at `x`, between `top` and `bottom`, thinned likewise.
    pub fn labels_beside(&mut self, x: f64, (top, bottom): (f64, f64), labels: &[(f64, String)]) {
        let place = |label: &(f64, String)| label.0.min(bottom - LINE / 2.0).max(top + LINE / 2.0);
        let fits = |&stride: &usize| {
            let kept = || labels.iter().step_by(stride).map(place);
            kept().zip(kept().skip(1)).all(|(a, b)| (a - b).abs() >= LINE)
        };
        for label in labels.iter().step_by((1..).find(fits).unwrap_or(1)) {
            self.text((x, place(label)), &label.1, Anchor::End, INK);
        }
    }
}
