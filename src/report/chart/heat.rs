//! Heat maps of a ratio, on colours that diverge from 1.

use super::Panel;
use super::canvas::{Anchor, Canvas, INK, LABEL_SIZE, LINE_HEIGHT, text_width, widest};
use super::scale::tick_label;
use crate::report::format::number;

const NO_VALUE: &str = "#bbbbbb";

pub struct Tile {
    pub column: usize,
    pub row: usize,
    pub ratio: f64,
    pub is_flagged: bool,
}

pub struct HeatMap {
    pub title: String,
    pub x_title: String,
    pub y_title: String,
    pub xs: Vec<f64>,
    pub ys: Vec<f64>,
    pub tiles: Vec<Tile>,
    /// The ratio, above 1, that gets the deepest blue; its inverse gets the deepest orange.
    pub extreme: f64,
}

impl HeatMap {
    /// The fill, and whether it is dark.
    fn colour(&self, ratio: f64) -> (String, bool) {
        if ratio.is_nan() {
            return (NO_VALUE.into(), false);
        }
        let depth = (ratio.ln() / self.extreme.ln()).clamp(-1.0, 1.0);
        let deepest = if depth > 0.0 { [0.0, 84.0, 150.0] } else { [179.0, 66.0, 0.0] };
        let [red, green, blue] =
            deepest.map(|channel: f64| (250.0 + (channel - 250.0) * depth.abs()) as u8);
        (format!("#{red:02x}{green:02x}{blue:02x}"), depth.abs() > 0.68)
    }

    fn draw_key(&self, canvas: &mut Canvas, left: f64, right: f64) {
        const SHADES: usize = 41;
        let (top, step) = (canvas.height + 6.0, (right - left - 30.0) / SHADES as f64);
        let shade = |i: usize| {
            (
                left + 15.0 + i as f64 * step,
                self.extreme.powf(2.0 * i as f64 / (SHADES - 1) as f64 - 1.0),
            )
        };
        for (x, ratio) in (0..SHADES).map(shade) {
            canvas.rectangle((x, top), (step, 8.0), &self.colour(ratio).0);
        }
        canvas.labels_along(
            top + 18.0,
            (0..SHADES).step_by(10).map(shade).map(|(x, ratio)| (x + step / 2.0, number(ratio))),
        );
        canvas.height = top + 26.0;
    }
}

impl Panel for HeatMap {
    fn draw(&self, width: f64) -> Canvas {
        let mut canvas = Canvas::new(width);
        canvas.paragraph(&self.title, 12.0, INK, true);
        let (left, right, top) = (
            26.0 + widest(self.ys.iter().map(|&y| tick_label(y))),
            width - 16.0,
            canvas.height + 8.0,
        );
        let height = (30.0 * self.ys.len() as f64).clamp(
            text_width(&self.y_title, LABEL_SIZE).max(90.0),
            420.0f64.max(text_width(&self.y_title, LABEL_SIZE)),
        );
        let size = ((right - left) / self.xs.len() as f64, height / self.ys.len() as f64);
        let corner = |column: usize, row: usize| {
            (left + column as f64 * size.0, top + height - (row + 1) as f64 * size.1)
        };
        let has_room = size.1 >= LINE_HEIGHT
            && size.0 >= 2.0 + widest(self.tiles.iter().map(|tile| number(tile.ratio)));
        for tile in &self.tiles {
            let ((x, y), (fill, is_dark)) =
                (corner(tile.column, tile.row), self.colour(tile.ratio));
            let ink = if is_dark { "#fff" } else { INK };
            canvas.rectangle((x, y), size, &fill);
            if tile.is_flagged {
                let side = (0.4 * size.0.min(size.1)).min(6.0);
                canvas.polygon(&[(x, y), (x + side, y), (x, y + side)], ink, 0.8);
            }
            if has_room {
                canvas.text(
                    (x + size.0 / 2.0, y + size.1 / 2.0),
                    &number(tile.ratio),
                    Anchor::Middle,
                    ink,
                );
            }
        }
        let columns = self
            .xs
            .iter()
            .enumerate()
            .map(|(i, &x)| (corner(i, 0).0 + size.0 / 2.0, tick_label(x)));
        canvas.labels_along(top + height + 14.0, columns);
        canvas.labels_beside(
            left - 6.0,
            self.ys
                .iter()
                .enumerate()
                .map(|(i, &y)| (corner(0, i).1 + size.1 / 2.0, tick_label(y))),
        );
        canvas.axis_titles((left, top), (right, top + height), &self.x_title, &self.y_title);
        self.draw_key(&mut canvas, left, right);
        canvas
    }
}
