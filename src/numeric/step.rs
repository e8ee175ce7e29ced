//! One time step of a chunk of rollouts, for eight gains at once.

// Index loops over `n` unroll when it is a constant.
#![allow(clippy::needless_range_loop)]

use super::dynamics::{Chunk, Dynamics, Term, feedback, saturation_share};
use super::lanes::{Lanes, Register, Vector, Wide};
use super::sine;

pub(super) struct Step<'a, V> {
    pub n: usize,
    pub closed_loop: &'a [V],
    pub x: &'a [Chunk<V>],
    pub next: &'a mut [Chunk<V>],
}

impl<V: Register> Step<'_, V> {
    /// next = (A - BK) x + h. `size` is each lane's squared norm of `x`; lanes where `closed` is 1
    /// or more no longer matter. `term` is the plant's, passed apart so that it can be a constant.
    #[inline(always)]
    pub fn advance(mut self, dynamics: &Dynamics, term: Term, gains: &[Lanes], size: V, closed: V) {
        let (n, x, ell) = (self.n, self.x, Chunk::repeat(size.splat(dynamics.ell)));
        if term == Term::Sine {
            return self.with_sine(dynamics.ell, size, closed);
        }
        for i in 0..n {
            self.next[i] = match term {
                Term::Cubic => x[i].mul(x[i]).mul(x[i]).fma(ell, self.linear(i)),
                _ => self.linear(i),
            };
        }
        if term == Term::Saturation {
            for (input, gain) in gains.chunks_exact(n).enumerate() {
                let minus_u = feedback(gain, x);
                let lost = minus_u.sub(minus_u.mul(saturation_share(minus_u))).mul(ell);
                for i in 0..n {
                    self.next[i] = lost.fma(ell.splat(dynamics.b[(i, input)]), self.next[i]);
                }
            }
        }
    }

    /// Each open lane takes the formula that its own size calls for, so that no lane's bits depend
    /// on its neighbours.
    #[inline(always)]
    fn with_sine(&mut self, ell: f64, size: V, closed: V) {
        let (n, x, tiny) = (self.n, &self.x[..self.n], size.splat(sine::tiny_square(ell)));
        if closed.select_below(size.splat(0.5), size, size.splat(0.0)).all_below(tiny) {
            for i in 0..n {
                self.next[i] = x[i].fma(sine::tiny_factor(x[i], ell), self.linear(i));
            }
            return;
        }
        // Separate passes keep the chains of dependent operations short enough to overlap.
        for i in 0..n {
            self.next[i] = sine::denominator(x[i]);
        }
        for i in 0..n {
            self.next[i] = quotients(size.splat(ell), self.next[i]);
        }
        if !tiny.all_below(size.add(closed)) {
            for i in 0..n {
                self.next[i] = Wide::repeat(size).select_below(
                    Wide::repeat(tiny),
                    sine::tiny_factor(x[i], ell),
                    self.next[i],
                );
            }
        }
        for i in 0..n {
            self.next[i] = x[i].fma(self.next[i], self.linear(i));
        }
    }

    /// Row `i` of (A - BK) x.
    #[inline(always)]
    fn linear(&self, i: usize) -> Chunk<V> {
        let (row, x) = (&self.closed_loop[i * self.n..][..self.n], &self.x[..self.n]);
        let mut sum = Wide::repeat(row[0]).mul(x[0]);
        for j in 1..self.n {
            sum = Wide::repeat(row[j]).fma(x[j], sum);
        }
        sum
    }
}

/// `numerator` over each of four denominators, with one division: it costs eight multiplications.
#[inline(always)]
fn quotients<V: Vector>(numerator: V, Wide([a, b, c, d]): Chunk<V>) -> Chunk<V> {
    let (ab, cd) = (a.mul(b), c.mul(d));
    let over_all = numerator.div(ab.mul(cd));
    let (over_ab, over_cd) = (over_all.mul(cd), over_all.mul(ab));
    Wide([over_ab.mul(b), over_ab.mul(a), over_cd.mul(d), over_cd.mul(c)])
}
