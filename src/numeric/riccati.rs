//! The discrete algebraic Riccati equation: structured doubling, then Newton's method.

use super::lyapunov::{is_stable, solve_pair};
use super::matrix::{Matrix, frobenius, solve, symmetrised};
use super::product::{congruence, product};

pub struct Solution {
    pub x: Matrix,
    /// K with A - BK stable.
    pub gain: Matrix,
    /// ‖AᵀXA - X + Q - AᵀXBK‖ / ‖X‖
    pub residual: f64,
}

#[derive(Debug, PartialEq)]
pub enum NoGain {
    Unstabilisable,
    /// (A, B) can be stabilised, but no stabilising gain is optimal for these weights.
    NoStabilisingOptimum,
}

pub fn solve_riccati(a: &Matrix, b: &Matrix, q: &Matrix, r: &Matrix) -> Result<Solution, NoGain> {
    let equation = Equation { a, b, q, r };
    if let Some(solution) = equation.doubling().and_then(|gain| equation.refine(gain)) {
        return Ok(solution);
    }
    // Doubling misses unstable modes that Q does not see. Newton's method finds the stabilising
    // solution from any stabilising gain, and unit weights give one whenever there is one.
    let unit_q = Matrix::eye(q.nrows());
    let unit_r = Matrix::eye(r.nrows());
    let unit = Equation { a, b, q: &unit_q, r: &unit_r };
    let gain = unit.doubling().ok_or(NoGain::Unstabilisable)?;
    equation.refine(gain).ok_or(NoGain::NoStabilisingOptimum)
}

struct Equation<'a> {
    a: &'a Matrix,
    b: &'a Matrix,
    q: &'a Matrix,
    r: &'a Matrix,
}

impl Equation<'_> {
    fn gain(&self, x: &Matrix) -> Option<Matrix> {
        let right = product(&self.b.t(), &product(x, self.a));
        solve(&(congruence(self.b, x) + self.r), &right)
    }

    fn closed_loop(&self, gain: &Matrix) -> Matrix {
        self.a - &product(self.b, gain)
    }

    /// A stabilising gain, by the algorithm of Chu, Fan, Lin and Wang (2004).
    fn doubling(&self) -> Option<Matrix> {
        let mut a = self.a.clone();
        let mut h = self.q.clone();
        let mut g = product(self.b, &solve(self.r, &self.b.t())?);
        for _ in 0..64 {
            let w = product(&g, &h) + Matrix::eye(a.nrows());
            let Some((damped_a, damped_g)) = solve(&w, &a).zip(solve(&w, &g)) else { break };
            let increase = product(&a.t(), &product(&h, &damped_a));
            let next = symmetrised(&(&h + &increase));
            if !frobenius(&next).is_finite() {
                break;
            }
            g = symmetrised(&(product(&a, &product(&damped_g, &a.t())) + &g));
            a = product(&a, &damped_a);
            h = next;
            if frobenius(&increase) <= f64::EPSILON * frobenius(&h) && frobenius(&a) < 1.0 {
                break;
            }
        }
        self.gain(&h).filter(|gain| is_stable(&self.closed_loop(gain)))
    }

    /// Newton's method (Hewer's iteration), solving for the correction so that rounding in one
    /// step is mended by the next.
    fn refine(&self, mut gain: Matrix) -> Option<Solution> {
        let zeros = Matrix::zeros(self.a.dim());
        let mut x = zeros.clone();
        let mut last_change = f64::INFINITY;
        for _ in 0..100 {
            let defect = self.defect(&x, &gain);
            let (correction, _) = solve_pair(&self.closed_loop(&gain), defect, zeros.clone())?;
            x = symmetrised(&(x + &correction));
            gain = self.gain(&x)?;
            let change = frobenius(&correction);
            let size = frobenius(&x);
            let at_noise_floor = change >= last_change && change <= 1e-6 * size;
            if change <= 1e-15 * size || at_noise_floor {
                let residual = frobenius(&self.defect(&x, &gain)) / size.max(f64::MIN_POSITIVE);
                return is_stable(&self.closed_loop(&gain)).then_some(Solution {
                    x,
                    gain,
                    residual,
                });
            }
            last_change = change;
        }
        None
    }

    fn defect(&self, x: &Matrix, gain: &Matrix) -> Matrix {
        let decay = congruence(&self.closed_loop(gain), x) - x;
        symmetrised(&(decay + self.q + congruence(gain, self.r)))
    }
}
