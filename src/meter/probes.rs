//! The calls that make up a measured gradient.

use super::gradient::{Gradient, Mode};
use super::noise::Source;
use crate::numeric::vector::{add_scaled, dot, norm};
use crate::problem::evaluator::Evaluator;
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg64Mcg;

/// Directions whose points are evaluated together.
const DIRECTIONS_AT_ONCE: usize = 32;

/// Calls around one point, which are paid for.
pub(super) struct Probes<'a> {
    pub evaluator: &'a mut dyn Evaluator,
    pub source: &'a Source,
    pub x: &'a [f64],
    /// f at `x`, which only the evaluator's shortcuts are told.
    pub true_cost: f64,
    /// What forward differences subtract.
    pub seen_cost: f64,
    pub radius: f64,
    /// The number of the first of the calls in its run.
    pub first_call: u64,
}

impl Probes<'_> {
    /// By coordinates. The values seen stay in `values`.
    pub fn by_coordinates(&mut self, mode: Mode, values: &mut Vec<f64>, out: &mut [f64]) {
        let d = self.x.len();
        let h = self.radius;
        let offsets = if mode.is_two_sided() { &[h, -h][..] } else { &[h] };
        values.resize(d * offsets.len(), 0.0);
        if self.source.noise.is_own {
            let unit = |j: usize, u: &mut [f64]| {
                u.fill(0.0);
                u[j] = 1.0;
            };
            self.along(d, offsets, mode == Mode::Forward, unit, |j, _, seen| {
                seen.iter().enumerate().for_each(|(side, &value)| values[side * d + j] = value);
            });
        } else {
            self.evaluator.probe(self.x, self.true_cost, offsets, values);
            for (value, call) in values.iter_mut().zip(self.first_call..) {
                *value = self.source.blur(*value, call);
            }
        }
        let (ahead, behind) = values.split_at(d);
        for (j, out) in out.iter_mut().enumerate() {
            *out = match mode {
                Mode::Central => (ahead[j] - behind[j]) / (2.0 * h),
                Mode::Forward => (ahead[j] - self.seen_cost) / h,
                _ => ahead[j] / h,
            };
        }
    }

    /// Along directions uniform on the sphere. With `refines`, each slope corrects what `out`
    /// already holds along its own direction, rather than add to a new mean.
    pub fn at_random(
        &mut self,
        gradient: &Gradient,
        generator: &mut Pcg64Mcg,
        refines: bool,
        out: &mut [f64],
    ) {
        let d = self.x.len();
        let h = self.radius;
        let count = gradient.direction_count(d);
        let offsets = if gradient.mode.is_two_sided() { &[h, -h][..] } else { &[h] };
        let on_sphere = |_, u: &mut [f64]| {
            u.fill_with(|| StandardNormal.sample(generator));
            let length = norm(u);
            u.iter_mut().for_each(|entry| *entry /= length);
        };
        if !refines {
            out.fill(0.0);
        }
        self.along(count, offsets, false, on_sphere, |_, u, seen| {
            let slope =
                if let [ahead, behind] = seen { (ahead - behind) / 2.0 } else { seen[0] } / h;
            let weight =
                if refines { slope - dot(out, u) } else { slope * d as f64 / count as f64 };
            add_scaled(out, weight, u);
        });
    }

    /// Central differences along the rows of `directions`.
    pub fn slopes(&mut self, directions: &[f64], out: &mut [f64]) {
        let d = self.x.len();
        let h = self.radius;
        let row = |index: usize, u: &mut [f64]| u.copy_from_slice(&directions[index * d..][..d]);
        self.along(out.len(), &[h, -h], false, row, |index, _, seen| {
            out[index] = (seen[0] - seen[1]) / (2.0 * h);
        });
    }

    /// Calls f at each offset along each of `count` directions, which `draw` writes, and hands the
    /// values seen to `receive`. With `has_base`, each is a difference from the call before them all.
    fn along(
        &mut self,
        count: usize,
        offsets: &[f64],
        has_base: bool,
        mut draw: impl FnMut(usize, &mut [f64]),
        mut receive: impl FnMut(usize, &[f64], &[f64]),
    ) {
        let d = self.x.len();
        let sides = offsets.len();
        let mut directions = Vec::new();
        let mut points = Vec::new();
        let mut values = Vec::new();
        for first in (0..count).step_by(DIRECTIONS_AT_ONCE) {
            let size = DIRECTIONS_AT_ONCE.min(count - first);
            directions.resize(size * d, 0.0);
            values.resize(size * sides, 0.0);
            points.clear();
            for (u, index) in directions.chunks_exact_mut(d).zip(first..) {
                draw(index, u);
                for offset in offsets {
                    points.extend(self.x.iter().zip(&*u).map(|(x, u)| x + offset * u));
                }
            }
            let calls = (first * sides..(first + size) * sides).map(|call| call as u64);
            let seeds = self.source.streams(0).map(|streams| {
                let drawn_by = |call: u64| match self.source.noise.shares_draws {
                    true if has_base => self.first_call - 1,
                    true => self.first_call + call - call % sides as u64,
                    false => self.first_call + call,
                };
                calls.clone().map(|call| streams.seed_of(drawn_by(call))).collect::<Vec<_>>()
            });
            self.evaluator.values(&points, seeds.as_deref(), &mut values);
            for (value, call) in values.iter_mut().zip(calls) {
                *value = self.source.blur(*value, self.first_call + call);
            }
            for (index, (u, seen)) in directions.chunks(d).zip(values.chunks(sides)).enumerate() {
                receive(first + index, u, seen);
            }
        }
    }
}
