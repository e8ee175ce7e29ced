//! The keys of `family = "quadratic"`.

use super::{ModelMatrix, Quadratic, random};
use crate::error::Invalid;
use crate::input::matrices::Matrices;
use crate::input::shape::{Shape, symmetric};
use crate::numeric::cholesky::Cholesky;
use crate::numeric::matrix::eigenvalue_range;
use crate::numeric::symmetric::Symmetric;
use crate::problem::batch::Query;
use crate::problem::{Ensemble, Family, Setup};
use crate::settings::Key;
use ndarray::Array2;
use std::sync::Arc;

const MAX_DIMENSION: usize = 8192;
const CENTRE: f64 = 0.1;
const MATRICES: [&str; 3] = ["P", "M", "c"];

pub struct Quadratics;

impl Family for Quadratics {
    fn name(&self) -> &'static str {
        "quadratic"
    }

    fn keys(&self) -> Vec<Key> {
        let mut keys = vec![
            Key::text("file"),
            Key::choice("spectrum", &["wishart", "geometric"]),
            Key::number("condition", 100.0).at_least(1.0),
            Key::number("l_r", 1.0).at_least(0.0),
            Key::count("dimension", 4).at_least(1.0).at_most(MAX_DIMENSION as f64).size(),
        ];
        keys.extend(MATRICES.map(Key::matrix));
        keys
    }

    fn prepare(&self, setup: &mut Setup) -> Result<Ensemble, Invalid> {
        let ensemble = match setup.matrices(self.name(), &MATRICES)?.map(read).transpose()? {
            Some(matrices) => given(setup, matrices)?,
            None => drawn(setup),
        };
        let n = ensemble.dimension as f64;
        let is_geometric = setup.settings.get("condition").is_some();
        let steps = if is_geometric { 400.0 } else { (30.0 * n).min(1e6 / n) };
        let ensemble = ensemble.exact_gradient().seconds_per_run(steps * (4e-8 + 5e-11 * n * n));
        Ok(Ensemble { bytes: 40.0 * n * n, gives: Some(vec![Query::ModelValue]), ..ensemble })
    }
}

fn drawn(setup: &mut Setup) -> Ensemble {
    let n = setup.settings.count("dimension");
    let l_r = setup.settings.number("l_r");
    let geometric = if setup.settings.text("spectrum") == "geometric" {
        Some(setup.settings.number("condition"))
    } else {
        setup.settings.remove("condition");
        None
    };
    let ensemble = Ensemble::new(n, move |draw| {
        let model = match geometric {
            Some(condition) => Arc::new(random::geometric(n, condition)),
            None => draw.shared("P", || random::wishart(draw, n)),
        };
        let m = draw.shared("M", || random::unit_residual(draw, n)).scaled(l_r);
        Some(Quadratic::new(model, m, vec![CENTRE; n], l_r))
    });
    ensemble.assumed_l_r(l_r)
}

fn read(mut matrices: Matrices) -> Result<[Array2<f64>; 3], Invalid> {
    let p = matrices.required("P", Shape::Square(MAX_DIMENSION))?;
    let p = symmetric("P", &p).map_err(|invalid| matrices.invalid("P", invalid.message))?;
    let n = p.nrows();
    if n > MAX_DIMENSION {
        return Err(
            matrices.invalid("P", format!("`P` has {n} rows; the limit is {MAX_DIMENSION}"))
        );
    }
    let m = matrices.required("M", Shape::Weight(n))?;
    let c = matrices.required("c", Shape::Vector(n))?;
    let largest = p.diag().fold(f64::MIN_POSITIVE, |largest, entry| largest.max(*entry));
    if Cholesky::shifted(&p, 1e-10 * largest).is_none() {
        let message = "`P` has a negative eigenvalue, so the model has no minimum to start from; check its entries";
        return Err(matrices.invalid("P", message));
    }
    Ok([p, m, c])
}

fn given(setup: &mut Setup, [p, m, c]: [Array2<f64>; 3]) -> Result<Ensemble, Invalid> {
    let n = p.nrows();
    setup.fix_size("dimension", n)?;
    setup.clear_drawing_keys(&["spectrum", "condition", "l_r"])?;
    [&p, &m, &c].into_iter().for_each(|matrix| setup.depends_on(Some(matrix)));

    let (least, greatest) = eigenvalue_range(&m);
    let l_r = greatest.max(-least);
    let is_diagonal = p.indexed_iter().all(|((i, j), entry)| i == j || *entry == 0.0);
    let matrix = Symmetric::from_fn(n, |i, j| p[(i, j)]);
    let model = Arc::new(ModelMatrix { matrix, diagonal: is_diagonal.then(|| p.diag().to_vec()) });
    let m = Symmetric::from_fn(n, |i, j| m[(i, j)]);
    let ensemble = Ensemble::new(n, move |_| {
        Some(Quadratic::new(model.clone(), m.scaled(1.0), c.row(0).to_vec(), l_r))
    });
    Ok(Ensemble {
        is_fixed: true,
        shared_bytes: 10.0 * (n * n) as f64,
        ..ensemble.assumed_l_r(l_r)
    })
}
