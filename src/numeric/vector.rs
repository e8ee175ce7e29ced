//! Dot products and updates of plain slices, summed in a fixed order.

use std::array::from_fn;

/// The dimension of the paper's quadratic. Setting up a loop costs more than so little arithmetic,
/// so each function here has an unrolled copy for it.
pub const SHORT: usize = 4;

/// A vector of zeros. `vec![0.0; length]` calls `calloc`, which in glibc bypasses the thread's
/// cache of small blocks and takes five times as long.
pub fn zeros(length: usize) -> Vec<f64> {
    std::iter::repeat_n(std::hint::black_box(0.0), length).collect()
}

/// The sum of `term(a[i], b[i])`, in eight interleaved partial sums that the compiler vectorises.
#[inline(always)]
fn sum_over(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    if let (Some(a), Some(b)) = (a.as_array::<SHORT>(), b.as_array::<SHORT>()) {
        return (0..SHORT).fold(0.0, |total, i| total + term(a[i], b[i]));
    }
    let (a_chunks, a_rest) = a.as_chunks::<8>();
    let (b_chunks, b_rest) = b[..a.len()].as_chunks::<8>();
    let mut total = 0.0;
    if !a_chunks.is_empty() {
        let mut sums = [0.0; 8];
        for (a, b) in a_chunks.iter().zip(b_chunks) {
            for i in 0..8 {
                sums[i] += term(a[i], b[i]);
            }
        }
        let halves: [f64; 4] = std::array::from_fn(|i| sums[i] + sums[i + 4]);
        total = (halves[0] + halves[2]) + (halves[1] + halves[3]);
    }
    a_rest.iter().zip(b_rest).fold(total, |total, (&a, &b)| total + term(a, b))
}

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_over(a, b, |a, b| a * b)
}

#[inline(always)]
pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

#[inline(always)]
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    sum_over(a, b, |a, b| (a - b) * (a - b)).sqrt()
}

#[inline(always)]
pub fn copy(target: &mut [f64], source: &[f64]) {
    match (target.as_mut_array::<SHORT>(), source.as_array()) {
        (Some(target), Some(source)) => *target = *source,
        _ => target.copy_from_slice(source),
    }
}

/// `target += factor * source`
#[inline(always)]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    if let (Some(target), Some(source)) =
        (target.as_mut_array::<SHORT>(), source.as_array::<SHORT>())
    {
        *target = from_fn(|i| target[i] + factor * source[i]);
        return;
    }
    for (target, source) in target.iter_mut().zip(source) {
        *target += factor * source;
    }
}

/// `out = a - b`
#[inline]
pub fn subtract(out: &mut [f64], a: &[f64], b: &[f64]) {
    step(out, a, 1.0, b);
}

/// `out = x - eta * direction`
#[inline(always)]
pub fn step(out: &mut [f64], x: &[f64], eta: f64, direction: &[f64]) {
    let short = (out.as_mut_array::<SHORT>(), x.as_array::<SHORT>(), direction.as_array::<SHORT>());
    if let (Some(out), Some(x), Some(direction)) = short {
        *out = from_fn(|i| x[i] - eta * direction[i]);
        return;
    }
    for ((out, x), direction) in out.iter_mut().zip(x).zip(direction) {
        *out = x - eta * direction;
    }
}

#[inline(always)]
pub fn all_finite(values: &[f64]) -> bool {
    let both = |all: bool, value: &f64| all & value.is_finite();
    match values.as_array::<SHORT>() {
        Some(values) => values.iter().fold(true, both),
        None => values.iter().fold(true, both),
    }
}

/// The greatest absolute value of any entry.
pub fn largest(vector: &[f64]) -> f64 {
    vector.iter().fold(0.0, |largest, entry| entry.abs().max(largest))
}
