//! Drawing primitives, and text that knows its size.

use crate::console::printable;
use crate::report::format::xml;
use unicode_width::UnicodeWidthChar;

pub const INK: &str = "#1a1a1a";
pub const GREY: &str = "#555555";
pub const RULE: &str = "#e2e2e2";
pub const LABEL_SIZE: f64 = 11.0;
pub const LINE_HEIGHT: f64 = 15.0;

pub type Point = (f64, f64);

#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

/// What stands beside a legend's label.
#[derive(Clone, Copy)]
pub enum Mark {
    Swatch(&'static str),
    /// A colour and a marker's shape, so that print in grey still tells series apart.
    Series(&'static str, usize),
    Line(&'static str, usize),
}

/// An upper estimate, which also holds for the wide fonts that stand in for Helvetica.
pub fn text_width(text: &str, size: f64) -> f64 {
    let width = |c: char| match c {
        'i' | 'j' | 'l' | ' ' | '.' | ',' | ':' | ';' | '\'' => 0.32,
        'f' | 't' | 'r' | '-' | '(' | ')' | '[' | ']' | '/' => 0.41,
        'm' | 'w' | 'M' | 'W' | '%' | '@' => 1.0,
        'a'..='z' | '_' => 0.61,
        '0'..='9' => 0.64,
        c if c.is_ascii() => 0.84,
        c => c.width().unwrap_or(1).max(1) as f64 * 0.5 + 0.5,
    };
    size * text.chars().map(width).sum::<f64>()
}

pub fn widest<S: AsRef<str>>(texts: impl IntoIterator<Item = S>) -> f64 {
    texts.into_iter().map(|text| text_width(text.as_ref(), LABEL_SIZE)).fold(0.0, f64::max)
}

/// Breaks at spaces, and within a word that is too long for a line.
pub fn wrap(text: &str, size: f64, width: f64) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in printable(text).split_whitespace() {
        match lines.last_mut() {
            Some(line) if text_width(&format!("{line} {word}"), size) <= width => {
                *line += &format!(" {word}")
            }
            _ => {
                let mut line = String::new();
                for c in word.chars() {
                    if !line.is_empty() && text_width(&format!("{line}{c}"), size) > width {
                        lines.push(std::mem::take(&mut line));
                    }
                    line.push(c);
                }
                lines.push(line);
            }
        }
    }
    lines
}

/// Grows downwards: `height` is where the next paragraph or legend goes.
pub struct Canvas {
    pub body: String,
    pub width: f64,
    pub height: f64,
}

fn coordinates(points: &[Point]) -> String {
    points.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect::<Vec<_>>().join(" ")
}

impl Canvas {
    pub fn new(width: f64) -> Self {
        Self { body: String::new(), width, height: 0.0 }
    }

    pub fn place(&mut self, other: &Self, x: f64, y: f64) {
        self.body += &format!("<g transform=\"translate({x:.1} {y:.1})\">\n{}</g>\n", other.body);
        self.height = self.height.max(y + other.height);
    }

    /// `y` is the middle of the line.
    fn styled_text(&mut self, (x, y): Point, text: &str, size: f64, attributes: &str) {
        let baseline = y + 0.35 * size;
        self.body += &format!(
            "<text x=\"{x:.1}\" y=\"{baseline:.1}\" font-size=\"{size}\" {attributes}>{}</text>\n",
            xml(text)
        );
    }

    pub fn text(&mut self, at: Point, text: &str, anchor: Anchor, colour: &str) {
        let anchor = ["start", "middle", "end"][anchor as usize];
        self.styled_text(
            at,
            text,
            LABEL_SIZE,
            &format!("text-anchor=\"{anchor}\" fill=\"{colour}\""),
        );
    }

    /// Reads upwards, centred on `at`.
    pub fn upright_text(&mut self, at: Point, text: &str) {
        let attributes = format!(
            "text-anchor=\"middle\" fill=\"{INK}\" transform=\"rotate(-90 {:.1} {:.1})\"",
            at.0, at.1
        );
        self.styled_text(at, text, LABEL_SIZE, &attributes);
    }

    pub fn paragraph(&mut self, text: &str, size: f64, colour: &str, bold: bool) {
        let (weight, widening) = if bold { ("bold", 1.13) } else { ("normal", 1.0) };
        for line in wrap(text, size * widening, self.width) {
            self.styled_text(
                (0.0, self.height + 0.7 * size),
                &line,
                size,
                &format!("fill=\"{colour}\" font-weight=\"{weight}\""),
            );
            self.height += 1.4 * size;
        }
    }

    /// Entries flow across the width, and long ones wrap.
    pub fn legend(&mut self, entries: &[(Mark, String)]) {
        const MARK_WIDTH: f64 = 28.0;
        let (mut x, mut top) = (0.0, self.height + 4.0);
        for (mark, label) in entries {
            let lines = wrap(label, LABEL_SIZE, self.width - MARK_WIDTH);
            let width = MARK_WIDTH + widest(&lines);
            if x > 0.0 && x + width > self.width {
                (x, top) = (0.0, self.height);
            }
            let y = top + LINE_HEIGHT / 2.0;
            match *mark {
                Mark::Swatch(colour) => self.rectangle((x + 8.0, y - 5.5), (14.0, 11.0), colour),
                Mark::Line(colour, dash) => self.line(&[(x, y), (x + 22.0, y)], colour, 1.8, dash),
                Mark::Series(colour, shape) => {
                    self.line(&[(x, y), (x + 22.0, y)], colour, 1.5, 0);
                    self.marker((x + 11.0, y), colour, shape, true);
                }
            }
            for (row, line) in lines.iter().enumerate() {
                self.text((x + MARK_WIDTH, y + row as f64 * LINE_HEIGHT), line, Anchor::Start, INK);
            }
            self.height = self.height.max(top + lines.len().max(1) as f64 * LINE_HEIGHT);
            x += width + 10.0;
        }
    }

    /// `dash` 0 is solid; higher numbers are different patterns.
    pub fn line(&mut self, points: &[Point], colour: &str, width: f64, dash: usize) {
        let dash = ["none", "5 3", "1.5 2.5", "8 2 2 2"][dash % 4];
        self.body += &format!(
            "<polyline points=\"{}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\" stroke-dasharray=\"{dash}\" stroke-linejoin=\"round\"/>\n",
            coordinates(points)
        );
    }

    pub fn polygon(&mut self, points: &[Point], colour: &str, opacity: f64) {
        self.body += &format!(
            "<polygon points=\"{}\" fill=\"{colour}\" fill-opacity=\"{opacity}\"/>\n",
            coordinates(points)
        );
    }

    pub fn rectangle(&mut self, (x, y): Point, (width, height): Point, colour: &str) {
        self.body += &format!(
            "<rect x=\"{x:.2}\" y=\"{y:.2}\" width=\"{width:.2}\" height=\"{height:.2}\" fill=\"{colour}\" shape-rendering=\"crispEdges\"/>\n"
        );
    }

    pub fn marker(&mut self, (x, y): Point, colour: &str, shape: usize, filled: bool) {
        let (corners, turn, radius) =
            [(12, 0.0, 3.0), (4, 0.5, 3.8), (3, 0.0, 4.2), (4, 0.0, 3.8), (3, 0.5, 4.2)][shape % 5];
        let corner = |i: i32| {
            let angle = (f64::from(i) + turn) / f64::from(corners) * std::f64::consts::TAU;
            (x + radius * angle.sin(), y - radius * angle.cos())
        };
        let (points, fill) = (
            coordinates(&(0..corners).map(corner).collect::<Vec<_>>()),
            if filled { colour } else { "#fff" },
        );
        self.body +=
            &format!("<polygon points=\"{points}\" fill=\"{fill}\" stroke=\"{colour}\"/>\n");
    }

    /// Labels centred below an axis at `y`, leaving out any that would touch the one before.
    pub fn labels_along(&mut self, y: f64, labels: impl Iterator<Item = (f64, String)>) {
        let mut free_from = 0.0;
        for (x, label) in labels {
            let half = text_width(&label, LABEL_SIZE) / 2.0;
            if x - half >= free_from && x + half <= self.width {
                self.text((x, y), &label, Anchor::Middle, INK);
                free_from = x + half + 4.0;
            }
        }
    }

    /// Labels to the left of an axis at `x`, from the bottom up, thinned likewise.
    pub fn labels_beside(&mut self, x: f64, labels: impl Iterator<Item = (f64, String)>) {
        let mut last = f64::INFINITY;
        for (y, label) in labels {
            if last - y >= LINE_HEIGHT {
                self.text((x, y), &label, Anchor::End, INK);
                last = y;
            }
        }
    }

    /// The titles of both axes of a plot area; the canvas then ends below them.
    pub fn axis_titles(
        &mut self,
        (left, top): Point,
        (right, bottom): Point,
        x_title: &str,
        y_title: &str,
    ) {
        self.height = bottom + 22.0;
        for line in wrap(x_title, LABEL_SIZE, right - left) {
            self.text(
                ((left + right) / 2.0, self.height + LINE_HEIGHT / 2.0),
                &line,
                Anchor::Middle,
                INK,
            );
            self.height += LINE_HEIGHT;
        }
        if !y_title.is_empty() {
            self.upright_text((7.0, (top + bottom) / 2.0), y_title);
        }
    }
}
