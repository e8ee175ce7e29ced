//! Colours for ratios, which diverge from 1, and the bar that explains them.

use super::canvas::{Canvas, Stroke};
use super::scale::Axis;
use super::style::{Colour, GREY};
use super::text::LINE;

const NO_VALUE: Colour = 0xbbbbbb;

/// The range of ratios that the colours span, which all panels of a figure share.
#[derive(Clone)]
pub struct ColourScale {
    title: String,
    least: f64,
    greatest: f64,
}

impl ColourScale {
    pub fn covering(ratios: impl Iterator<Item = f64>, title: String) -> Self {
        let mut scale = Self { title, least: 0.9, greatest: 1.1 };
        for ratio in ratios.filter(|ratio| ratio.is_normal()) {
            scale.least = scale.least.min(ratio);
            scale.greatest = scale.greatest.max(ratio);
        }
        scale
    }

    /// A ratio's colour, and whether it is dark. A ratio and its inverse are equally deep.
    pub(super) fn colour(&self, ratio: f64) -> (Colour, bool) {
        if ratio.is_nan() {
            return (NO_VALUE, false);
        }
        let deepest_ratio = self.greatest.max(1.0 / self.least).max(1.25);
        let depth = (ratio.ln() / deepest_ratio.ln()).clamp(-1.0, 1.0);
        let deepest = if depth > 0.0 { [0.0, 84.0, 150.0] } else { [179.0, 66.0, 0.0] };
        let [red, green, blue] =
            deepest.map(|channel: f64| (250.0 + (channel - 250.0) * depth.abs()) as u32);
        (red << 16 | green << 8 | blue, depth.abs() > 0.68)
    }

    pub(super) fn draw_bar(&self, canvas: &mut Canvas, (left, right): (f64, f64)) {
        const BANDS: usize = 60;
        let width = (right - left).min(220.0);
        let top = canvas.height + 4.0;
        let left = (left + right - width) / 2.0;
        let scale = Axis::covering([self.least, self.greatest], true);
        let ratio = |shade: usize| {
            self.least * (self.greatest / self.least).powf(shade as f64 / BANDS as f64)
        };
        let x = |ratio: f64| left + width * scale.share(ratio);

        for shade in 0..BANDS {
            let from = x(ratio(shade));
            let to = x(ratio(shade + 1));
            canvas.rectangle((from, top), (to - from, 6.0), self.colour(ratio(shade)).0);
        }

        let mut ticks: Vec<_> =
            scale.ticks().into_iter().map(|(share, label)| (left + width * share, label)).collect();
        ticks.retain(|tick| (x(self.least) - 0.01..=x(self.greatest) + 0.01).contains(&tick.0));
        for &(x, _) in &ticks {
            canvas.line(&[(x, top), (x, top + 8.0)], Stroke::solid(GREY, 0.4));
        }
        canvas.labels_along(top + 8.5 + LINE / 2.0, (0.0, canvas.width), &ticks);
        canvas.height = top + 9.0 + LINE;
        canvas.title_below((left, left + width), &self.title);
    }
}
