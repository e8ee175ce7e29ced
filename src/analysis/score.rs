//! The score bound on a mean: Wilson's interval, for values that need not be 0 or 1.
//!
//! Of all ways to weigh the sample that Pearson's χ² test would not reject, it takes the one with
//! the greatest mean. Weight may also go to a value that the sample does not hold. The bound is
//! Student's for normal data, leans with skewed data, and has width even if all values tie.

/// The weighting at the bound.
pub struct Tilt {
    /// For each value, in proportion.
    pub weights: Vec<f64>,
    /// The share of the weight that goes to the unseen value.
    pub unseen: f64,
}

const BISECTIONS: usize = 40;

/// Maximises Σ qᵢ vᵢ subject to Σ (1/n - qᵢ)² / qᵢ ≤ `radius`, where `unseen` is above every value.
///
/// By Lagrange, qᵢ ∝ 1 / √(μ - vᵢ) for the least μ ≥ `unseen` that meets the constraint. Weight
/// that is left over at μ = `unseen` goes there.
pub fn tilt(values: &[f64], unseen: f64, radius: f64) -> Tilt {
    let span = unseen - values.iter().copied().fold(unseen, f64::min);
    let weight = |excess: f64, value: f64| 1.0 / ((unseen - value) / span + excess).sqrt();
    let seen_share = |excess: f64| {
        let (mut weights, mut inverses) = (0.0, 0.0);
        for &value in values {
            let weight = weight(excess, value);
            (weights, inverses) = (weights + weight, inverses + 1.0 / weight);
        }
        weights * inverses / (values.len() * values.len()) as f64 / (1.0 + radius)
    };
    // On a log scale, as μ may be all but equal to the greatest value.
    let (mut low, mut high) = (1e-30_f64, 1e6);
    for _ in 0..BISECTIONS {
        let middle = (low * high).sqrt();
        if seen_share(middle) > 1.0 { low = middle } else { high = middle }
    }
    Tilt {
        weights: values.iter().map(|&value| weight(high, value)).collect(),
        unseen: (1.0 - seen_share(high)).max(0.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn on_zeros_and_ones_it_is_wilsons_bound() {
        for (n, events) in [(10, 0), (10, 1), (30, 4), (100, 99), (1000, 2)] {
            let values: Vec<f64> = (0..n).map(|i| f64::from(u8::from(i < events))).collect();
            let (z2, n, share) = (3.84, f64::from(n), f64::from(events) / f64::from(n));
            let Tilt { weights, unseen } = tilt(&values, 1.0, z2 / n);
            let tilted =
                crate::numeric::vector::dot(&weights, &values) / weights.iter().sum::<f64>();
            let root = (z2 * (share * (1.0 - share) / n + z2 / (4.0 * n * n))).sqrt();
            let wilson = (share + z2 / (2.0 * n) + root) / (1.0 + z2 / n);
            assert!((unseen + (1.0 - unseen) * tilted - wilson).abs() < 1e-8, "{events} of {n}");
        }
    }
}
