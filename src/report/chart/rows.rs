//! Charts with a row for each cell: stacked shares, or an estimate with its interval. A cell's keys
//! stand in columns to the left, as in a table.

use super::canvas::{Anchor, Canvas, Fill, Stroke};
use super::legend::{self, Mark};
use super::plot::LEVEL_RULE;
use super::scale::Axis;
use super::style::{Colour, GREY, INK, RULE, SHADES, Style};
use super::text::{LINE, widest, wrap};
use super::{Chart, Plotted, Size};
use crate::analysis::interval::Interval;

const GAP: f64 = 5.0;
/// The least share of the width that the bars get.
const LEAST_SHARE: f64 = 0.3;

#[derive(Clone)]
pub enum RowValue {
    /// An amount for each of the chart's parts.
    Shares(Vec<f64>),
    Estimate {
        value: Interval,
        /// Whether every run behind it converged.
        is_whole: bool,
        solver: String,
        style: Style,
    },
}

#[derive(Clone)]
pub struct ChartRow {
    /// One for each heading.
    pub fields: Vec<String>,
    /// The same in one phrase.
    pub label: String,
    pub content: RowValue,
    /// To the right, if there is room.
    pub remark: String,
}

#[derive(Clone)]
pub struct Rows {
    pub headings: Vec<String>,
    pub rows: Vec<ChartRow>,
    pub title: String,
    pub scale: Axis,
    /// Values with a rule down the chart.
    pub levels: Vec<f64>,
    pub parts: Vec<&'static str>,
}

impl Rows {
    pub fn empty(title: &str, scale: Axis) -> Self {
        let title = title.into();
        Self { headings: vec![], rows: vec![], title, scale, levels: vec![], parts: vec![] }
    }

    /// Of each column of keys. The widest give way, and wrap, to leave the bars their room.
    fn widths(&self, room: f64) -> Vec<f64> {
        let natural = |(column, heading): (usize, &String)| {
            widest(self.rows.iter().map(|row| &row.fields[column]).chain([heading])) + 0.01
        };
        let widths: Vec<f64> = self.headings.iter().enumerate().map(natural).collect();
        let mut cap = room;
        while cap > 10.0 && widths.iter().map(|width| width.min(cap) + GAP).sum::<f64>() > room {
            cap -= 1.0;
        }
        widths.into_iter().map(|width| width.min(cap)).collect()
    }

    /// Draws one row's bar or estimate at height `y`. `x` gives a value's place across the page.
    fn draw_content(
        &self,
        canvas: &mut Canvas,
        content: &RowValue,
        x: impl Fn(f64) -> f64,
        y: f64,
    ) {
        match content {
            RowValue::Shares(amounts) => {
                let total = amounts.iter().sum::<f64>();
                let mut before = 0.0;
                for (amount, shade) in amounts.iter().zip(SHADES).filter(|part| *part.0 > 0.0) {
                    let from = x(before / total);
                    let to = x((before + amount) / total);
                    canvas.rectangle((from, y - 3.7), (to - from, 7.4), shade);
                    before += amount;
                }
            }
            RowValue::Estimate { value, is_whole, solver, style } => {
                canvas.series(solver, |canvas| {
                    if !value.low.is_nan() {
                        let ends = [(x(value.low), y), (x(value.high), y)];
                        canvas.line(&ends, Stroke::solid(style.colour, 0.6));
                    }
                    if self.scale.shows(value.estimate) {
                        let fill = if *is_whole { Fill::Solid } else { Fill::Hollow };
                        canvas.marker((x(value.estimate), y), *style, fill);
                    }
                })
            }
        }
    }
}

/// One line of the table. Returns its middle.
fn draw_fields(canvas: &mut Canvas, fields: &[String], widths: &[f64], colour: Colour) -> f64 {
    let mut x = 1.0;
    let mut lines = 1;
    for (field, width) in fields.iter().zip(widths) {
        let wrapped = wrap(field, *width);
        canvas.lines((x, canvas.height), &wrapped, Anchor::Start, colour);
        x = x + width + GAP;
        lines = lines.max(wrapped.len());
    }
    canvas.height += lines as f64 * LINE;
    canvas.height - lines as f64 * LINE / 2.0
}

impl Chart for Rows {
    fn draw(&self, size: Size) -> Canvas {
        let mut canvas = Canvas::new(size.width());
        let parts =
            self.parts.iter().zip(SHADES).map(|(&part, shade)| (Mark::Swatch(shade), part.into()));
        legend::draw(&mut canvas, &parts.collect::<Vec<_>>());

        let widths = self.widths((1.0 - LEAST_SHARE) * canvas.width - GAP);
        let left = 3.0 + widths.iter().map(|width| width + GAP).sum::<f64>();
        let remarks = widest(self.rows.iter().map(|row| &row.remark)) + GAP;
        let has_remarks = canvas.width - left - remarks >= LEAST_SHARE * canvas.width;
        let right = canvas.width - 2.0 - if has_remarks { remarks } else { 0.0 };
        let x = |value: f64| left + (right - left) * self.scale.share(value);

        draw_fields(&mut canvas, &self.headings, &widths, GREY);
        let top = canvas.height + 0.5;
        canvas.height += 1.5;
        let middles: Vec<f64> = self
            .rows
            .iter()
            .map(|row| draw_fields(&mut canvas, &row.fields, &widths, INK))
            .collect();
        let bottom = canvas.height + 1.0;

        let ticks: Vec<_> = self
            .scale
            .ticks()
            .into_iter()
            .map(|(share, label)| (left + (right - left) * share, label))
            .collect();
        for &(x, _) in &ticks {
            canvas.line(&[(x, top), (x, bottom + 2.5)], Stroke::solid(RULE, 0.4));
        }
        for &level in &self.levels {
            canvas.line(&[(x(level), top), (x(level), bottom)], LEVEL_RULE);
        }
        for y in [top, bottom] {
            canvas.line(&[(1.0, y), (canvas.width - 1.0, y)], Stroke::solid(GREY, 0.5));
        }

        for (row, y) in self.rows.iter().zip(middles) {
            self.draw_content(&mut canvas, &row.content, x, y);
            if has_remarks {
                canvas.text((right + GAP, y), &row.remark, Anchor::Start, INK);
            }
        }

        canvas.labels_along(bottom + 3.0 + LINE / 2.0, (0.0, canvas.width - 0.5), &ticks);
        canvas.height = bottom + 3.5 + LINE;
        canvas.title_below((left, right), &self.title);
        canvas
    }

    fn data(&self) -> Vec<Plotted> {
        let of_row = |row: &ChartRow| match &row.content {
            RowValue::Shares(amounts) => {
                let share = |(amount, part): (&f64, &&str)| {
                    Plotted::new(&row.label, part, f64::NAN, amount / amounts.iter().sum::<f64>())
                };
                amounts.iter().zip(&self.parts).map(share).collect()
            }
            &RowValue::Estimate { value, is_whole, .. } => {
                vec![Plotted {
                    value,
                    is_whole: Some(is_whole),
                    ..Plotted::new("", &row.label, f64::NAN, 0.0)
                }]
            }
        };
        self.rows.iter().flat_map(of_row).collect()
    }
}
