//! Dot products and updates of plain slices, summed in a fixed order.

/// The sum of `term(a[i], b[i])`, in eight interleaved partial sums that the compiler vectorises.
#[inline(always)]
fn sum_over(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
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

#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_over(a, b, |a, b| a * b)
}

#[inline]
pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

#[inline]
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    sum_over(a, b, |a, b| (a - b) * (a - b)).sqrt()
}

/// `target += factor * source`
#[inline]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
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
#[inline]
pub fn step(out: &mut [f64], x: &[f64], eta: f64, direction: &[f64]) {
    for ((out, x), direction) in out.iter_mut().zip(x).zip(direction) {
        *out = x - eta * direction;
    }
}

#[inline]
pub fn all_finite(values: &[f64]) -> bool {
    values.iter().fold(true, |all, value| all & value.is_finite())
}

/// The greatest size of an entry.
pub fn largest(vector: &[f64]) -> f64 {
    vector.iter().fold(0.0, |largest, entry| entry.abs().max(largest))
}
