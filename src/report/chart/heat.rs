//! Heat maps of a ratio, on colours that diverge from 1.

use super::Datum;
use super::canvas::{Anchor, Canvas, Stroke};
use super::panels::{Frame, Panel};
use super::scale::{Scale, tick_labels};
use super::style::{Colour, GREY, INK, WHITE};
use super::text::{LINE, widest};
use crate::report::format::number;
use crate::report::typeset::typeset;

const NO_VALUE: Colour = 0xbbbbbb;

/// Of all the panels of a figure.
#[derive(Clone)]
pub struct ColourScale {
    title: String,
    least: f64,
    greatest: f64,
}

impl ColourScale {
    pub fn covering(ratios: impl Iterator<Item = f64>, title: String) -> Self {
        let ends = ratios
            .filter(|ratio| ratio.is_normal())
            .fold((0.9f64, 1.1f64), |ends, ratio| (ends.0.min(ratio), ends.1.max(ratio)));
        Self { title, least: ends.0, greatest: ends.1 }
    }

    /// The fill, and whether it is dark. A ratio and its inverse are equally deep.
    fn colour(&self, ratio: f64) -> (Colour, bool) {
        if ratio.is_nan() {
            return (NO_VALUE, false);
        }
        let depth =
            (ratio.ln() / self.greatest.max(1.0 / self.least).max(1.25).ln()).clamp(-1.0, 1.0);
        let deepest = if depth > 0.0 { [0.0, 84.0, 150.0] } else { [179.0, 66.0, 0.0] };
        let channels = deepest.map(|channel: f64| (250.0 + (channel - 250.0) * depth.abs()) as u32);
        (channels.into_iter().fold(0, |colour, channel| colour << 8 | channel), depth.abs() > 0.68)
    }

    pub(super) fn draw_bar(&self, canvas: &mut Canvas, (left, right): (f64, f64)) {
        const SHADES: usize = 60;
        let width = (right - left).min(220.0);
        let top = canvas.height + 4.0;
        let left = (left + right - width) / 2.0;
        let scale = Scale::covering([self.least, self.greatest].into_iter(), true);
        let ratio = |shade: usize| {
            self.least * (self.greatest / self.least).powf(shade as f64 / SHADES as f64)
        };
        let x = |ratio: f64| left + width * scale.share(ratio);
        for shade in 0..SHADES {
            let (from, to) = (x(ratio(shade)), x(ratio(shade + 1)));
            canvas.rectangle((from, top), (to - from, 6.0), self.colour(ratio(shade)).0);
        }
        let mut ticks: Vec<_> =
            scale.ticks().into_iter().map(|(share, label)| (left + width * share, label)).collect();
        ticks.retain(|tick| (x(self.least) - 0.01..=x(self.greatest) + 0.01).contains(&tick.0));
        ticks
            .iter()
            .for_each(|&(x, _)| canvas.line(&[(x, top), (x, top + 8.0)], Stroke::solid(GREY, 0.4)));
        canvas.labels_along(top + 8.5 + LINE / 2.0, (0.0, canvas.width), &ticks);
        canvas.height = top + 9.0 + LINE;
        canvas.title_below((left, left + width), &self.title);
    }
}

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
    fn scales(&self) -> [Scale; 2] {
        self.axes
            .each_ref()
            .map(|values| Scale::ordinal(values.clone(), tick_labels(values, false)))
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

    fn draw(&self, canvas: &mut Canvas, frame: Frame) {
        let [columns, rows] = self.scales();
        let size =
            (frame.width / self.axes[0].len() as f64, frame.height / self.axes[1].len() as f64);
        let label = |tile: &Tile| typeset(&number(tile.ratio));
        let has_room = size.1 >= LINE && size.0 >= 1.5 + widest(self.tiles.iter().map(label));
        for tile in &self.tiles {
            let middle = frame.at((columns.share(tile.x), rows.share(tile.y)));
            let (x, y) = (middle.0 - size.0 / 2.0, middle.1 - size.1 / 2.0);
            let (fill, is_dark) = self.colours.colour(tile.ratio);
            let ink = if is_dark { WHITE } else { INK };
            let side = (0.4 * size.0.min(size.1)).min(3.5);
            canvas.rectangle((x, y), size, fill);
            if !tile.is_whole {
                canvas.polygon(&[(x, y), (x + side, y), (x, y + side)], ink);
            }
            if has_room {
                canvas.text(middle, &label(tile), Anchor::Middle, ink);
            } else if tile.ratio < 0.995 {
                // In grey, a loss is as dark as a gain.
                let reach = (0.3 * size.0).min(2.0);
                canvas.line(
                    &[(middle.0 - reach, middle.1), (middle.0 + reach, middle.1)],
                    Stroke::solid(ink, 0.6),
                );
            }
        }
    }

    fn data(&self) -> Vec<Datum> {
        let datum = |tile: &Tile| Datum {
            y: tile.y,
            is_whole: Some(tile.is_whole),
            ..Datum::new(&self.title, "", tile.x, tile.ratio)
        };
        self.tiles.iter().map(datum).collect()
    }
}
