//! The finite-horizon cost of eight gains at once, one in each lane.

use super::dispatch::Kernel;
use super::dynamics::{Dynamics, Term, feedback, saturation_share};
use super::lanes::{Lanes, Register, Vector, Wide};
use super::matrix::entries;
use super::sine;

/// A term below this share of a sum is under a quarter of its last bit, and cannot change it.
const NEGLIGIBLE: f64 = 1.0 / (1u64 << 55) as f64;
/// Within this squared norm of the origin, the plant's linearisation decides how states decay.
const NEAR_ORIGIN: f64 = 1.0 / (1u64 << 30) as f64;

/// The mean cost over the initial states for each lane's gain; +∞ where a rollout overflows.
pub struct Rollouts<'a> {
    pub dynamics: &'a Dynamics,
    /// The entries of K, row by row.
    pub gains: &'a [Lanes],
    /// A lane whose cost passes its limit may stop there and report +∞.
    pub limits: Lanes,
    /// Whether to stop once the states can no longer change the sum. The bits are the same.
    pub stop_early: bool,
}

impl Kernel for Rollouts<'_> {
    type Output = Lanes;

    #[inline(always)]
    fn run<V: Register>(self, zero: V) -> Lanes {
        let n = self.dynamics.states();
        let at_rest = Wide::<V, 4>::repeat(zero);
        // The paper's size gets a copy with constant loop bounds, which keeps states in registers.
        if n == 4 && self.dynamics.term == Term::Sine {
            self.costs(4, Term::Sine, &mut [zero; 64], &mut [at_rest; 4], &mut [at_rest; 4])
        } else {
            let mut states = vec![at_rest; 2 * n];
            let (x, next) = states.split_at_mut(n);
            self.costs(n, self.dynamics.term, &mut vec![zero; 4 * n * n], x, next)
        }
    }
}

impl Rollouts<'_> {
    #[inline(always)]
    fn costs<V: Register, const C: usize>(
        &self,
        n: usize,
        term: Term,
        matrices: &mut [V],
        x: &mut [Wide<V, C>],
        next: &mut [Wide<V, C>],
    ) -> Lanes {
        let zero = matrices[0];
        let (closed_loop, rest) = matrices.split_at_mut(n * n);
        let (weights, scratch) = rest.split_at_mut(n * n);
        self.close_loop(n, closed_loop, weights);
        let shrink = if self.stop_early { self.shrink(n, closed_loop, scratch) } else { zero };
        let negligible = shrink.mul(zero.splat(NEGLIGIBLE)).div(sum_of_squares(weights).sqrt());
        let near_origin = shrink.mul(zero.splat(NEAR_ORIGIN));

        let count = self.dynamics.initial_states.nrows();
        // The margin keeps rounding in the sum from rejecting a cost that is within its limit.
        let limits = self.limits.map(|limit| (limit + 1e-9 * limit.abs()).next_up() * count as f64);
        let limit = zero.load(&limits);
        let mut total = zero;
        for first in (0..count).step_by(C) {
            self.dynamics.load_states(zero, first, x);
            for time in 0..=self.dynamics.horizon {
                total = total.add(stage_cost(n, weights, x));
                if !total.all_below(limit) {
                    // Lanes that are out are put at rest, so that they never hold up the others.
                    let (total, limit) = (Wide::repeat(total), Wide::repeat(limit));
                    for coordinate in x.iter_mut() {
                        *coordinate = total.select_below(limit, *coordinate, Wide::repeat(zero));
                    }
                }
                let size = sum_of_squares(x).sum();
                let floor = total.mul(negligible).at_most(near_origin);
                let floor = total.select_below(limit, floor, zero.splat(1.0));
                if time == self.dynamics.horizon || size.all_below(floor) {
                    break;
                }
                let small = size.all_below(zero.splat(sine::SMALL_SQUARE));
                multiply(n, closed_loop, x, next);
                self.add_term(term, small, x, next);
                x.copy_from_slice(next);
            }
        }
        let mean = total.div(zero.splat(count as f64));
        let overflow = zero.splat(f64::INFINITY);
        let mean = zero.splat(f64::NEG_INFINITY).select_below(mean, mean, overflow);
        total.select_below(limit, mean, overflow).store()
    }

    /// A - BK, and the lower triangle of Q + KᵀRK with the entries off the diagonal doubled.
    #[inline(always)]
    fn close_loop<V: Register>(&self, n: usize, closed_loop: &mut [V], weights: &mut [V]) {
        let Dynamics { a, b, q, r, .. } = self.dynamics;
        let (a, b, q, r) = (&entries(a)[..n * n], entries(b), &entries(q)[..n * n], entries(r));
        let (zero, inputs) = (weights[0], self.dynamics.inputs());
        for i in 0..n {
            for j in 0..n {
                closed_loop[i * n + j] = zero.splat(a[i * n + j]);
                weights[i * n + j] = if j <= i { zero.splat(q[i * n + j]) } else { zero };
            }
        }
        for input in 0..inputs {
            let gain = &self.gains[input * n..][..n];
            for i in 0..n {
                let mut weighted = zero;
                for other in 0..inputs {
                    let entry = zero.load(&self.gains[other * n + i]);
                    weighted = zero.splat(r[input * inputs + other]).fma(entry, weighted);
                }
                let effect = zero.splat(-b[i * inputs + input]);
                for j in 0..n {
                    let entry = zero.load(&gain[j]);
                    closed_loop[i * n + j] = effect.fma(entry, closed_loop[i * n + j]);
                    if j <= i {
                        weights[i * n + j] = weighted.fma(entry, weights[i * n + j]);
                    }
                }
            }
        }
        for i in 0..n {
            for j in 0..i {
                weights[i * n + j] = weights[i * n + j].add(weights[i * n + j]);
            }
        }
    }

    /// 1 / sup ‖Fᵗ‖² for the linearised closed loop F, from below; 0 where F may be unstable.
    ///
    /// Once a repeated square of F contracts, every power of F is a product of contractions and
    /// of earlier squares, each taken at most once.
    #[inline(always)]
    fn shrink<V: Register>(&self, n: usize, closed_loop: &[V], scratch: &mut [V]) -> V {
        let zero = scratch[0];
        let (power, square) = scratch.split_at_mut(n * n);
        power.copy_from_slice(closed_loop);
        if self.dynamics.term == Term::Sine {
            for i in 0..n {
                power[i * n + i] = power[i * n + i].add(zero.splat(self.dynamics.ell));
            }
        }
        let (one, mut growth, mut shrink) = (zero.splat(1.0), zero.splat(1.0), zero);
        for _ in 0..self.dynamics.horizon.max(1).ilog2() {
            let size = sum_of_squares(power);
            shrink = size.select_below(zero.splat(0.5), one.div(growth), zero).at_least(shrink);
            if zero.all_below(shrink) {
                break;
            }
            growth = growth.mul(size.at_least(one));
            for i in 0..n {
                for j in 0..n {
                    let mut sum = zero;
                    for k in 0..n {
                        sum = power[i * n + k].fma(power[k * n + j], sum);
                    }
                    square[i * n + j] = sum;
                }
            }
            power.copy_from_slice(square);
        }
        shrink
    }

    #[inline(always)]
    fn add_term<V: Register, const C: usize>(
        &self,
        term: Term,
        small: bool,
        x: &[Wide<V, C>],
        next: &mut [Wide<V, C>],
    ) {
        let (n, ell) = (x.len(), x[0].splat(self.dynamics.ell));
        match term {
            Term::None => {}
            Term::Sine if small => {
                for i in 0..n {
                    next[i] = x[i].div(sine::small_denominator(x[i])).fma(ell, next[i]);
                }
            }
            Term::Sine => {
                for i in 0..n {
                    next[i] = x[i].div(sine::denominator(x[i])).fma(ell, next[i]);
                }
            }
            Term::Cubic => {
                for i in 0..n {
                    next[i] = x[i].mul(x[i]).mul(x[i]).fma(ell, next[i]);
                }
            }
            Term::Saturation => {
                for (input, gain) in self.gains.chunks_exact(n).enumerate() {
                    let minus_u = feedback(gain, x);
                    let lost = minus_u.sub(minus_u.mul(saturation_share(minus_u))).mul(ell);
                    for (i, next) in next.iter_mut().enumerate() {
                        *next = lost.fma(ell.splat(self.dynamics.b[(i, input)]), *next);
                    }
                }
            }
        }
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

#[inline(always)]
fn row_times<V: Vector, const C: usize>(row: &[V], x: &[Wide<V, C>]) -> Wide<V, C> {
    let mut sum = Wide::repeat(row[0]).mul(x[0]);
    for j in 1..row.len() {
        sum = Wide::repeat(row[j]).fma(x[j], sum);
    }
    sum
}

#[inline(always)]
fn stage_cost<V: Vector, const C: usize>(n: usize, weights: &[V], x: &[Wide<V, C>]) -> V {
    let mut cost = row_times(&weights[..1], x).mul(x[0]);
    for i in 1..n {
        cost = row_times(&weights[i * n..][..=i], x).fma(x[i], cost);
    }
    cost.sum()
}

#[inline(always)]
fn multiply<V: Vector, const C: usize>(
    n: usize,
    matrix: &[V],
    x: &[Wide<V, C>],
    out: &mut [Wide<V, C>],
) {
    for i in 0..n {
        out[i] = row_times(&matrix[i * n..][..n], x);
    }
}
