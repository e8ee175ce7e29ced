//! One time step of a chunk of rollouts, for eight gains at once.

// Index loops over `n` unroll when it is a constant.
#![allow(clippy::needless_range_loop)]

use super::dynamics::{Dynamics, Term, saturation_share};
use super::lanes::{Register, Vector, Wide};
use super::matrix::entries;
use super::sine;
use super::tile::{Factor, Write};

pub(super) struct TimeStep<'a, V, const C: usize> {
    pub closed_loop: &'a [V],
    pub x: &'a [[V; C]],
    pub next: &'a mut [[V; C]],
    /// A row for each state or each input, whichever are more.
    pub spare: &'a mut [[V; C]],
}

impl<V: Register, const C: usize> TimeStep<'_, V, C> {
    /// next = (A - BK) x + h. `size` is each lane's squared norm of `x`; lanes where `closed` is 1
    /// or more no longer matter. `term` is the plant's, passed apart so that it can be a constant.
    #[inline(always)]
    pub fn advance(mut self, dynamics: &Dynamics, term: Term, gains: &[V], size: V, closed: V) {
        let n = self.x.len();
        let x = self.x;
        let ell = Wide::<V, C>::repeat(size.splat(dynamics.ell));
        if term == Term::Sine {
            self.sine_factors(dynamics.ell, size, closed);
        }
        Factor::new(self.closed_loop, (n, n)).apply(x, self.next, Write::Replace);
        match term {
            Term::None => {}
            Term::Sine => {
                for i in 0..n {
                    self.next[i] = Wide(x[i]).fma(Wide(self.spare[i]), Wide(self.next[i])).0;
                }
            }
            Term::Cubic => {
                for i in 0..n {
                    let x = Wide(x[i]);
                    self.next[i] = x.mul(x).mul(x).fma(ell, Wide(self.next[i])).0;
                }
            }
            Term::Saturation => {
                let inputs = dynamics.inputs();
                let lost = &mut self.spare[..dynamics.inputs()];
                Factor::new(gains, (inputs, n)).apply(x, lost, Write::Replace);
                for lost in lost.iter_mut() {
                    let minus_u = Wide(*lost);
                    *lost = minus_u.sub(minus_u.mul(saturation_share(minus_u))).mul(ell).0;
                }
                Factor::new(entries(&dynamics.b), (n, inputs)).apply(lost, self.next, Write::Add);
            }
        }
    }

    /// ell / (1 - 0.9 sin x). Each open lane takes the formula that its own size calls for, so that
    /// no lane's bits depend on its neighbours.
    #[inline(always)]
    fn sine_factors(&mut self, ell: f64, size: V, closed: V) {
        let n = self.x.len();
        let x = self.x;
        let tiny = size.splat(sine::tiny_square(ell));
        let factors = &mut self.spare[..n];
        if closed.select_below(size.splat(0.5), size, size.splat(0.0)).all_below(tiny) {
            for i in 0..n {
                factors[i] = sine::tiny_factor(Wide(x[i]), ell).0;
            }
            return;
        }
        // Separate passes keep the chains of dependent operations short enough to overlap.
        for i in 0..n {
            factors[i] = sine::denominator(Wide(x[i])).0;
        }
        for i in 0..n {
            sine::divide(size.splat(ell), &mut factors[i]);
        }
        if !tiny.all_below(size.add(closed)) {
            for i in 0..n {
                let if_tiny = sine::tiny_factor(Wide(x[i]), ell);
                factors[i] = Wide::repeat(size)
                    .select_below(Wide::repeat(tiny), if_tiny, Wide(factors[i]))
                    .0;
            }
        }
    }
}
