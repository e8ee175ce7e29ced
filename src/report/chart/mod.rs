//! Charts, in points as printed. Every label is measured, then wrapped or thinned, so that none is
//! clipped or overlaps another.

pub mod canvas;
pub mod colour_scale;
pub mod heat;
pub mod legend;
pub mod panels;
pub mod pdf;
pub mod plot;
pub mod rows;
pub mod scale;
pub mod style;
pub mod svg;
pub mod text;

use crate::analysis::interval::Interval;
use canvas::Canvas;

/// Each width fits the narrowest of the usual two-column layouts, LaTeX's own.
#[derive(Clone, Copy, PartialEq)]
pub enum Size {
    OneColumn,
    TwoColumns,
}

impl Size {
    pub fn width(self) -> f64 {
        match self {
            Self::OneColumn => 228.0,
            Self::TwoColumns => 466.0,
        }
    }
}

/// Panels shrink to keep a figure within this height, which leaves a page room for its caption.
const TALLEST: f64 = 440.0;

pub trait Chart: Sync {
    fn draw(&self, size: Size) -> Canvas;
    /// Every number that it draws.
    fn data(&self) -> Vec<Plotted>;
}

#[derive(Clone)]
pub struct Plotted {
    pub panel: String,
    pub series: String,
    pub x: f64,
    /// Where `value` is a colour.
    pub y: f64,
    pub value: Interval,
    /// Whether every run behind it converged, where the chart shows that.
    pub is_whole: Option<bool>,
}

impl Plotted {
    fn new(panel: &str, series: &str, x: f64, value: f64) -> Self {
        let value = Interval { estimate: value, ..Interval::UNKNOWN };
        Self { panel: panel.into(), series: series.into(), x, y: f64::NAN, value, is_whole: None }
    }
}
