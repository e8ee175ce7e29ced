//! A plant's weighted states and inputs as residuals, by a plain rollout.

use super::Regulator;
use crate::numeric::dynamics::Term;
use crate::numeric::matrix::{Matrix, entries, square_root};
use crate::numeric::product::product;
use ndarray::{ArrayView2, Axis, concatenate};

impl Regulator {
    /// `None` where the weights are indefinite, so that the cost is no sum of squares.
    pub(super) fn trajectory(
        &self,
        [a, b]: [&Matrix; 2],
        term: Term,
        gain: &[f64],
    ) -> Option<Vec<f64>> {
        self.costs_only_grow.then_some(())?;
        let gain = ArrayView2::from_shape((b.ncols(), b.nrows()), gain).ok()?;
        let root = self.root_of_weights.get_or_init(|| self.weights_root());
        let ell = self.dynamics.ell;
        // Each initial state is a column.
        let mut x = self.dynamics.initial_states.t().to_owned();
        let mut residuals = Vec::new();
        for _ in 0..=self.dynamics.horizon {
            let u = -product(&gain, &x);
            residuals.extend(entries(&product(root, &concatenate![Axis(0), x, u])));
            let unmodelled = match term {
                Term::None => Matrix::zeros(x.dim()),
                Term::Sine => x.mapv(|x| x / (1.0 - 0.9 * libm::sin(x))),
                Term::Cubic => x.mapv(|x| x * x * x),
                Term::Saturation => product(b, &u.mapv(|u| u / libm::hypot(1.0, u) - u)),
            };
            x = product(a, &x) + product(b, &u) + ell * unmodelled;
        }
        Some(residuals)
    }

    /// A root of the weight on the states and inputs together, in the mean over the initial states.
    fn weights_root(&self) -> Matrix {
        let plant = &self.dynamics;
        let cross = plant.cross.clone().unwrap_or_else(|| Matrix::zeros(plant.b.dim()));
        let weights = concatenate![
            Axis(0),
            concatenate![Axis(1), plant.q, cross],
            concatenate![Axis(1), cross.t(), plant.r]
        ];
        square_root(&(weights / plant.initial_states.nrows() as f64))
    }
}
