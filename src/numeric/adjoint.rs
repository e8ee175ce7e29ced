//! Exact gradients of the rollout cost for eight gains at once, by the adjoint method.

use super::dispatch::Kernel;
use super::dynamics::{CHUNK, Chunk, Dynamics, Term, feedback, saturation_share};
use super::lanes::{Lanes, Register, Vector, Wide};
use super::matrix::entries;
use super::sine;

pub struct AdjointGradients<'a> {
    pub dynamics: &'a Dynamics,
    /// The entries of K, row by row.
    pub gains: &'a [Lanes],
}

impl Kernel for AdjointGradients<'_> {
    type Output = Vec<Lanes>;

    #[inline(always)]
    fn run<V: Register>(self, zero: V) -> Vec<Lanes> {
        let (n, horizon) = (self.dynamics.states(), self.dynamics.horizon);
        let count = self.dynamics.initial_states.nrows();
        let at_rest = Chunk::repeat(zero);
        let mut trajectory = vec![at_rest; (horizon + 1) * n];
        let mut gradient = vec![at_rest; self.gains.len()];
        let mut inputs = vec![at_rest; self.dynamics.inputs()];
        let (mut costate, mut later) = (vec![at_rest; n], vec![at_rest; n]);
        for first in (0..count).step_by(CHUNK) {
            self.dynamics.load_states(zero, first, &mut trajectory[..n]);
            for time in 0..horizon {
                let (x, next) = trajectory[time * n..][..2 * n].split_at_mut(n);
                self.step_forward(x, &mut inputs, next);
            }
            later.fill(at_rest);
            for x in trajectory.chunks_exact(n).rev() {
                self.step_back(x, &later, &mut inputs, &mut costate, &mut gradient);
                std::mem::swap(&mut costate, &mut later);
            }
        }
        // The costate above is that of half the cost.
        let scale = zero.splat(2.0 / count as f64);
        let mut out = Vec::with_capacity(gradient.len());
        for entry in gradient {
            out.push(entry.sum().mul(scale).store());
        }
        out
    }
}

impl AdjointGradients<'_> {
    #[inline(always)]
    fn step_forward<V: Register>(&self, x: &[Chunk<V>], u: &mut [Chunk<V>], next: &mut [Chunk<V>]) {
        let Dynamics { a, b, term, ell, .. } = self.dynamics;
        let (n, zero, ell) = (x.len(), x[0].splat(0.0), x[0].splat(*ell));
        for (u, gain) in u.iter_mut().zip(self.gains.chunks_exact(n)) {
            *u = zero.sub(feedback(gain, x));
            if *term == Term::Saturation {
                *u = u.mul(saturation_share(*u)).sub(*u).fma(ell, *u);
            }
        }
        for i in 0..n {
            let extra = match term {
                Term::Sine => x[i].div(sine::denominator(x[i])).mul(ell),
                Term::Cubic => x[i].mul(x[i]).mul(x[i]).mul(ell),
                Term::None | Term::Saturation => zero,
            };
            let free = accumulate(extra, &entries(a)[i * n..], 1, x);
            next[i] = accumulate(free, &entries(b)[i * u.len()..], 1, u);
        }
    }

    #[inline(always)]
    fn step_back<V: Register>(
        &self,
        x: &[Chunk<V>],
        later: &[Chunk<V>],
        minus_u: &mut [Chunk<V>],
        costate: &mut [Chunk<V>],
        gradient: &mut [Chunk<V>],
    ) {
        let Dynamics { a, b, q, r, cross, term, ell, .. } = self.dynamics;
        let (n, inputs) = (x.len(), minus_u.len());
        let (zero, one, ell) = (x[0].splat(0.0), x[0].splat(1.0), x[0].splat(*ell));
        for i in 0..n {
            let slope = match term {
                Term::Sine => {
                    let denominator = sine::denominator(x[i]);
                    let swing = x[i].mul(one.splat(sine::AMPLITUDE));
                    swing.fma(sine::cosine(x[i]), denominator).div(denominator.mul(denominator))
                }
                Term::Cubic => x[i].mul(x[i]).mul(one.splat(3.0)),
                Term::None | Term::Saturation => zero,
            };
            let weighted = accumulate(slope.mul(ell).mul(later[i]), &entries(q)[i * n..], 1, x);
            costate[i] = accumulate(weighted, &entries(a)[i..], n, later);
        }
        for (minus_u, gain) in minus_u.iter_mut().zip(self.gains.chunks_exact(n)) {
            *minus_u = feedback(gain, x);
        }
        for input in 0..inputs {
            let mut effect = accumulate(zero, &entries(b)[input..], inputs, later);
            if *term == Term::Saturation {
                let share = saturation_share(minus_u[input]);
                effect = effect.mul(share.mul(share).mul(share).sub(one).fma(ell, one));
            }
            if let Some(cross) = cross {
                effect = accumulate(effect, &entries(cross)[input..], inputs, x);
                for j in 0..n {
                    costate[j] = minus_u[input].fma(zero.splat(-cross[(j, input)]), costate[j]);
                }
            }
            let pull = accumulate(zero.sub(effect), &entries(r)[input * inputs..], 1, minus_u);
            for j in 0..n {
                let entry = input * n + j;
                gradient[entry] = pull.fma(x[j], gradient[entry]);
                costate[j] = pull.fma(Wide::repeat(zero.0[0].load(&self.gains[entry])), costate[j]);
            }
        }
    }
}

/// `start + Σⱼ coefficients[j * stride] values[j]`
#[inline(always)]
fn accumulate<V: Vector>(start: V, coefficients: &[f64], stride: usize, values: &[V]) -> V {
    let mut sum = start;
    for (j, value) in values.iter().enumerate() {
        sum = value.fma(sum.splat(coefficients[j * stride]), sum);
    }
    sum
}
