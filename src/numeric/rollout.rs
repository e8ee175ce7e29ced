//! The finite-horizon cost of eight gains at once, one in each lane.

use super::dispatch::InstructionSet;
use super::dynamics::{CHUNK, Dynamics, Term};
use super::lanes::{Kernel, LANES, Lanes, Register};
use super::matrix::entries;
use super::scratch::{Scratch, carve, carve_rows};
use super::stage;
use super::step::TimeStep;
use super::tail::{NEAR_ORIGIN, Tail, limit_of_sum};

/// The limit that marks a lane whose cost no one will read. A register of such lanes is skipped.
pub const UNWANTED: f64 = f64::NEG_INFINITY;

/// The mean cost over the initial states for each lane's gain; +∞ where a rollout overflows.
pub struct Rollouts<'a> {
    pub dynamics: &'a Dynamics,
    /// The entries of K, row by row.
    pub gains: &'a [Lanes],
    /// For each initial state, the row that each lane takes in its place.
    pub rows: Option<&'a [[usize; LANES]]>,
    /// A lane whose cost passes its limit may stop there and report +∞. See also [`UNWANTED`].
    pub limits: Lanes,
    /// Whether to finish from near the origin in closed form, which agrees to rounding.
    pub stop_early: bool,
}

/// Each lane's matrices, and what is known of its sum.
struct LaneWork<'a, V> {
    n: usize,
    term: Term,
    first_lane: usize,
    gains: &'a [V],
    closed_loop: &'a [V],
    weights: &'a [V],
    /// Of the sixteen stages that the tail sums, and two more matrices to work those out in.
    tail_weights: &'a mut [V],
    scratch: &'a mut [V],
    /// Worked out when first needed: most trials of a search are rejected before that.
    tail: Option<Tail<V>>,
    limit: V,
    total: V,
}

/// The registers' worth of memory for the matrices, and for the states.
const fn room(n: usize, spare_rows: usize) -> (usize, usize) {
    ((5 * n + spare_rows) * n, (2 * n + spare_rows) * CHUNK)
}

impl Kernel for Rollouts<'_> {
    type Output = Lanes;

    /// Small plants get copies with constant loop bounds, which keep states in registers.
    #[inline(always)]
    fn run<V: Register>(self, zero: V) -> Lanes {
        if const { !V::IS_NATIVE } || !is_small(self.dynamics) {
            return zero.run_apart(OfSize::<0>(&self));
        }
        match self.dynamics.states() {
            4 if self.dynamics.term == Term::Sine => zero.run_narrow(OfThePaper(&self)),
            2 => zero.run_narrow(OfSize::<2>(&self)),
            3 => zero.run_narrow(OfSize::<3>(&self)),
            4 => zero.run_narrow(OfSize::<4>(&self)),
            5 => zero.run_narrow(OfSize::<5>(&self)),
            _ => zero.run_narrow(OfSize::<6>(&self)),
        }
    }
}

fn is_small(dynamics: &Dynamics) -> bool {
    (2..=6).contains(&dynamics.states()) && dynamics.inputs() <= dynamics.states()
}

/// The number of lanes that are rolled out together. Asking for fewer saves no time.
pub fn width(dynamics: &Dynamics) -> usize {
    if is_small(dynamics) { InstructionSet::chosen().narrow_width() } else { LANES }
}

/// With `N` states and at most as many inputs; or of any size, if `N` is 0.
struct OfSize<'a, const N: usize>(&'a Rollouts<'a>);

impl<const N: usize> Kernel for OfSize<'_, N> {
    type Output = Lanes;

    #[inline(always)]
    fn run<V: Register>(self, zero: V) -> Lanes {
        let dynamics = self.0.dynamics;
        let mut scratch = Scratch::take();
        let n = if N == 0 { dynamics.states() } else { N };
        let spare_rows = if N == 0 { n.max(dynamics.inputs()) } else { N };
        let (matrices, states) = room(n, spare_rows);
        let (matrices, states) = scratch.of_length(matrices + states, zero).split_at_mut(matrices);
        self.0.costs::<V, N>(zero, n, dynamics.term, spare_rows, matrices, states)
    }
}

struct OfThePaper<'a>(&'a Rollouts<'a>);

impl Kernel for OfThePaper<'_> {
    type Output = Lanes;

    #[inline(always)]
    fn run<V: Register>(self, zero: V) -> Lanes {
        let mut matrices = [zero; room(4, 4).0];
        let mut states = [zero; room(4, 4).1];
        self.0.costs::<V, 4>(zero, 4, Term::Sine, 4, &mut matrices, &mut states)
    }
}

impl Rollouts<'_> {
    #[inline(always)]
    fn costs<V: Register, const N: usize>(
        &self,
        zero: V,
        n: usize,
        term: Term,
        spare_rows: usize,
        matrices: &mut [V],
        states: &mut [V],
    ) -> Lanes {
        let mut costs = [f64::INFINITY; LANES];
        for first_lane in (0..LANES).step_by(V::WIDTH) {
            let lanes = first_lane..first_lane + V::WIDTH;
            if self.limits[lanes.clone()].iter().any(|&limit| limit != UNWANTED) {
                let mut work = self.begin(zero, n, term, first_lane, matrices);
                let means = self.means::<V, N>(zero, &mut work, spare_rows, states);
                costs[lanes].copy_from_slice(&means.store()[..V::WIDTH]);
            }
        }
        costs
    }

    #[inline(always)]
    fn begin<'a, V: Register>(
        &self,
        zero: V,
        n: usize,
        term: Term,
        first_lane: usize,
        mut matrices: &'a mut [V],
    ) -> LaneWork<'a, V> {
        let closed_loop = carve(&mut matrices, n * n);
        let weights = carve(&mut matrices, n * n);
        let tail_weights = carve(&mut matrices, n * n);
        let scratch = carve(&mut matrices, 2 * n * n);
        let gains = carve(&mut matrices, self.gains.len());
        for (gain, lanes) in gains.iter_mut().zip(self.gains) {
            *gain = zero.load_from(lanes, first_lane);
        }
        self.close_loop(zero, n, gains, closed_loop, weights);
        let count = self.dynamics.initial_states.nrows();
        let mut limits = [0.0; LANES];
        for (sum, &mean) in limits.iter_mut().zip(&self.limits[first_lane..][..V::WIDTH]) {
            *sum = limit_of_sum(mean, count);
        }
        LaneWork {
            n,
            term,
            first_lane,
            gains,
            closed_loop,
            weights,
            tail_weights,
            scratch,
            tail: None,
            limit: zero.load(&limits),
            total: zero,
        }
    }

    #[inline(always)]
    fn means<V: Register, const N: usize>(
        &self,
        zero: V,
        work: &mut LaneWork<V>,
        spare_rows: usize,
        states: &mut [V],
    ) -> V {
        let count = self.dynamics.initial_states.nrows();
        for first in (0..count).step_by(CHUNK) {
            // States at rest add exactly nothing, so half a chunk gives the bits of a whole one.
            if const { V::IS_NATIVE && !matches!(N, 3 | 4) } && count - first <= CHUNK / 2 {
                self.add_chunk::<V, { CHUNK / 2 }>(zero, work, first, spare_rows, states);
            } else {
                self.add_chunk::<V, CHUNK>(zero, work, first, spare_rows, states);
            }
            if !work.total.any_below(work.limit) {
                break;
            }
        }
        let mean = work.total.div(zero.splat(count as f64));
        let overflow = zero.splat(f64::INFINITY);
        let mean = zero.splat(f64::NEG_INFINITY).select_below(mean, mean, overflow);
        work.total.select_below(work.limit, mean, overflow)
    }

    /// Adds the cost from `C` initial states.
    #[inline(always)]
    fn add_chunk<V: Register, const C: usize>(
        &self,
        zero: V,
        work: &mut LaneWork<V>,
        first: usize,
        spare_rows: usize,
        mut states: &mut [V],
    ) {
        let n = work.n;
        let one = zero.splat(1.0);
        let half = zero.splat(0.5);
        let mut x = carve_rows::<V, C>(&mut states, n);
        let mut next = carve_rows(&mut states, n);
        let spare = carve_rows(&mut states, spare_rows);
        self.dynamics.load_states(zero, first, self.rows.map(|rows| (rows, work.first_lane)), x);
        // 1 in the lanes whose cost from these initial states is settled.
        let mut closed = zero;
        let mut at_rest = zero;
        let mut total = work.total;
        for stages in (1..=self.dynamics.horizon + 1).rev() {
            let (stage, size) = stage::cost(work.weights, x);
            let open_size = size.add(closed);
            if self.stop_early && !zero.splat(NEAR_ORIGIN).all_below(open_size) {
                if work.tail.is_none() {
                    work.tail = Some(self.tail(work));
                }
                if let Some(tail) = &work.tail {
                    let (by_form, already) = tail.ends(open_size, total, stages);
                    if !by_form.all_below(half) {
                        total = half.select_below(
                            by_form,
                            total.add(stage::cost(work.tail_weights, x).0),
                            total,
                        );
                    }
                    closed = closed.add(by_form).add(already);
                }
            }
            if half.all_below(closed) {
                break;
            }
            total = closed.select_below(half, total.add(stage), total);
            closed = total.select_below(work.limit, closed, one);
            if stages == 1 || half.all_below(closed) {
                break;
            } else if at_rest.any_below(closed) {
                // Closed lanes are put at rest, where the sine is cheapest. They stay there.
                at_rest = half.select_below(closed, zero.splat(f64::INFINITY), zero);
                for value in x.as_flattened_mut() {
                    *value = closed.select_below(half, *value, zero);
                }
            }
            TimeStep { closed_loop: work.closed_loop, x, next, spare }.advance(
                self.dynamics,
                work.term,
                work.gains,
                size,
                closed,
            );
            std::mem::swap(&mut x, &mut next);
        }
        work.total = total;
    }

    /// A - BK, and the lower triangle of Q + KᵀRK - NK - KᵀNᵀ with the entries off the diagonal doubled.
    #[inline(always)]
    fn close_loop<V: Register>(
        &self,
        zero: V,
        n: usize,
        gains: &[V],
        closed_loop: &mut [V],
        weights: &mut [V],
    ) {
        let Dynamics { a, b, q, r, .. } = self.dynamics;
        let a = &entries(a)[..n * n];
        let b = entries(b);
        let q = &entries(q)[..n * n];
        let r = entries(r);
        let inputs = self.dynamics.inputs();
        for i in 0..n {
            for j in 0..n {
                closed_loop[i * n + j] = zero.splat(a[i * n + j]);
                weights[i * n + j] = if j <= i { zero.splat(q[i * n + j]) } else { zero };
            }
        }
        for input in 0..inputs {
            let gain = &gains[input * n..][..n];
            for i in 0..n {
                let mut weighted = zero;
                for other in 0..inputs {
                    let entry = gains[other * n + i];
                    weighted = zero.splat(r[input * inputs + other]).fma(entry, weighted);
                }
                let effect = zero.splat(-b[i * inputs + input]);
                for j in 0..n {
                    let entry = gain[j];
                    closed_loop[i * n + j] = effect.fma(entry, closed_loop[i * n + j]);
                    if j <= i {
                        weights[i * n + j] = weighted.fma(entry, weights[i * n + j]);
                    }
                }
            }
        }
        if let Some(cross) = &self.dynamics.cross {
            for ((i, input), entry) in cross.indexed_iter() {
                for j in 0..n {
                    let at = i.max(j) * n + i.min(j);
                    let times = if i == j { -2.0 } else { -1.0 };
                    weights[at] = zero.splat(times * entry).fma(gains[input * n + j], weights[at]);
                }
            }
        }
        for i in 0..n {
            for j in 0..i {
                weights[i * n + j] = weights[i * n + j].add(weights[i * n + j]);
            }
        }
    }

    #[inline(always)]
    fn tail<V: Register>(&self, work: &mut LaneWork<V>) -> Tail<V> {
        let n = work.n;
        let term = work.term;
        let ell = self.dynamics.ell;
        let weights = &mut *work.tail_weights;
        let (linearised, scratch) = work.scratch.split_at_mut(n * n);
        weights.copy_from_slice(work.weights);
        linearised.copy_from_slice(work.closed_loop);
        if term == Term::Sine {
            for i in 0..n {
                linearised[i * n + i] = linearised[i * n + i].add(weights[0].splat(ell));
            }
        }
        Tail::new(n, linearised, weights, scratch, term.curvature(ell))
    }
}
