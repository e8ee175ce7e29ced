//! The finite-horizon cost of one gain of a large plant, with an initial state in each lane.
//!
//! With a gain in each lane, as for small plants, the matrices would be eight times the size, and
//! far beyond the first cache. Here all states also step together, so a trial is rejected at the
//! first stage that can tell.

// Index loops unroll when their bounds are constants.
#![allow(clippy::needless_range_loop)]

use super::dynamics::{Dynamics, Term, is_diagonal, saturation_share};
use super::lanes::{Kernel, LANES, Register, Wide};
use super::panels::{PanelRow, Transposed, ZERO, inner, lane_sum, pack, padded, transpose};
use super::scratch::{Scratch, carve};
use super::sine;
use super::tail::{self, DOUBLINGS, NEAR_ORIGIN, Tail};
use super::tile::Write;

/// Rows whose nonlinear terms are worked out together.
const GROUP: usize = 4;

/// A plant's matrices, in panels.
pub struct LargePlant {
    a_transposed: Vec<PanelRow>,
    minus_b_transposed: Vec<PanelRow>,
    /// A column for each.
    initial_states: Vec<PanelRow>,
    count: usize,
    /// The diagonals of Q and R.
    q: Vec<f64>,
    r: Vec<f64>,
    horizon: usize,
    term: Term,
    ell: f64,
}

impl LargePlant {
    /// `None` unless it is large, its states can fill a register, and its stage cost is a sum of
    /// squares with positive weights.
    pub fn of(dynamics: &Dynamics) -> Option<Self> {
        let Dynamics { a, b, q, r, cross, initial_states, .. } = dynamics;
        let is_positive = |matrix| is_diagonal(matrix) && matrix.diag().iter().all(|&w| w > 0.0);
        let suits = Dynamics::is_large(dynamics.states(), dynamics.inputs())
            && initial_states.nrows() >= LANES
            && cross.is_none()
            && is_positive(q)
            && is_positive(r);
        suits.then(|| Self {
            a_transposed: pack(&a.t()),
            minus_b_transposed: pack(&-&b.t()),
            initial_states: pack(&initial_states.t()),
            count: initial_states.nrows(),
            q: q.diag().to_vec(),
            r: r.diag().to_vec(),
            horizon: dynamics.horizon,
            term: dynamics.term,
            ell: dynamics.ell,
        })
    }
}

/// The mean cost over the initial states; +∞ if a rollout overflows.
pub struct LargeRollout<'a> {
    pub plant: &'a LargePlant,
    /// The entries of K, row by row.
    pub gain: &'a [f64],
    /// For each initial state, the one to take in its place.
    pub rows: Option<&'a [usize]>,
    /// Once the cost passes this, it may stop and report +∞.
    pub limit: f64,
}

/// K, Kᵀ and (A - BK)ᵀ.
struct Feedback<'a> {
    gain: &'a [PanelRow],
    gain_transposed: &'a [PanelRow],
    loop_transposed: &'a [PanelRow],
}

impl Kernel for LargeRollout<'_> {
    type Output = f64;

    #[inline(always)]
    fn run<V: Register>(self, zero: V) -> f64 {
        let plant = self.plant;
        let mut scratch = Scratch::take();
        let n = plant.q.len();
        let m = plant.r.len();
        let square = plant.a_transposed.len();
        let wide = plant.minus_b_transposed.len();
        let states = plant.initial_states.len();

        let length = 2 * wide + 5 * square + states + padded(n) + padded(m);
        let rest = &mut scratch.of_length(length, ZERO);
        let gain = carve(rest, wide);
        let gain_transposed = carve(rest, wide);
        let loop_transposed = carve(rest, square);
        let x = carve(rest, states);
        let next = carve(rest, padded(n));
        let minus_u = carve(rest, padded(m));
        let form = carve(rest, square);
        let spare = carve(rest, 3 * square);

        self.load(gain, x);
        transpose(gain, padded(m), gain_transposed);
        loop_transposed.copy_from_slice(&plant.a_transposed);
        Transposed::of(gain, (m, n)).times(
            zero,
            &plant.minus_b_transposed,
            loop_transposed,
            Write::Add,
        );
        let feedback = Feedback { gain, gain_transposed, loop_transposed };

        let limit = tail::limit_of_sum(self.limit, plant.count);
        let mut total = 0.0;
        let mut tail = None;
        let mut size = inner(zero, x, x);
        for stages in (1..=plant.horizon + 1).rev() {
            if size < NEAR_ORIGIN {
                let tail = match tail {
                    Some(known) => known,
                    None => *tail.insert(plant.tail(zero, &feedback, form, spare)),
                };
                let (by_form, already) = tail.ends(size, total, stages);
                if by_form > 0.5 {
                    for x in x.chunks_exact(padded(n)) {
                        Transposed::of(form, (n, n)).apply(zero, x, next, Write::Replace);
                        total += inner(zero, x, next);
                    }
                }
                if by_form + already > 0.5 {
                    break;
                }
            }
            let mut cost = zero;
            let mut next_size = zero;
            for x in x.chunks_exact_mut(padded(n)) {
                Transposed::of(feedback.gain_transposed, (n, m)).apply(
                    zero,
                    x,
                    minus_u,
                    Write::Replace,
                );
                cost = cost.add(weighted(zero, &plant.q, x).add(weighted(zero, &plant.r, minus_u)));
                plant.nonlinear_term(zero, x, size, minus_u, next);
                Transposed::of(feedback.loop_transposed, (n, n)).apply(zero, x, next, Write::Add);
                next_size = next_size.add(move_in(zero, next, x));
            }
            total += lane_sum(cost);
            size = lane_sum(next_size);
            if total >= limit || total.is_nan() {
                return f64::INFINITY;
            }
        }
        total / plant.count as f64
    }
}

impl LargeRollout<'_> {
    fn load(&self, gain: &mut [PanelRow], x: &mut [PanelRow]) {
        let n = self.plant.q.len();
        let m = self.plant.r.len();
        let all = &self.plant.initial_states;
        gain.fill(ZERO);
        for (input, entries) in self.gain.chunks_exact(n).enumerate() {
            for (panel, entries) in entries.chunks(LANES).enumerate() {
                gain[panel * padded(m) + input].0[..entries.len()].copy_from_slice(entries);
            }
        }
        x.copy_from_slice(all);
        for (state, &row) in self.rows.unwrap_or_default().iter().enumerate() {
            for i in 0..n {
                x[state / LANES * padded(n) + i].0[state % LANES] =
                    all[row / LANES * padded(n) + i].0[row % LANES];
            }
        }
    }
}

impl LargePlant {
    /// h for one panel of states, whose squared norm is at most `size`. It spends `minus_u`.
    #[inline(always)]
    fn nonlinear_term<V: Register>(
        &self,
        zero: V,
        x: &[PanelRow],
        size: f64,
        minus_u: &mut [PanelRow],
        h: &mut [PanelRow],
    ) {
        let n = self.q.len();
        let ell = zero.splat(self.ell);
        match self.term {
            Term::None => h.fill(ZERO),
            Term::Sine if size < sine::tiny_square(self.ell) => {
                for (x, h) in x.iter().zip(h) {
                    let x = zero.load(&x.0);
                    h.0 = x.mul(sine::tiny_factor(x, self.ell)).store();
                }
            }
            Term::Sine => {
                // Separate passes keep the chains of dependent operations short enough to overlap.
                for (x, h) in x.as_chunks::<2>().0.iter().zip(h.as_chunks_mut::<2>().0) {
                    let Wide([a, b]) =
                        sine::denominator(Wide([zero.load(&x[0].0), zero.load(&x[1].0)]));
                    h[0].0 = a.store();
                    h[1].0 = b.store();
                }
                for (x, h) in x.as_chunks::<GROUP>().0.iter().zip(h.as_chunks_mut::<GROUP>().0) {
                    let mut factors = [zero; GROUP];
                    for r in 0..GROUP {
                        factors[r] = zero.load(&h[r].0);
                    }
                    sine::divide(ell, &mut factors);
                    for r in 0..GROUP {
                        h[r].0 = zero.load(&x[r].0).mul(factors[r]).store();
                    }
                }
            }
            Term::Cubic => {
                for (x, h) in x.iter().zip(h) {
                    let x = zero.load(&x.0);
                    h.0 = x.mul(x).mul(x).mul(ell).store();
                }
            }
            Term::Saturation => {
                for row in &mut minus_u[..self.r.len()] {
                    let minus_u = zero.load(&row.0);
                    row.0 = minus_u.mul(saturation_share(minus_u)).sub(minus_u).mul(ell).store();
                }
                Transposed::of(&self.minus_b_transposed, (self.r.len(), n)).apply(
                    zero,
                    minus_u,
                    h,
                    Write::Replace,
                );
            }
        }
    }

    /// Fills `form` with the cost of the next sixteen stages of the linearised loop F, by doubling.
    #[inline(always)]
    fn tail<V: Register>(
        &self,
        zero: V,
        feedback: &Feedback,
        form: &mut [PanelRow],
        mut spare: &mut [PanelRow],
    ) -> Tail<f64> {
        let n = self.q.len();
        let m = self.r.len();
        let mut power = carve(&mut spare, form.len());
        let transposed = carve(&mut spare, form.len());
        let mut product = carve(&mut spare, form.len());

        let diagonal = |i: usize| i / LANES * padded(n) + i;
        transposed.copy_from_slice(feedback.loop_transposed);
        if self.term == Term::Sine {
            for i in 0..n {
                transposed[diagonal(i)].0[i % LANES] += self.ell;
            }
        }
        transpose(transposed, padded(n), power);

        // Q + KᵀRK
        let mut weighted_gain = vec![ZERO; padded(m)];
        for (gain, form) in
            feedback.gain.chunks_exact(padded(m)).zip(form.chunks_exact_mut(padded(n)))
        {
            for ((out, row), &weight) in weighted_gain.iter_mut().zip(gain).zip(&self.r) {
                out.0 = zero.load(&row.0).mul(zero.splat(weight)).store();
            }
            Transposed::of(feedback.gain, (m, n)).apply(zero, &weighted_gain, form, Write::Replace);
        }
        for i in 0..n {
            form[diagonal(i)].0[i % LANES] += self.q[i];
        }

        for doubling in 0..DOUBLINGS {
            if doubling > 0 {
                transpose(power, padded(n), transposed);
            }
            Transposed::of(form, (n, n)).times(zero, power, product, Write::Replace);
            Transposed::of(power, (n, n)).times(zero, product, form, Write::Add);
            Transposed::of(transposed, (n, n)).times(zero, power, product, Write::Replace);
            std::mem::swap(&mut power, &mut product);
        }
        // No stage costs more than all of them together, nor less than the least weight times ‖x‖².
        let contraction = inner(zero, power, power);
        let size = inner(zero, form, form);
        let reach = size.sqrt() / (1.0 - contraction.min(0.5));
        let growth = reach / self.q.iter().copied().fold(f64::INFINITY, f64::min);
        Tail::bounded([growth, reach, contraction, size], self.term.curvature(self.ell))
            .ending_the_horizon()
    }
}

/// Σ weightᵢ rowᵢ², in each lane.
#[inline(always)]
fn weighted<V: Register>(zero: V, weights: &[f64], rows: &[PanelRow]) -> V {
    let mut even = zero;
    let mut odd = zero;
    for (&weight, row) in weights.iter().zip(rows) {
        let row = zero.load(&row.0);
        (even, odd) = (odd, row.mul(zero.splat(weight)).fma(row, even));
    }
    even.add(odd)
}

/// Copies a panel, and returns each lane's squared norm.
#[inline(always)]
fn move_in<V: Register>(zero: V, from: &[PanelRow], to: &mut [PanelRow]) -> V {
    let mut sums = [zero; GROUP];
    for (from, to) in from.as_chunks::<GROUP>().0.iter().zip(to.as_chunks_mut::<GROUP>().0) {
        for r in 0..GROUP {
            let row = zero.load(&from[r].0);
            sums[r] = row.fma(row, sums[r]);
            to[r].0 = row.store();
        }
    }
    Wide(sums).sum()
}
