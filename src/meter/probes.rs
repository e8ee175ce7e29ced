//! The calls that make up a measured gradient.

use super::gradient::{Gradient, Mode};
use super::noise::RunNoise;
use super::stencil::fit_around;
use crate::numeric::vector::{add_scaled, dot, norm};
use crate::problem::batch::Answered;
use crate::problem::bounds::Bounds;
use crate::problem::evaluator::Evaluator;
use rand::RngExt;
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg64Mcg;

/// Directions whose points are evaluated together.
const DIRECTIONS_AT_ONCE: usize = 32;

/// Calls around one point, which are paid for.
pub(super) struct Probes<'a, 'problem> {
    pub evaluator: &'a mut Evaluator<'problem>,
    pub source: &'a RunNoise,
    pub bounds: Bounds<'a>,
    pub x: &'a [f64],
    /// f at `x`, which only the evaluator's shortcuts are told.
    pub true_cost: f64,
    /// What forward differences subtract.
    pub seen_cost: f64,
    pub radius: f64,
    /// The number of the first of the calls in its run.
    pub first_call: u64,
}

/// Which calls make up one difference.
#[derive(Clone, Copy, PartialEq)]
enum Stencil {
    /// One on either side.
    Central,
    /// One along a coordinate, less the call before them all.
    Forward,
    OnePoint,
}

impl Stencil {
    fn of(mode: Mode) -> Self {
        match mode {
            Mode::Forward => Self::Forward,
            mode if mode.is_two_sided() => Self::Central,
            _ => Self::OnePoint,
        }
    }

    /// The offset of each call, in radii.
    fn sides(self) -> &'static [f64] {
        if self == Self::Central { &[1.0, -1.0] } else { &[1.0] }
    }

    fn slope(self, ahead: f64, behind: f64, radius: f64) -> f64 {
        match self {
            Self::Central => (ahead - behind) / (2.0 * radius),
            Self::Forward => (ahead - behind) / radius,
            Self::OnePoint => ahead / radius,
        }
    }
}

impl Probes<'_, '_> {
    /// By coordinates. The values seen stay in `values`.
    pub fn by_coordinates(
        &mut self,
        mode: Mode,
        values: &mut Vec<f64>,
        out: &mut [f64],
    ) -> Answered {
        let d = self.x.len();
        let h = self.radius;
        let stencil = Stencil::of(mode);
        let offsets = &[h, -h][..stencil.sides().len()];
        values.resize(d * offsets.len(), 0.0);
        if self.source.noise.is_own || !self.bounds.leave_room(self.x, h) {
            return self.along(d, stencil, unit, |j, _, seen, slope| {
                seen.iter().enumerate().for_each(|(side, &value)| values[side * d + j] = value);
                out[j] = slope;
            });
        }
        self.evaluator.probe(self.x, self.true_cost, offsets, values)?;
        for (value, call) in values.iter_mut().zip(self.first_call..) {
            *value = self.source.blur(*value, call);
        }
        let (ahead, behind) = values.split_at(d);
        for (j, out) in out.iter_mut().enumerate() {
            let behind = if stencil == Stencil::Central { behind[j] } else { self.seen_cost };
            *out = stencil.slope(ahead[j], behind, h);
        }
        Ok(true)
    }

    /// Along directions uniform on the sphere. With `refines`, each slope corrects what `out`
    /// already holds along its own direction, rather than add to a new mean.
    ///
    /// The slope across an active bound never vanishes, and would drown the others. So the unknowns
    /// in `touched` get their share of the directions as coordinates, and no part in the rest. Their
    /// entries in `out` stand until they are measured; without `refines`, the others must be 0.
    pub fn at_random(
        &mut self,
        gradient: &Gradient,
        generator: &mut Pcg64Mcg,
        refines: bool,
        touched: &[usize],
        out: &mut [f64],
    ) -> Answered {
        let d = self.x.len();
        let count = gradient.direction_count(d);
        let draw = |_, u: &mut [f64]| {
            let pick = (!touched.is_empty()).then(|| generator.random_range(0..d as u64) as usize);
            if let Some(&j) = pick.and_then(|pick| touched.get(pick)) {
                return unit(j, u);
            }
            u.fill_with(|| StandardNormal.sample(generator));
            touched.iter().for_each(|&j| u[j] = 0.0);
            let length = norm(u);
            u.iter_mut().for_each(|entry| *entry /= length);
        };
        self.along(count, Stencil::of(gradient.mode), draw, |_, u, _, slope| {
            let weight = match refines || touched.iter().any(|&j| u[j] != 0.0) {
                true => slope - dot(out, u),
                false => slope * d as f64 / count as f64,
            };
            add_scaled(out, weight, u);
        })
    }

    /// Central differences along the rows of `directions`.
    pub fn slopes(&mut self, directions: &[f64], out: &mut [f64]) -> Answered {
        let d = self.x.len();
        let row = |index: usize, u: &mut [f64]| u.copy_from_slice(&directions[index * d..][..d]);
        self.along(out.len(), Stencil::Central, row, |index, _, _, slope| out[index] = slope)
    }

    /// Takes a difference along each of `count` directions, which `draw` writes. `receive` gets its
    /// index, its direction, the values seen and the slope.
    fn along(
        &mut self,
        count: usize,
        stencil: Stencil,
        mut draw: impl FnMut(usize, &mut [f64]),
        mut receive: impl FnMut(usize, &[f64], &[f64], f64),
    ) -> Answered {
        let d = self.x.len();
        let sides = stencil.sides().len();
        let mut directions = Vec::new();
        let mut radii = [0.0; DIRECTIONS_AT_ONCE];
        let mut points = Vec::new();
        let mut values = Vec::new();
        for first in (0..count).step_by(DIRECTIONS_AT_ONCE) {
            let size = DIRECTIONS_AT_ONCE.min(count - first);
            directions.resize(size * d, 0.0);
            values.resize(size * sides, 0.0);
            points.clear();
            for (u, index) in directions.chunks_exact_mut(d).zip(first..) {
                draw(index, u);
                radii[index - first] = self.add_points(stencil, index, u, &mut points);
            }
            let calls = (first * sides..(first + size) * sides).map(|call| call as u64);
            let seeds = self.source.streams(0).map(|streams| {
                let drawn_by = |call: u64| match self.source.noise.shares_draws {
                    true if stencil == Stencil::Forward => self.first_call - 1,
                    true => self.first_call + call - call % sides as u64,
                    false => self.first_call + call,
                };
                calls.clone().map(|call| streams.seed_of(drawn_by(call))).collect::<Vec<_>>()
            });
            self.evaluator.values(&points, &seeds.unwrap_or_default(), &mut values)?;
            for (value, call) in values.iter_mut().zip(calls) {
                *value = self.source.blur(*value, self.first_call + call);
            }
            for (index, (u, seen)) in directions.chunks(d).zip(values.chunks(sides)).enumerate() {
                let behind = seen.get(1).copied().unwrap_or(self.seen_cost);
                receive(first + index, u, seen, stencil.slope(seen[0], behind, radii[index]));
            }
        }
        Ok(true)
    }

    /// Appends the points of the difference with this `index` along `u`, and returns its radius.
    /// That is negative where a bound turns a forward difference around.
    fn add_points(&self, stencil: Stencil, index: usize, u: &[f64], points: &mut Vec<f64>) -> f64 {
        let mut radius = self.radius;
        for side in stencil.sides() {
            let first = points.len();
            points.extend_from_slice(self.x);
            let point = &mut points[first..];
            radius = match stencil {
                Stencil::Forward => self.bounds.inward_step(index, point[index], self.radius),
                _ => fit_around(self.bounds, point, u, self.radius),
            };
            add_scaled(point, side * radius, u);
            self.bounds.project(point);
        }
        radius
    }
}

fn unit(j: usize, u: &mut [f64]) {
    u.fill(0.0);
    u[j] = 1.0;
}
