//! Heat maps of a ratio, on colours that diverge from 1.

use super::Plotted;
use super::canvas::{Anchor, Canvas, Stroke};
use super::colour_scale::ColourScale;
use super::panels::{Panel, PlotFrame};
use super::scale::{Axis, tick_labels};
use super::style::{INK, WHITE};
use super::text::{LINE, widest};
use crate::report::format::number;
use crate::report::typeset::typeset;

pub struct Tile {
    pub x: f64,
    pub y: f64,
    pub ratio: f64,
    pub is_whole: bool,
}

pub struct HeatMap {
    pub title: String,
    /// Ascending and distinct.
    pub axes: [Vec<f64>; 2],
    pub tiles: Vec<Tile>,
    pub colours: ColourScale,
}

impl HeatMap {
    fn scales(&self) -> [Axis; 2] {
        self.axes.each_ref().map(|values| Axis::ordinal(values.clone(), tick_labels(values, false)))
    }
}

impl Panel for HeatMap {
    fn title(&self) -> &str {
        &self.title
    }

    fn ticks(&self) -> [Vec<(f64, String)>; 2] {
        self.scales().map(|scale| scale.ticks())
    }

    fn tallest(&self) -> f64 {
        22.0 * self.axes[1].len() as f64
    }

    fn draw(&self, canvas: &mut Canvas, frame: PlotFrame) {
        let [columns, rows] = self.scales();
        let width = frame.width / self.axes[0].len() as f64;
        let height = frame.height / self.axes[1].len() as f64;
        let label = |tile: &Tile| typeset(&number(tile.ratio));
        let has_room = height >= LINE && width >= 1.5 + widest(self.tiles.iter().map(label));

        for tile in &self.tiles {
            let middle = frame.at((columns.share(tile.x), rows.share(tile.y)));
            let x = middle.0 - width / 2.0;
            let y = middle.1 - height / 2.0;
            let (fill, is_dark) = self.colours.colour(tile.ratio);
            let ink = if is_dark { WHITE } else { INK };
            let side = (0.4 * width.min(height)).min(3.5);

            canvas.rectangle((x, y), (width, height), fill);
            if !tile.is_whole {
                canvas.polygon(&[(x, y), (x + side, y), (x, y + side)], ink);
            }
            if has_room {
                canvas.text(middle, &label(tile), Anchor::Middle, ink);
            } else if tile.ratio < 0.995 {
                // In grey, a loss is as dark as a gain.
                let reach = (0.3 * width).min(2.0);
                canvas.line(
                    &[(middle.0 - reach, middle.1), (middle.0 + reach, middle.1)],
                    Stroke::solid(ink, 0.6),
                );
            }
        }
    }

    fn data(&self) -> Vec<Plotted> {
        let datum = |tile: &Tile| Plotted {
            y: tile.y,
            is_whole: Some(tile.is_whole),
            ..Plotted::new(&self.title, "", tile.x, tile.ratio)
        };
        self.tiles.iter().map(datum).collect()
    }
}
