//! The least point of a convex quadratic in a box, by block principal pivoting (Júdice and Pires).

use super::cholesky::Cholesky;
use super::vector::add_scaled;
use ndarray::Array2;
use std::cell::OnceCell;

/// After this many exchanges of all wrong entries that leave no fewer, only one is exchanged at a
/// time, which is slower but cannot cycle in exact arithmetic.
const BLOCK_RETRIES: usize = 3;
/// This limit on the exchanges is only a guard, since rounding can make them cycle.
const MOST_EXCHANGES: usize = 200;

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Free,
    Low,
    High,
}

/// The d within `limits` that makes ½ dᵀBd - gᵀd least, where `solve` multiplies by B⁻¹. If the
/// limits do not bind, or there are none, it is exactly `solve(gradient)`.
pub fn least_in_box(
    solve: impl Fn(&[f64]) -> Vec<f64>,
    gradient: &[f64],
    limits: &[(f64, f64)],
) -> Vec<f64> {
    let unlimited = solve(gradient);
    if limits.is_empty() {
        return unlimited;
    }
    let n = gradient.len();
    let columns = vec![OnceCell::new(); n];
    let column_of_inverse = |j: usize| -> &Vec<f64> {
        columns[j].get_or_init(|| solve(&Vec::from_iter((0..n).map(|i| f64::from(i == j)))))
    };
    let mut step = unlimited.clone();
    let mut places = vec![Place::Free; n];
    // The forces are Bd - g, which is how hard each limit pushes its entry up.
    let mut forces = vec![0.0; n];
    let mut fewest_wrong = usize::MAX;
    let mut failures = 0;
    for _ in 0..MOST_EXCHANGES {
        let better_place = |j: usize| match places[j] {
            Place::Free if step[j] < limits[j].0 => Some((j, Place::Low)),
            Place::Free if step[j] > limits[j].1 => Some((j, Place::High)),
            Place::Low if forces[j] < 0.0 => Some((j, Place::Free)),
            Place::High if forces[j] > 0.0 => Some((j, Place::Free)),
            _ => None,
        };
        let mut exchanges: Vec<(usize, Place)> = (0..n).filter_map(better_place).collect();
        if exchanges.is_empty() {
            break;
        }
        failures = if exchanges.len() < fewest_wrong { 0 } else { failures + 1 };
        fewest_wrong = fewest_wrong.min(exchanges.len());
        if failures > BLOCK_RETRIES {
            exchanges.truncate(1);
        }
        exchanges.into_iter().for_each(|(j, place)| places[j] = place);

        let held: Vec<usize> = (0..n).filter(|&j| places[j] != Place::Free).collect();
        let limit = |j: usize| if places[j] == Place::Low { limits[j].0 } else { limits[j].1 };
        step.copy_from_slice(&unlimited);
        if held.is_empty() {
            continue;
        }
        let coupling = |(a, b): (usize, usize)| column_of_inverse(held[a])[held[b]];
        let Some(factor) = Cholesky::new(Array2::from_shape_fn((held.len(), held.len()), coupling))
        else {
            break;
        };
        let shortfalls: Vec<f64> = held.iter().map(|&j| limit(j) - unlimited[j]).collect();
        for (&j, force) in held.iter().zip(factor.solve(&shortfalls)) {
            forces[j] = force;
            add_scaled(&mut step, force, column_of_inverse(j));
        }
        held.iter().for_each(|&j| step[j] = limit(j));
    }
    step.iter().zip(limits).map(|(entry, &(low, high))| entry.max(low).min(high)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::product::product;
    use rand::RngExt;
    use rand_pcg::Pcg64Mcg;

    #[test]
    fn its_point_meets_the_conditions_of_a_minimum() {
        let mut generator = Pcg64Mcg::new(21);
        let mut uniform = || generator.random::<f64>() - 0.5;
        for n in (1..=24).cycle().take(240) {
            let root = Array2::from_shape_simple_fn((n, n), &mut uniform);
            let matrix = product(&root.t(), &root) + 1e-4 * Array2::<f64>::eye(n);
            let factor = Cholesky::new(matrix.as_standard_layout().into_owned()).unwrap();
            let gradient: Vec<f64> = (0..n).map(|_| uniform()).collect();
            let limits: Vec<_> = (0..n).map(|_| (uniform().min(0.0), uniform() + 0.5)).collect();
            let step = least_in_box(|rest| factor.solve(rest), &gradient, &limits);
            for (j, &(low, high)) in limits.iter().enumerate() {
                let slope = (0..n).map(|i| matrix[(j, i)] * step[i]).sum::<f64>() - gradient[j];
                assert!(((step[j] - slope).clamp(low, high) - step[j]).abs() < 1e-7, "{n} {j}");
            }
        }
    }
}
