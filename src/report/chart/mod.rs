//! SVG charts. Every label is measured, then wrapped or thinned, so that none is clipped or
//! overlaps another.

pub mod bars;
pub mod canvas;
pub mod heat;
pub mod plot;
pub mod scale;

use super::format::xml;
use canvas::{Canvas, GREY, INK, Mark};

/// Okabe and Ito's colours, which stay distinct with every common colour blindness.
pub const BLUE: &str = "#0072b2";
pub const VERMILION: &str = "#d55e00";
pub const GREEN: &str = "#009e73";
pub const PURPLE: &str = "#cc79a7";
pub const ORANGE: &str = "#e69f00";
pub const SKY: &str = "#56b4e9";
pub const PALETTE: [&str; 7] = [BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK];

const WIDTH: f64 = 760.0;
const MARGIN: f64 = 12.0;
const GUTTER: f64 = 20.0;

pub struct Figure {
    /// Its file name, without the extension.
    pub name: String,
    pub svg: String,
}

pub trait Panel {
    fn draw(&self, width: f64) -> Canvas;
}

/// A title, a caption, a shared legend and panels, two to a row.
pub fn figure(
    name: &str,
    title: &str,
    caption: &str,
    legend: &[(Mark, String)],
    panels: &[impl Panel],
) -> Figure {
    let inner = WIDTH - 2.0 * MARGIN;
    let mut canvas = Canvas::new(inner);
    canvas.paragraph(title, 15.0, INK, true);
    canvas.paragraph(caption, 11.0, GREY, false);
    canvas.legend(legend);
    let width = if panels.len() == 1 { inner } else { (inner - GUTTER) / 2.0 };
    for row in panels.chunks(2) {
        let top = canvas.height + 12.0;
        for (column, panel) in row.iter().enumerate() {
            canvas.place(&panel.draw(width), column as f64 * (width + GUTTER), top);
        }
    }
    let height = (canvas.height + 2.0 * MARGIN).ceil();
    let svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" viewBox=\"0 0 {WIDTH} {height}\" role=\"img\" \
         font-family=\"Helvetica, Arial, 'Liberation Sans', sans-serif\">\n<title>{}</title>\n\
         <rect width=\"{WIDTH}\" height=\"{height}\" fill=\"#fff\"/>\n<g transform=\"translate({MARGIN} {MARGIN})\">\n{}</g>\n</svg>\n",
        xml(title),
        canvas.body
    );
    Figure { name: super::format::file_name(name), svg }
}
