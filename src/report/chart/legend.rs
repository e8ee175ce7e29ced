//! The one legend of a figure.

use super::canvas::{Anchor, Canvas, Fill, Stroke};
use super::style::{Colour, GREY, INK, Style};
use super::text::{LINE, widest, wrap};

const MARK_WIDTH: f64 = 28.0;
const LEGEND_GAP: f64 = 8.0;

/// What stands beside a label.
#[derive(Clone, Copy)]
pub enum Mark {
    Swatch(Colour),
    Series(Style),
    Line(Stroke),
    Ring,
}

pub type Legend = Vec<(Mark, String)>;

/// In one row if it fits, else in even columns. A label is only broken if it is wider than the figure.
pub fn draw(canvas: &mut Canvas, entries: &[(Mark, String)]) {
    let labels: Vec<_> =
        entries.iter().map(|(_, label)| wrap(label, canvas.width - MARK_WIDTH - 2.0)).collect();
    let widths = |columns: usize| -> Vec<f64> {
        let width = |column| {
            MARK_WIDTH + LEGEND_GAP + widest(labels.iter().skip(column).step_by(columns).flatten())
        };
        (0..columns).map(width).collect()
    };
    let total = |columns: usize| widths(columns).iter().sum::<f64>() - LEGEND_GAP;
    let fits = |&columns: &usize| columns == 1 || total(columns) <= canvas.width - 2.0;
    let mut column_counts = (1..=entries.len()).map(|rows| entries.len().div_ceil(rows));
    let Some(columns) = column_counts.find(fits) else { return };

    let widths = widths(columns);
    let left = (canvas.width - total(columns)) / 2.0;
    for (entries, labels) in entries.chunks(columns).zip(labels.chunks(columns)) {
        let mut x = left;
        let y = canvas.height + LINE / 2.0;
        for (((mark, name), lines), width) in entries.iter().zip(labels).zip(&widths) {
            let ends = [(x, y), (x + 24.0, y)];
            let middle = (x + 12.0, y);
            match *mark {
                Mark::Swatch(colour) => canvas.rectangle((x + 14.0, y - 3.5), (10.0, 7.0), colour),
                Mark::Line(stroke) => canvas.line(&ends, stroke),
                Mark::Ring => canvas.ring((x + 19.0, y), GREY),
                Mark::Series(style) => canvas.series(name, |canvas| {
                    canvas.line(&ends, Stroke::of(style));
                    canvas.marker(middle, style, Fill::Solid);
                }),
            }
            canvas.lines((x + MARK_WIDTH, canvas.height), lines, Anchor::Start, INK);
            x += width;
        }
        canvas.height += LINE * labels.iter().map(Vec::len).max().unwrap_or(1).max(1) as f64;
    }
    canvas.height += 3.0;
}
