//! The score bound on a mean, for values that need not be 0 or 1.
//!
//! Of all ways to weigh the sample that a χ² test would not reject, it takes the one with the
//! greatest mean. Weight may also go to a value that the sample does not hold. The bound is
//! Student's for normal data, leans with skewed data, and has width even if all values tie.
//!
//! The test is Cressie and Read's with λ = 3/5. Pearson's (λ = 1) gives Wilson's interval, but is
//! over a tenth wider than it need be on heavy tails. The likelihood ratio (λ = 0) is too narrow
//! on rare events. This one gives the rule of three for no events, and needs only square roots.

const POWER: f64 = 0.6;
const TILT_BISECTIONS: usize = 32;

/// The weights that give the sample its greatest plausible mean.
pub struct Tilt {
    /// The weight of each value, up to a common factor.
    pub weights: Vec<f64>,
    /// The share of the weight that goes to the unseen value.
    pub unseen: f64,
}

/// The greatest mean of (1 / n qᵢ)^λ that the test allows, where `radius` is χ² / n.
fn limit(radius: f64) -> f64 {
    1.0 + 0.5 * POWER * (1.0 + POWER) * radius
}

/// The share of instances that could be of a kind that the sample lacks.
pub fn unseen_share(radius: f64) -> f64 {
    1.0 - libm::pow(limit(radius), -1.0 / POWER)
}

/// Maximises Σ qᵢ vᵢ within the test's limit, where `unseen` is above every value.
///
/// By Lagrange, qᵢ ∝ (μ - vᵢ)^(-1 / (1 + λ)) for the least μ ≥ `unseen` that is within the limit.
/// Weight that is left over at μ = `unseen` goes there.
pub fn tilt(values: &[f64], unseen: f64, radius: f64) -> Tilt {
    let span = unseen - values.iter().copied().fold(unseen, f64::min);
    let gaps: Vec<f64> = values.iter().map(|value| (unseen - value) / span).collect();
    // This gives a value's weight, and that weight to the power -λ.
    let weigh = |gap: f64| {
        let root = gap.sqrt();
        let power = (root * root.sqrt()).sqrt();
        (power / gap, power)
    };
    let seen_share = |excess: f64| {
        let sums = gaps
            .iter()
            .map(|gap| weigh(gap + excess))
            .fold((0.0, 0.0), |sums, (weight, power)| (sums.0 + weight, sums.1 + power));
        let n = gaps.len() as f64;
        sums.0 / n * libm::pow(sums.1 / n / limit(radius), 1.0 / POWER)
    };
    // The bisection is on a log scale, as μ may be all but equal to the greatest value.
    let (mut low, mut high) = (1e-20_f64, 1e4);
    for _ in 0..TILT_BISECTIONS {
        let middle = (low * high).sqrt();
        if seen_share(middle) > 1.0 { low = middle } else { high = middle }
    }
    Tilt {
        weights: gaps.iter().map(|gap| weigh(gap + high).0).collect(),
        unseen: (1.0 - seen_share(high)).max(0.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bound_on_share(events: u32, n: u32) -> f64 {
        let values: Vec<f64> = (0..n).map(|i| f64::from(u8::from(i < events))).collect();
        let Tilt { weights, unseen } = tilt(&values, 1.0, 3.84 / f64::from(n));
        unseen
            + (1.0 - unseen) * crate::numeric::vector::dot(&weights, &values)
                / weights.iter().sum::<f64>()
    }

    #[test]
    fn on_zeros_and_ones_the_bound_is_where_the_test_rejects() {
        for (events, n) in [(0, 10), (1, 10), (4, 30), (99, 100), (2, 1000)] {
            let bound = bound_on_share(events, n);
            let seen = f64::from(events) / f64::from(n);
            let term = |seen: f64, expected: f64| {
                f64::from(n) * seen * ((seen / expected).powf(0.6) - 1.0)
            };
            let statistic = 2.0 / (0.6 * 1.6) * (term(seen, bound) + term(1.0 - seen, 1.0 - bound));
            assert!(
                bound > seen && (statistic - 3.84).abs() < 1e-4,
                "{events} of {n}: {statistic}"
            );
        }
        assert!((1000.0 * bound_on_share(0, 1000) - 3.0).abs() < 0.1);
        assert!((bound_on_share(0, 1000) - unseen_share(3.84e-3)).abs() < 1e-9);
    }
}
