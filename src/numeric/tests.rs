use super::cholesky::Cholesky;
use super::lyapunov::{is_stable, solve_pair};
use super::matrix::{eigenvalue_range, exponential, frobenius, spectral_radius, symmetrised};
use super::product::product;
use super::riccati::{NoGain, solve_riccati};
use super::symmetric::Symmetric;
use super::vector::distance;
use crate::problem::Draw;
use ndarray::{Array2, array, aview1};

/// On both sides of every block and tile boundary.
const SIZES: [usize; 11] = [1, 2, 3, 4, 7, 8, 9, 16, 17, 33, 70];

fn gaussian(shape: (usize, usize), seed: usize) -> Array2<f64> {
    Draw::new(3, seed).normal_matrix("test", shape)
}

fn assert_close(a: &Array2<f64>, b: &Array2<f64>, tolerance: f64) {
    assert!(frobenius(&(a - b)) <= tolerance * frobenius(b), "{a}\n{b}");
}

#[test]
fn products_and_factorisations_agree_with_ndarray() {
    for n in SIZES {
        let a = gaussian((n, n + 2), n);
        let b = gaussian((n + 2, 2 * n + 1), n + 100);
        assert_close(&product(&a, &b), &a.dot(&b), 1e-14);
        let square = a.dot(&a.t());
        let x = gaussian((1, n), n).row(0).to_vec();
        let expected = square.dot(&aview1(&x)).to_vec();
        let mut out = vec![f64::NAN; n];
        Symmetric::from_fn(n, |i, j| square[(i, j)]).multiply(&x, &mut out);
        assert!(distance(&out, &expected) < 1e-11);
        let factor = Cholesky::new(symmetrised(&square)).unwrap();
        assert!(distance(&factor.solve(&expected), &x) < 1e-9);
        assert!((factor.energy(&x) / aview1(&x).dot(&aview1(&expected)) - 1.0).abs() < 1e-12);
        assert!(
            Cholesky::shifted(&symmetrised(&square), -1.01 * eigenvalue_range(&square).0).is_none()
        );
    }
}

#[test]
fn reflections_are_those_of_the_formula() {
    for n in SIZES {
        let square = symmetrised(&gaussian((n, n), n));
        let v = gaussian((n, 1), n + 100);
        let reflection = Array2::eye(n) - v.dot(&v.t()) * (2.0 / v.t().dot(&v)[(0, 0)]);
        let mut matrix = Symmetric::from_fn(n, |i, j| square[(i, j)]);
        matrix.reflect(v.as_slice().unwrap(), &mut vec![0.0; n]);
        assert_close(&matrix.to_array(), &reflection.dot(&square).dot(&reflection), 1e-13);
    }
}

#[test]
fn lyapunov_solutions_satisfy_their_equations() {
    for n in SIZES {
        let a = gaussian((n, n), n);
        let s = symmetrised(&gaussian((n, n), n + 100));
        let f = &a * (0.99 / spectral_radius(&a));
        let (p, sigma) = solve_pair(&f, s.clone(), s.clone()).unwrap();
        assert_close(&(f.t().dot(&p).dot(&f) + &s), &p, 1e-12);
        assert_close(&(f.dot(&sigma).dot(&f.t()) + &s), &sigma, 1e-12);
        assert!(!is_stable(&(&f * 1.02)));
    }
}

#[test]
fn rotations_and_permutations_have_radius_one_and_are_not_stable() {
    let rotation = exponential(&array![[0.0, -30.0], [30.0, 0.0]]);
    assert_close(
        &rotation,
        &array![[30f64.cos(), -30f64.sin()], [30f64.sin(), 30f64.cos()]],
        1e-13,
    );
    for matrix in [
        rotation,
        array![[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [1.0, 0.0, 0.0]],
        array![[1.0, 1.0], [0.0, 1.0]],
    ] {
        assert!((spectral_radius(&matrix) - 1.0).abs() < 1e-12 && !is_stable(&matrix));
    }
    assert_eq!(spectral_radius(&array![[0.0, 5.0], [0.0, 0.0]]), 0.0);
}

#[test]
fn riccati_matches_scalar_closed_forms_and_names_its_failures() {
    let solve = |a: f64, b: f64, q: f64| {
        solve_riccati(&array![[a]], &array![[b]], &array![[q]], &array![[1.0]])
            .map(|solution| solution.x[(0, 0)])
    };
    assert!((solve(1.0, 1.0, 1.0).unwrap() - (1.0 + 5f64.sqrt()) / 2.0).abs() < 1e-15);
    // With no cost on the state, the stabilising solution mirrors the unstable pole: X = a² - 1.
    assert!((solve(2.0, 1.0, 0.0).unwrap() - 3.0).abs() < 1e-14);
    assert_eq!(solve(2.0, 0.0, 1.0), Err(NoGain::Unstabilisable));
    assert_eq!(solve(1.0, 0.0, 1.0), Err(NoGain::Unstabilisable));
    assert_eq!(solve(1.0, 1.0, 0.0), Err(NoGain::NoStabilisingOptimum));
}
