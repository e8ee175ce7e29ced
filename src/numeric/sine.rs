//! Polynomial sine and cosine in lanes, scaled for the paper's term x / (1 - 0.9 sin x).

use super::lanes::Vector;
use std::f64::consts::{FRAC_1_PI, PI};

pub const AMPLITUDE: f64 = 0.9;

/// Below this value of x², four Taylor terms give the sine to the last bit.
pub const SMALL_SQUARE: f64 = 1.0 / 1024.0;
const SHORT_TERMS: usize = 4;

/// π - `PI`
const PI_REMAINDER: f64 = 1.2246467991473532e-16;
/// Adding this rounds to a whole number and leaves that number in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// Coefficients of x^first, x^(first + 2), ...: on [-π/2, π/2] the next is below 2e-17.
const fn taylor(first: usize, scale: f64) -> [f64; 11] {
    let mut terms = [scale; 11];
    let mut i = 1;
    while i < terms.len() {
        let power = first + 2 * i;
        terms[i] = -terms[i - 1] / (power * (power - 1)) as f64;
        i += 1;
    }
    terms
}

const SINE: [f64; 11] = taylor(1, -AMPLITUDE);
const COSINE: [f64; 11] = taylor(0, 1.0);

#[inline(always)]
fn horner<V: Vector>(square: V, highest: V, lower: &[f64]) -> V {
    let mut sum = highest;
    for &term in lower.iter().rev() {
        sum = sum.fma(square, square.splat(term));
    }
    sum
}

/// x - kπ in [-π/2, π/2], and k in the low bits of the second vector.
#[inline(always)]
fn reduce<V: Vector>(x: V) -> (V, V) {
    let parity = x.fma(x.splat(FRAC_1_PI), x.splat(ROUNDER));
    let turns = parity.sub(x.splat(ROUNDER));
    let rest = turns.fma(x.splat(-PI_REMAINDER), turns.fma(x.splat(-PI), x));
    // Past 2^51 π the reduction is noise; the clamp keeps the sine within [-1, 1] even so.
    (rest.at_most(x.splat(1.6)).at_least(x.splat(-1.6)), parity)
}

/// 1 - 0.9 sin x for x² < [`SMALL_SQUARE`], where it equals [`denominator`] bit for bit.
#[inline(always)]
pub fn small_denominator<V: Vector>(x: V) -> V {
    let highest = x.splat(SINE[SHORT_TERMS - 1]);
    x.fma(horner(x.mul(x), highest, &SINE[..SHORT_TERMS - 1]), x.splat(1.0))
}

/// 1 - 0.9 sin x
#[inline(always)]
pub fn denominator<V: Vector>(x: V) -> V {
    let (rest, parity) = reduce(x);
    let square = rest.mul(rest);
    let tail = horner(square, x.splat(SINE[10]), &SINE[SHORT_TERMS - 1..10]);
    let tail = square.select_below(x.splat(SMALL_SQUARE), x.splat(SINE[SHORT_TERMS - 1]), tail);
    let series = horner(square, tail, &SINE[..SHORT_TERMS - 1]);
    rest.negate_where_odd(parity).fma(series, x.splat(1.0))
}

#[inline(always)]
pub fn cosine<V: Vector>(x: V) -> V {
    let (rest, parity) = reduce(x);
    horner(rest.mul(rest), x.splat(COSINE[10]), &COSINE[..10]).negate_where_odd(parity)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::lanes::Portable;

    #[test]
    fn agrees_with_the_platform_from_tiny_to_huge_arguments() {
        for i in -20_000..20_000 {
            let x = f64::from(i).signum() * 1e-9 * 1.0025f64.powi(i32::abs(i));
            let lanes = Portable([x; 8]);
            assert!((denominator(lanes).0[0] - (1.0 - 0.9 * x.sin())).abs() < 1e-15, "{x}");
            assert!((cosine(lanes).0[0] - x.cos()).abs() < 1e-15, "{x}");
            if x * x < SMALL_SQUARE {
                assert_eq!(small_denominator(lanes).0, denominator(lanes).0);
            }
        }
        for x in [1e17, -1e100, 1e300] {
            assert!((0.0999..=1.9001).contains(&denominator(Portable([x; 8])).0[0]));
        }
    }
}
