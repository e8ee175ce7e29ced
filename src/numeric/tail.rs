//! The end of a rollout. Near the origin the plant is linear to the last bit, so the rest of the
//! cost is a quadratic form of the state, or too small to change the sum at all.

use super::lanes::{Register, Vector};
use super::tile::{Factor, Write};

/// Rollouts are only cut short within this squared distance of the origin.
pub const NEAR_ORIGIN: f64 = 1.0 / (1u64 << 22) as f64;
pub const DOUBLINGS: u32 = 4;
/// The stages that the closed form sums.
const STAGES: usize = 1 << DOUBLINGS;
/// A term below this share of a sum is under half of its last bit, and cannot change it.
const HALF_A_BIT: f64 = 1.0 / (1u64 << 54) as f64;

/// For the sum of `count` costs whose mean has this limit. The margin keeps rounding from rejecting
/// a mean that is within it.
#[inline]
pub fn limit_of_sum(limit: f64, count: usize) -> f64 {
    (limit + 1e-9 * limit.abs()).next_up() * count as f64
}

/// What is known, in each lane, of how the linearised closed loop F decays.
#[derive(Clone, Copy)]
pub struct Tail<V> {
    /// States within this squared norm stay near the origin for good; 0 if F may be unstable.
    basin: V,
    /// A bound on any later stage cost, over the squared norm of the state now.
    reach: V,
    /// The same for the stages after the next sixteen.
    far_reach: V,
    /// The squared error of treating those sixteen as linear, over the sixth power of the norm.
    bend: V,
    /// Whether the form is taken for the last sixteen stages however slowly they decay.
    ends_horizon: bool,
}

impl<V: Register> Tail<V> {
    /// `power` holds F and `weights` the stage cost's lower triangle, doubled off the diagonal.
    /// On return `weights` is that of the next sixteen stages together.
    #[inline(always)]
    pub fn new<'a>(
        n: usize,
        mut power: &'a mut [V],
        weights: &mut [V],
        mut scratch: &'a mut [V],
        curvature: f64,
    ) -> Self {
        let zero = power[0].splat(0.0);
        let one = power[0].splat(1.0);
        let stage_weight = sum_of_squares(weights).sqrt();
        for i in 0..n {
            for j in 0..i {
                weights[i * n + j] = weights[i * n + j].mul(zero.splat(0.5));
                weights[j * n + i] = weights[i * n + j];
            }
        }
        // Every power of F is a product of its repeated squares, each taken at most once, and of
        // powers of the last square. So if that one contracts, `growth` bounds them all.
        let mut growth = one;
        for _ in 0..DOUBLINGS {
            growth = growth.mul(sum_of_squares(power).at_least(one));
            multiply(Factor::new(weights, (n, n)), n, power, scratch, Write::Replace);
            multiply(Factor::transposed(power, (n, n)), n, scratch, weights, Write::Add);
            for i in 0..n {
                for j in 0..i {
                    weights[j * n + i] = weights[i * n + j];
                }
            }
            multiply(Factor::new(power, (n, n)), n, power, scratch, Write::Replace);
            std::mem::swap(&mut power, &mut scratch);
        }
        let bounds =
            [growth, growth.mul(stage_weight), sum_of_squares(power), sum_of_squares(weights)];
        for i in 0..n {
            for j in 0..i {
                weights[i * n + j] = weights[i * n + j].add(weights[i * n + j]);
            }
        }
        Self::bounded(bounds, curvature)
    }
}

impl<V: Vector> Tail<V> {
    /// From bounds on the squared norm of any power of F, on any stage's cost over ‖x‖², on the
    /// squared norm of F¹⁶, and on that of the sixteen-stage form.
    #[inline(always)]
    pub fn bounded([growth, reach, contraction, form]: [V; 4], curvature: f64) -> Self {
        let zero = growth.splat(0.0);
        let basin =
            contraction.select_below(zero.splat(0.5), zero.splat(NEAR_ORIGIN).div(growth), zero);
        let bend = form.mul(growth).mul(zero.splat(4.0 * curvature * curvature));
        Self { basin, reach, far_reach: reach.mul(contraction), bend, ends_horizon: false }
    }

    pub fn ending_the_horizon(self) -> Self {
        Self { ends_horizon: true, ..self }
    }

    /// For states of squared norm `size`, with `stages` still to come after a sum of `total`: 1 in
    /// the lanes where the sixteen-stage form finishes the sum, and 1 in those where it is
    /// finished already; else 0.
    #[inline(always)]
    pub fn ends(&self, size: V, total: V, stages: usize) -> (V, V) {
        let zero = size.splat(0.0);
        let negligible = total.mul(size.splat(HALF_A_BIT));
        let is_near = size.select_below(self.basin, size.splat(1.0), zero);
        let error = size.mul(size).mul(size).mul(self.bend);
        let is_linear = error.select_below(negligible.mul(negligible), is_near, zero);

        let by_form = if self.ends_horizon && stages == STAGES {
            is_linear
        } else {
            size.mul(self.far_reach).select_below(negligible, is_linear, zero)
        };
        let form_finishes = if stages >= STAGES { by_form } else { zero };
        let is_finished = size.mul(self.reach).select_below(negligible, is_near, zero);
        (form_finishes, is_finished)
    }
}

#[inline(always)]
fn sum_of_squares<V: Vector>(values: &[V]) -> V {
    let mut sum = values[0].mul(values[0]);
    for &value in &values[1..] {
        sum = sum.add(value.mul(value));
    }
    sum
}

/// out = A b; or out + A b, at least on and below the diagonal.
#[inline(always)]
fn multiply<V: Register>(a: Factor<V>, n: usize, b: &[V], out: &mut [V], write: Write) {
    const STRIP: usize = 4;
    for strip in 0..n / STRIP {
        let left = strip * STRIP;
        let rows = if write == Write::Add { left } else { 0 }..n;
        a.strip::<V, STRIP>(rows, &b[left..], &mut out[left..], n, write);
    }
    for left in n / STRIP * STRIP..n {
        let rows = if write == Write::Add { left } else { 0 }..n;
        a.strip::<V, 1>(rows, &b[left..], &mut out[left..], n, write);
    }
}
