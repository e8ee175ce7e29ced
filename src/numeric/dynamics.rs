//! A plant under state feedback, as the rollout kernels take it.

use super::lanes::{LANES, Register, Vector};
use super::matrix::entries;
use ndarray::Array2;

/// Initial states that are stepped together.
pub(super) const CHUNK: usize = 4;

/// The term h in x⁺ = Ax + Bu + h(x, u).
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Term {
    None,
    /// ell xᵢ / (1 - 0.9 sin xᵢ)
    Sine,
    /// ell xᵢ³
    Cubic,
    /// ell B (u / √(1 + u²) - u)
    Saturation,
}

impl Term {
    /// A bound on ‖h(x) - h'(0) x‖ / ‖x‖² near the origin.
    pub(super) fn curvature(self, ell: f64) -> f64 {
        match self {
            Self::None => 0.0,
            Self::Sine | Self::Cubic => ell,
            // It depends on the gain, so these rollouts run until their terms are negligible.
            Self::Saturation => f64::INFINITY,
        }
    }
}

/// All matrices are in standard (row-major) layout.
#[derive(Clone, Debug)]
pub struct Dynamics {
    pub a: Array2<f64>,
    pub b: Array2<f64>,
    pub q: Array2<f64>,
    pub r: Array2<f64>,
    /// N, states × inputs: the stage cost gains 2 xᵀNu.
    pub cross: Option<Array2<f64>>,
    /// One initial state a row.
    pub initial_states: Array2<f64>,
    pub horizon: usize,
    pub term: Term,
    pub ell: f64,
}

impl Dynamics {
    pub fn states(&self) -> usize {
        self.b.nrows()
    }

    pub fn inputs(&self) -> usize {
        self.b.ncols()
    }

    /// Such plants take shortcuts that agree with the plain sums only to rounding. Smaller ones would
    /// gain little by them, and keep the bits of the first release.
    pub fn is_large(states: usize, inputs: usize) -> bool {
        states > 16 || states * inputs > 64
    }

    /// Fills `x`, a row for each coordinate, with the initial states from number `first` on, padded
    /// with states at rest. `rows` may pick another initial state for each lane, from a first lane.
    #[inline(always)]
    pub(super) fn load_states<V: Register, const C: usize>(
        &self,
        zero: V,
        first: usize,
        rows: Option<(&[[usize; LANES]], usize)>,
        x: &mut [[V; C]],
    ) {
        let n = x.len();
        let states = entries(&self.initial_states);
        for (i, coordinate) in x.iter_mut().enumerate() {
            for (value, state) in coordinate.iter_mut().zip(first..) {
                *value = match rows {
                    _ if state >= self.initial_states.nrows() => zero,
                    None => zero.splat(states[state * n + i]),
                    Some((rows, lane)) => {
                        zero.load_from(&rows[state].map(|row| states[row * n + i]), lane)
                    }
                };
            }
        }
    }
}

pub(super) fn is_diagonal(square: &Array2<f64>) -> bool {
    // Between two entries of the diagonal lie as many as there are in a row.
    let values = entries(square);
    let n = square.nrows();
    values[1..].chunks(n + 1).all(|between| between.iter().take(n).all(|&entry| entry == 0.0))
}

/// 1 / √(1 + u²): the share of the input u that saturation lets through.
#[inline(always)]
pub(super) fn saturation_share<V: Vector>(u: V) -> V {
    let one = u.splat(1.0);
    one.div(u.fma(u, one).sqrt())
}
