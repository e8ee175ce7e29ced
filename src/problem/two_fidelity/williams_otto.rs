//! The Williams-Otto reactor at steady state: a plant with three reactions, and a model with two.
//!
//! The unknowns are the feed of B in kg/s and the temperature in °C. Given the mass fraction of B,
//! the other fractions have a closed form, which leaves B's own balance to bisection.
//!
//! F is the whole flow, X a mass fraction, and each k a [`rate_constant`]. The balances give the
//! outflows F X of A, B, C, P and E:
//!
//! - plant, with r₁ = k₁ X_A X_B, r₂ = k₂ X_B X_C and r₃ = k₃ X_C X_P:
//!   F_A - r₁; F_B - r₁ - r₂; 2r₁ - 2r₂ - r₃; r₂ - r₃ / 2; 2r₂
//! - model, with r₁ = k₁ X_A X_B² and r₂ = k₂ X_A X_B X_P:
//!   F_A - r₁ - r₂; F_B - 2r₁ - r₂; none; r₁ - r₂; 2r₁

/// The feed of A in kg/s and the reactor's mass in kg, as the standard problem fixes them.
const FEED_A: f64 = 1.8275;
const MASS: f64 = 2105.2;

struct Steady {
    /// The feed of B that would keep this state steady.
    feed_b: f64,
    /// The outflows of the two products.
    p: f64,
    e: f64,
}

pub fn plant(x: &[f64]) -> f64 {
    let flow = FEED_A + x[0];
    let k1 = rate_constant(1.6599e6, 6666.7, x[1]);
    let k2 = rate_constant(7.2117e8, 8333.3, x[1]);
    let k3 = rate_constant(2.6745e12, 11111.0, x[1]);
    cost(x[0], |b| {
        let r1 = k1 * b * FEED_A / (flow + k1 * b);
        let loss = flow + 2.0 * k2 * b;
        let c = positive_root(k3 * (0.5 * loss + k2 * b), loss * flow - r1 * k3, 2.0 * r1 * flow);
        let r2 = k2 * b * c;
        Steady { feed_b: flow * b + r1 + r2, p: flow * r2 / (flow + 0.5 * k3 * c), e: 2.0 * r2 }
    })
}

pub fn model(x: &[f64]) -> f64 {
    let flow = FEED_A + x[0];
    let k1 = rate_constant(2.189e8, 8077.6, x[1]);
    let k2 = rate_constant(4.310e13, 12438.0, x[1]);
    cost(x[0], |b| {
        let first = k1 * b * b;
        let second = k2 * b;
        let linear = (flow + first) * flow - FEED_A * second;
        let a = positive_root(second * (flow + 2.0 * first), linear, FEED_A * flow);
        let r1 = first * a;
        let r2 = r1 * second * a / (flow + second * a);
        Steady { feed_b: flow * b + 2.0 * r1 + r2, p: r1 - r2, e: 2.0 * r1 }
    })
}

/// Arrhenius's law, times the mass in the reactor.
fn rate_constant(factor: f64, activation: f64, celsius: f64) -> f64 {
    MASS * factor * libm::exp(-activation / (celsius + 273.15))
}

/// The positive root of `square` x² + `linear` x = `constant`.
fn positive_root(square: f64, linear: f64, constant: f64) -> f64 {
    2.0 * constant / (linear + (linear * linear + 4.0 * square * constant).sqrt())
}

/// The feeds' price less the products', given the state at each mass fraction of B.
fn cost(feed_b: f64, state: impl Fn(f64) -> Steady) -> f64 {
    let mut low = 0.0;
    let mut high = 1.0;
    for _ in 0..f64::MANTISSA_DIGITS + 3 {
        let middle = 0.5 * (low + high);
        if state(middle).feed_b < feed_b {
            low = middle;
        } else {
            high = middle;
        }
    }
    let Steady { p, e, .. } = state(high);
    76.23 * FEED_A + 114.34 * feed_b - 1143.38 * p - 25.92 * e
}
