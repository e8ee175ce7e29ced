//! Exact gradients of the rollout cost for eight gains at once, by the adjoint method.

use super::dynamics::{CHUNK, Dynamics, Term, is_diagonal, saturation_share};
use super::lanes::{Kernel, Lanes, Register, Vector, Wide};
use super::matrix::entries;
use super::scratch::{Scratch, carve_rows};
use super::sine;
use super::tile::{Factor, Write};

/// One coordinate of a chunk of rollouts.
type Coordinate<V> = [V; CHUNK];

pub struct AdjointGradients<'a> {
    pub dynamics: &'a Dynamics,
    /// The entries of K, row by row.
    pub gains: &'a [Lanes],
}

/// One time of a trajectory, on the way back.
struct Moment<'a, V> {
    x: &'a [Coordinate<V>],
    minus_u: &'a [Coordinate<V>],
    /// The costate of the next time.
    later: &'a [Coordinate<V>],
}

impl Kernel for AdjointGradients<'_> {
    type Output = Vec<Lanes>;

    #[inline(always)]
    fn run<V: Register>(self, zero: V) -> Vec<Lanes> {
        let Dynamics { q, initial_states, horizon, .. } = self.dynamics;
        let n = self.dynamics.states();
        let m = self.dynamics.inputs();
        let times = horizon + 1;
        let mut scratch = Scratch::take();
        let rest = &mut scratch.of_length((times * (n + m) + n * m + 2 * n + m) * CHUNK, zero);
        let trajectory = carve_rows::<V, CHUNK>(rest, times * n);
        let feedback = carve_rows::<V, CHUNK>(rest, times * m);
        let gradient = carve_rows::<V, CHUNK>(rest, n * m);
        let mut costate = carve_rows::<V, CHUNK>(rest, n);
        let mut later = carve_rows::<V, CHUNK>(rest, n);
        let pull = carve_rows::<V, CHUNK>(rest, m);

        let is_diagonal = is_diagonal(q);
        gradient.fill([zero; CHUNK]);
        for first in (0..initial_states.nrows()).step_by(CHUNK) {
            self.dynamics.load_states(zero, first, None, &mut trajectory[..n]);
            for (time, minus_u) in feedback.chunks_exact_mut(m).enumerate() {
                let (x, next) = trajectory[time * n..].split_at_mut(n);
                Factor::new(self.gains, (m, n)).apply(x, minus_u, Write::Replace);
                if time < *horizon {
                    self.step_forward(x, minus_u, pull, &mut next[..n]);
                }
            }
            later.fill([zero; CHUNK]);
            for (x, minus_u) in trajectory.chunks_exact(n).zip(feedback.chunks_exact(m)).rev() {
                let moment = Moment { x, minus_u, later };
                self.through_state(&moment, is_diagonal, costate);
                self.through_input(&moment, pull, costate);
                for (pull, gradient) in pull.iter().zip(gradient.chunks_exact_mut(n)) {
                    for (entry, x) in gradient.iter_mut().zip(x) {
                        *entry = Wide(*pull).fma(Wide(*x), Wide(*entry)).0;
                    }
                }
                std::mem::swap(&mut costate, &mut later);
            }
        }
        // The costate above is that of half the cost.
        let scale = zero.splat(2.0 / initial_states.nrows() as f64);
        let mut out = Vec::with_capacity(gradient.len());
        for entry in gradient {
            out.push(Wide(*entry).sum().mul(scale).store());
        }
        out
    }
}

impl AdjointGradients<'_> {
    #[inline(always)]
    fn step_forward<V: Register>(
        &self,
        x: &[Coordinate<V>],
        minus_u: &[Coordinate<V>],
        u: &mut [Coordinate<V>],
        next: &mut [Coordinate<V>],
    ) {
        let Dynamics { a, b, term, ell, .. } = self.dynamics;
        let zero = Wide(x[0]).splat(0.0);
        let ell = Wide(x[0]).splat(*ell);
        for (u, &minus_u) in u.iter_mut().zip(minus_u) {
            let asked = zero.sub(Wide(minus_u));
            *u = match term {
                Term::Saturation => asked.mul(saturation_share(asked)).sub(asked).fma(ell, asked).0,
                _ => asked.0,
            };
        }
        for (next, &x) in next.iter_mut().zip(x) {
            let x = Wide(x);
            *next = match term {
                Term::Sine => x.div(sine::denominator(x)).mul(ell).0,
                Term::Cubic => x.mul(x).mul(x).mul(ell).0,
                Term::None | Term::Saturation => zero.0,
            };
        }
        Factor::new(entries(a), a.dim()).apply(x, next, Write::Add);
        Factor::new(entries(b), b.dim()).apply(u, next, Write::Add);
    }

    /// The costate, but for what the state does through the input.
    #[inline(always)]
    fn through_state<V: Register>(
        &self,
        &Moment { x, later, .. }: &Moment<V>,
        is_q_diagonal: bool,
        costate: &mut [Coordinate<V>],
    ) {
        let Dynamics { a, q, term, ell, .. } = self.dynamics;
        for (i, ((costate, &x), &later)) in costate.iter_mut().zip(x).zip(later).enumerate() {
            let x = Wide(x);
            let slope = match term {
                Term::Sine => {
                    let denominator = sine::denominator(x);
                    let swing = x.mul(x.splat(sine::AMPLITUDE));
                    swing.fma(sine::cosine(x), denominator).div(denominator.mul(denominator))
                }
                Term::Cubic => x.mul(x).mul(x.splat(3.0)),
                Term::None | Term::Saturation => x.splat(0.0),
            };
            let own = slope.mul(x.splat(*ell)).mul(Wide(later));
            *costate = if is_q_diagonal { x.fma(x.splat(q[(i, i)]), own).0 } else { own.0 };
        }
        if !is_q_diagonal {
            Factor::new(entries(q), q.dim()).apply(x, costate, Write::Add);
        }
        Factor::transposed(entries(a), a.dim()).apply(later, costate, Write::Add);
    }

    /// Adds the rest. `pull` becomes the derivative by Kx.
    #[inline(always)]
    fn through_input<V: Register>(
        &self,
        &Moment { x, minus_u, later }: &Moment<V>,
        pull: &mut [Coordinate<V>],
        costate: &mut [Coordinate<V>],
    ) {
        let Dynamics { b, r, cross, term, ell, .. } = self.dynamics;
        let n = x.len();
        let one = Wide(x[0]).splat(1.0);
        Factor::transposed(entries(b), b.dim()).apply(later, pull, Write::Replace);
        if *term == Term::Saturation {
            for (effect, &minus_u) in pull.iter_mut().zip(minus_u) {
                let share = saturation_share(Wide(minus_u));
                *effect = Wide(*effect)
                    .mul(share.mul(share).mul(share).sub(one).fma(one.splat(*ell), one))
                    .0;
            }
        }
        if let Some(cross) = cross {
            Factor::transposed(entries(cross), cross.dim()).apply(x, pull, Write::Add);
        }
        for effect in pull.iter_mut() {
            *effect = one.splat(0.0).sub(Wide(*effect)).0;
        }
        Factor::new(entries(r), r.dim()).apply(minus_u, pull, Write::Add);
        let Some(cross) = cross else {
            return Factor::transposed(self.gains, (pull.len(), n)).apply(
                pull,
                costate,
                Write::Add,
            );
        };
        for (input, gain) in self.gains.chunks_exact(n).enumerate() {
            for (j, costate) in costate.iter_mut().enumerate() {
                let crossed =
                    Wide(minus_u[input]).fma(one.splat(-cross[(j, input)]), Wide(*costate));
                *costate = Wide(pull[input]).fma(Wide::repeat(one.0[0].load(&gain[j])), crossed).0;
            }
        }
    }
}
