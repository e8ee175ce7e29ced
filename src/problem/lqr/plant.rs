//! Linear plants with their weights and Riccati solution: drawn, or read and checked.

use crate::error::Invalid;
use crate::input::matrices::Matrices;
use crate::input::shape::Shape;
use crate::numeric::cholesky::Cholesky;
use crate::numeric::matrix::{
    Matrix, eigenvalue_range, entries, exponential, spectral_radius, symmetrised,
};
use crate::numeric::product::{congruence, product};
use crate::numeric::riccati::{NoGain, Solution, solve_riccati};
use crate::numeric::vector::all_finite;
use crate::problem::Draw;
use crate::settings::{Key, Settings, Value};
use ndarray::s;

pub const MAX_STATES: usize = 256;
/// The share of the linear cost beyond the horizon at which a warning is given.
const NOTABLE_TAIL: f64 = 0.05;

pub struct Plant {
    pub a: Matrix,
    pub b: Matrix,
    pub q: Matrix,
    pub r: Matrix,
    pub cross: Option<Cross>,
    pub riccati: Solution,
    /// The least eigenvalue of Q, less N R⁻¹Nᵀ, if it is negative by more than rounding.
    pub negative_weight: Option<f64>,
}

/// A cross weight N. With the input v = u + R⁻¹Nᵀx, the linear problem is one without it.
pub struct Cross {
    pub weight: Matrix,
    /// R⁻¹Nᵀ: the gain of u, less that of v.
    pub shift: Matrix,
    /// A and Q for the input v.
    pub a: Matrix,
    pub q: Matrix,
}

impl Cross {
    fn new(weight: Matrix, [a, b, q]: [&Matrix; 3], r: &Cholesky) -> Self {
        let columns: Vec<Vec<f64>> =
            weight.rows().into_iter().map(|row| r.solve(&row.to_vec())).collect();
        let shift =
            Matrix::from_shape_fn((b.ncols(), b.nrows()), |(input, state)| columns[state][input]);
        Self {
            a: a - &product(b, &shift),
            q: symmetrised(&(q - &product(&weight, &shift))),
            weight,
            shift,
        }
    }
}

/// `None` if it is absent or zero.
fn read_cross(
    matrices: &mut Matrices,
    (states, inputs): (usize, usize),
) -> Result<Option<Matrix>, Invalid> {
    match matrices.optional("N", Shape::Rows(states))? {
        Some(weight) if weight.ncols() != inputs => Err(matrices.invalid(
            "N",
            format!("`N` has the wrong shape: it is {states} × {} but must be {states} × {inputs}, as `B` is", weight.ncols()),
        )),
        weight => Ok(weight.filter(|weight| weight.iter().any(|&entry| entry != 0.0))),
    }
}

pub fn time_key() -> Key {
    Key::choice("time", &["discrete", "continuous"]).with_default(None)
}

pub fn dt_key() -> Key {
    Key::number("dt", None).above(0.0)
}

fn default_weights(states: usize, inputs: usize) -> (Matrix, Matrix) {
    (Matrix::from_diag_elem(states, 2.0), Matrix::eye(inputs))
}

impl Plant {
    /// Standard Gaussian A and B, with A scaled to `radius` if that is given.
    pub(super) fn drawn(
        draw: &Draw,
        states: usize,
        inputs: usize,
        radius: Option<f64>,
    ) -> Option<Self> {
        let mut a = draw.normal_matrix("A", (states, states));
        if let Some(radius) = radius {
            a *= radius / spectral_radius(&a);
        }
        let b = draw.normal_matrix("B", (states, inputs));
        let (q, r) = default_weights(states, inputs);
        let riccati = solve_riccati(&a, &b, &q, &r).ok()?;
        Some(Self { a, b, q, r, cross: None, riccati, negative_weight: None })
    }

    /// Reads and checks a plant, and returns it with its sampling period if it is continuous.
    /// The sweep file's `time` and `dt`, in `swept`, override those of an instance file.
    pub fn read(matrices: &mut Matrices, swept: &Settings) -> Result<(Self, Option<f64>), Invalid> {
        let mut a = matrices.required("A", Shape::Square(MAX_STATES))?;
        let mut b = matrices.required("B", Shape::Rows(a.nrows()))?;
        let (states, inputs) = b.dim();
        if states.max(inputs) > MAX_STATES {
            let message =
                format!("`B` is {states} × {inputs}; the limit is {MAX_STATES} states or inputs");
            return Err(matrices.invalid("B", message));
        }

        let (q, r) = default_weights(states, inputs);
        let q = matrices.optional("Q", Shape::Weight(states))?.unwrap_or(q);
        let r = matrices.optional("R", Shape::Weight(inputs))?.unwrap_or(r);
        let Some(r_factor) = Cholesky::new(r.clone()) else {
            let least = eigenvalue_range(&r).0;
            let message = format!(
                "`R` must be positive definite, but its least eigenvalue is {least:.2e}; give every input a cost"
            );
            return Err(matrices.invalid("R", message));
        };

        let period = sampling_period(matrices, swept)?;
        if let Some(dt) = period {
            (a, b) = zero_order_hold(&a, &b, dt);
            if !all_finite(entries(&a)) || !all_finite(entries(&b)) {
                return Err(matrices.invalid(
                    "A",
                    format!("sampling `A` with `dt` = {dt} overflows; use a shorter `dt`"),
                ));
            }
        }

        let cross = read_cross(matrices, b.dim())?
            .map(|weight| Cross::new(weight, [&a, &b, &q], &r_factor));
        let (plain_a, plain_q) = cross.as_ref().map_or((&a, &q), |cross| (&cross.a, &cross.q));
        let least = eigenvalue_range(plain_q).0;
        let greatest = eigenvalue_range(&q).1;
        let negative_weight = (least < -1e-12 * greatest.abs()).then_some(least);

        let mut riccati = solve_riccati(plain_a, &b, plain_q, &r).map_err(|failure| match failure {
            NoGain::Unstabilisable => matrices.invalid(
                "B",
                "the pair (`A`, `B`) is unstabilisable: no gain can stabilise it, as `B` does not reach a mode of `A` on or outside the unit circle; check `B`, and set time = \"continuous\" with `dt` if the plant is continuous",
            ),
            NoGain::NoStabilisingOptimum => matrices.invalid(
                "Q",
                format!("no stabilising gain is optimal for this {} (least eigenvalue {least:.1e}); make it positive semidefinite, and weigh every mode on the unit circle", weight_name(&cross)),
            ),
        })?;
        if let Some(cross) = &cross {
            riccati.gain += &cross.shift;
        }
        Ok((Self { a, b, q, r, cross, riccati, negative_weight }, period))
    }

    pub(super) fn closed_loop(&self) -> Matrix {
        &self.a - &product(&self.b, &self.riccati.gain)
    }

    pub(super) fn warnings(&self, horizon: usize) -> Vec<String> {
        let mut warnings = Vec::new();
        if let Some(least) = self.negative_weight {
            warnings.push(format!(
                "{} is indefinite: its least eigenvalue is {least:.1e}; it is used as given",
                weight_name(&self.cross)
            ));
        }

        let tail = self.share_beyond(horizon);
        if tail > NOTABLE_TAIL {
            let longer = (1..=20).map(|doublings| horizon.max(1) << doublings);
            let mend = match longer.into_iter().find(|&longer| self.share_beyond(longer) < 0.01) {
                Some(longer) => format!("`horizon` = {longer} would cover 99% of it"),
                None => "no practical `horizon` covers it".into(),
            };
            warnings.push(format!(
                "a horizon of {horizon} cuts off {:.0}% of this slow plant's cost; {mend}",
                100.0 * tail
            ));
        }

        if self.riccati.residual > 1e-10 {
            warnings.push(format!(
                "the Riccati equation is ill-conditioned (relative residual {:.1e}); write `A` and `B` in units in which the states are of like size",
                self.riccati.residual
            ));
        }
        warnings
    }

    /// The share of the optimal linear cost, from Gaussian initial states, that falls after `horizon`.
    fn share_beyond(&self, horizon: usize) -> f64 {
        let mut power = self.closed_loop();
        let mut tail = self.riccati.x.clone();
        let mut steps = horizon + 1;
        while steps > 0 {
            if steps % 2 == 1 {
                tail = congruence(&power, &tail);
            }
            power = product(&power, &power);
            steps /= 2;
        }
        tail.diag().sum() / self.riccati.x.diag().sum()
    }
}

fn weight_name(cross: &Option<Cross>) -> &'static str {
    if cross.is_some() { "`Q` − `N` R⁻¹Nᵀ" } else { "`Q`" }
}

fn sampling_period(matrices: &Matrices, swept: &Settings) -> Result<Option<f64>, Invalid> {
    let dt_is_swept = swept.get("dt").is_some();
    let time = swept.get("time").cloned().or(matrices.value(&time_key())?);
    let dt = swept.get("dt").cloned().or(matrices.value(&dt_key())?).and_then(|dt| dt.as_number());
    match (time.as_ref().and_then(Value::as_text), dt) {
        (Some("continuous"), None) => Err(matrices.invalid("time", "a continuous plant needs `dt`, its sampling period; add it")),
        (Some("continuous"), dt) => Ok(dt),
        (None, Some(_)) => Err(matrices.invalid("dt", "`dt` is given without `time`; set `time` to \"continuous\" to sample A and B, or remove `dt`")),
        (_, Some(_)) if dt_is_swept => Err(Invalid::new("dt", "`dt` only applies to a continuous plant, and this one is discrete; remove it")),
        _ => Ok(None),
    }
}

fn zero_order_hold(a: &Matrix, b: &Matrix, dt: f64) -> (Matrix, Matrix) {
    let n = a.nrows();
    let size = a.nrows() + b.ncols();
    let mut joint = Matrix::zeros((size, size));
    joint.slice_mut(s![..n, ..n]).assign(&(a * dt));
    joint.slice_mut(s![..n, n..]).assign(&(b * dt));
    let sampled = exponential(&joint);
    let block = |shape, left: usize| Matrix::from_shape_fn(shape, |(i, j)| sampled[(i, left + j)]);
    (block(a.dim(), 0), block(b.dim(), n))
}
