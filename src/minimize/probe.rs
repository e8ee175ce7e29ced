//! Two calls along each unknown, each pair far enough out for f's change to stand clear of its noise.

use super::calls::Calls;
use crate::failure::Failure;
use crate::problem::bounds::Bounds;

/// A first probe is this share of its unknown's size, as the radius of central differences is.
pub const PROBE: f64 = 1e-5;
/// The rounding of a number, as a share of it.
pub const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// A change counts once it is this multiple of the noise.
pub const VISIBLE: f64 = 100.0;
/// With a slope of this multiple of the noise, no bend is waited for: f is straight.
const STRAIGHT: f64 = 1e6;
/// A probe that meets a value that is not finite shrinks by this factor, up to so many times.
const SHRINKING: f64 = 100.0;
const MOST_SHRINKINGS: u32 = 4;

/// The point that is probed.
pub(super) struct Centre<'a> {
    pub x: Vec<f64>,
    pub cost: f64,
    pub residuals: Vec<f64>,
    pub bounds: Bounds<'a>,
    /// The least change of f that means anything.
    pub noise: f64,
}

impl Centre<'_> {
    /// The point with each of these unknowns moved by so much.
    pub fn moved(&self, moves: impl IntoIterator<Item = (usize, f64)>) -> Vec<f64> {
        let mut point = self.x.clone();
        moves.into_iter().for_each(|(j, by)| point[j] += by);
        self.bounds.project(&mut point);
        point
    }

    pub fn rises(&self, calls: &mut Calls, points: &[Vec<f64>]) -> Result<Vec<f64>, Failure> {
        calls.foresee(points)?;
        points.iter().map(|point| Ok(calls.value(point)? - self.cost)).collect()
    }
}

/// f rises by `slope` t + ½ `bend` t² as the `unknown` moves by t times `step`.
pub(super) struct Probe {
    pub unknown: usize,
    pub step: f64,
    pub slope: f64,
    pub bend: f64,
    pub rises: [f64; 2],
    /// The same slope for each residual.
    pub slopes: Vec<f64>,
    /// Whether f's change stands out. If not, the probe is as long as it may be.
    pub is_clear: bool,
    pub has_grown: bool,
    /// Whether the unknown is on a bound, and f rises away from that.
    pub is_held: bool,
}

impl Probe {
    /// One for each unknown that may move. None is longer than the greatest size that its unknown has had.
    pub fn all(calls: &mut Calls, centre: &Centre, sizes: &[f64]) -> Result<Vec<Self>, Failure> {
        let extents = calls.best.extents();
        let longest =
            |j: usize| sizes[j].max(extents[j]).max(1.0).min(0.25 * centre.bounds.width(j));
        let free = (0..sizes.len()).filter(|&j| centre.bounds.width(j) > 0.0);
        let mut pending = Vec::from_iter(free.map(|j| (j, longest(j).min(PROBE * sizes[j]))));
        let mut shrinkings = vec![0; sizes.len()];
        let mut probes: Vec<Option<Self>> = sizes.iter().map(|_| None).collect();
        while !pending.is_empty() {
            let pairs = pending.iter().flat_map(|&(j, length)| pair_of_points(centre, j, length));
            let points: Vec<Vec<f64>> = pairs.collect();
            calls.foresee(&points)?;
            let mut again = Vec::new();
            for (&(j, length), pair) in pending.iter().zip(points.chunks(2)) {
                let mut probe = Self::from_pair(calls, centre, j, pair)?;
                probe.has_grown = probes[j].is_some() && shrinkings[j] == 0;
                if probe.is_finite() && !probe.is_clear && shrinkings[j] == 0 {
                    let shortfall = VISIBLE * centre.noise / probe.bend.abs().max(centre.noise);
                    let growth = (2.0 * if shortfall < 1.0 { VISIBLE } else { shortfall }).sqrt();
                    let longer = longest(j).min(growth.max(2.0) * length);
                    again.extend((longer > length).then_some((j, longer)));
                } else if !probe.is_finite() && probes[j].as_ref().is_some_and(Self::is_finite) {
                    continue;
                } else if !probe.is_finite() && shrinkings[j] < MOST_SHRINKINGS {
                    shrinkings[j] += 1;
                    again.push((j, length / SHRINKING));
                }
                probes[j] = Some(probe);
            }
            pending = again;
        }
        Ok(probes.into_iter().flatten().collect())
    }

    fn from_pair(
        calls: &mut Calls,
        centre: &Centre,
        unknown: usize,
        pair: &[Vec<f64>],
    ) -> Result<Self, Failure> {
        let x = centre.x[unknown];
        let step = pair[0][unknown] - x;
        let ratio = (pair[1][unknown] - x) / step;
        let bend_of = |near: f64, far: f64| 2.0 * (far - ratio * near) / (ratio * (ratio - 1.0));
        let slope_of = |near: f64, far: f64| near - 0.5 * bend_of(near, far);
        let rises = [calls.value(&pair[0])? - centre.cost, calls.value(&pair[1])? - centre.cost];
        let (slope, bend) = (slope_of(rises[0], rises[1]), bend_of(rises[0], rises[1]));
        let mut slopes = Vec::new();
        if !centre.residuals.is_empty() {
            let changes = calls.residuals(&pair[0])?.into_iter().zip(calls.residuals(&pair[1])?);
            let slope = |((near, far), here): ((f64, f64), &f64)| slope_of(near - here, far - here);
            slopes.extend(changes.zip(&centre.residuals).map(slope));
        }
        let (low, high) = centre.bounds.of_unknown(unknown);
        let least = VISIBLE * centre.noise;
        let is_held = (x == low || x == high) && slope.min(rises[0]).min(rises[1]) > least;
        // A rise of exactly 0 is the mark of an unknown that is rounded, or of a plateau's edge.
        let is_clear = !rises.contains(&0.0)
            && (is_held || bend.abs() >= least || slope.abs() >= STRAIGHT * centre.noise);
        Ok(Self { unknown, step, slope, bend, rises, slopes, is_clear, has_grown: false, is_held })
    }

    pub fn is_finite(&self) -> bool {
        self.bend.is_finite()
    }

    /// Twice f's rise as the unknown moves by `length`, if that were all bend.
    pub fn bend_over(&self, length: f64) -> f64 {
        self.bend.abs() * (length / self.step).powi(2)
    }
}

/// One on either side, or beside a bound both on the other.
fn pair_of_points(centre: &Centre, j: usize, length: f64) -> [Vec<f64>; 2] {
    let (x, (low, high)) = (centre.x[j], centre.bounds.of_unknown(j));
    let steps = match (low <= x - length, x + length <= high) {
        (true, true) => [length, -length],
        (true, false) => [-length, -2.0 * length],
        (false, _) => [length, 2.0 * length],
    };
    steps.map(|step| centre.moved([(j, step)]))
}
