//! Polynomial sine and cosine in lanes, scaled for the paper's term x / (1 - 0.9 sin x).

use super::lanes::Vector;
use std::f64::consts::{FRAC_1_PI, PI};

pub const AMPLITUDE: f64 = 0.9;

/// Below this value of x², five Taylor terms give the sine to the last bit.
const SMALL_SQUARE: f64 = 1.0 / 64.0;
/// Below this value of x², a little under (π/2)², no multiple of π is taken off.
const UNREDUCED_SQUARE: f64 = 2.46;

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

/// The Taylor series of 1 / (1 - 0.9 sin x), by long division.
const RECIPROCAL: [f64; 7] = {
    let mut terms = [0.0; 7];
    terms[0] = 1.0;
    let mut power = 1;
    while power < terms.len() {
        let mut odd = 1;
        while odd <= power {
            terms[power] -= SINE[odd / 2] * terms[power - odd];
            odd += 2;
        }
        power += 1;
    }
    terms
};

/// Below this value of x², [`tiny_factor`] is right to the last bit of x + ell x / (1 - 0.9 sin x).
pub fn tiny_square(ell: f64) -> f64 {
    if ell.abs() <= 0.02 { 1.0 / 8192.0 } else { 1.0 / 32768.0 }
}

/// ell / (1 - 0.9 sin x) with no division, for x² below [`tiny_square`].
#[inline(always)]
pub fn tiny_factor<V: Vector>(x: V, ell: f64) -> V {
    horner(x, &RECIPROCAL, ell)
}

/// Σₖ scale terms[k] xᵏ
#[inline(always)]
fn horner<V: Vector, const N: usize>(x: V, terms: &[f64; N], scale: f64) -> V {
    let mut sum = x.splat(scale * terms[N - 1]);
    for power in (0..N - 1).rev() {
        sum = sum.fma(x, x.splat(scale * terms[power]));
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

/// 1 - 0.9 sin x. The shorter formulas, taken when all lanes allow it, give the same bits.
#[inline(always)]
pub fn denominator<V: Vector>(x: V) -> V {
    let square = x.mul(x);
    if square.all_below(x.splat(SMALL_SQUARE)) {
        x.fma(head(square, x.splat(SINE[4])), x.splat(1.0))
    } else if square.all_below(x.splat(UNREDUCED_SQUARE)) {
        x.fma(series(square), x.splat(1.0))
    } else {
        let (rest, parity) = reduce(x);
        rest.negate_where_odd(parity).fma(series(rest.mul(rest)), x.splat(1.0))
    }
}

/// -0.9 sin(x) / x. Terms are paired (Estrin's scheme), as one long chain would stall the CPU.
#[inline(always)]
fn series<V: Vector>(square: V) -> V {
    let fourth = square.mul(square);
    let high = square.splat(SINE[10]).fma(fourth, pair(square, 8));
    let tail = high.fma(fourth, pair(square, 6)).fma(fourth, pair(square, 4));
    head(square, square.select_below(square.splat(SMALL_SQUARE), square.splat(SINE[4]), tail))
}

/// The first four terms, and `tail` x⁸.
#[inline(always)]
fn head<V: Vector>(square: V, tail: V) -> V {
    let fourth = square.mul(square);
    tail.fma(fourth, pair(square, 2)).fma(fourth, pair(square, 0))
}

#[inline(always)]
fn pair<V: Vector>(square: V, first: usize) -> V {
    square.fma(square.splat(SINE[first + 1]), square.splat(SINE[first]))
}

/// Puts `numerator` over each of four denominators with one division, which costs eight
/// multiplications. Two get what they would beside two at rest, whose denominators are 1.
#[inline(always)]
pub fn divide<V: Vector>(numerator: V, denominators: &mut [V]) {
    match denominators {
        [a, b] => {
            let over_both = numerator.div(a.mul(*b));
            (*a, *b) = (over_both.mul(*b), over_both.mul(*a));
        }
        [a, b, c, d] => {
            let ab = a.mul(*b);
            let cd = c.mul(*d);
            let over_all = numerator.div(ab.mul(cd));
            let over_ab = over_all.mul(cd);
            let over_cd = over_all.mul(ab);
            (*a, *b, *c, *d) = (over_ab.mul(*b), over_ab.mul(*a), over_cd.mul(*d), over_cd.mul(*c));
        }
        _ => unreachable!("a chunk has two or four states"),
    }
}

#[inline(always)]
pub fn cosine<V: Vector>(x: V) -> V {
    let (rest, parity) = reduce(x);
    horner(rest.mul(rest), &COSINE, 1.0).negate_where_odd(parity)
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
            let beside_a_large_lane = Portable([x, 9.0, x, x, x, x, x, x]);
            assert_eq!(denominator(beside_a_large_lane).0[0], denominator(lanes).0[0]);
            for ell in [0.02, 1.0].into_iter().filter(|&ell| x * x < tiny_square(ell)) {
                let error = tiny_factor(lanes, ell).0[0] - ell / (1.0 - 0.9 * x.sin());
                assert!(error.abs() < 1e-16 + 3e-16 * ell, "{x}");
            }
        }
        for x in [1e17, -1e100, 1e300] {
            assert!((0.0999..=1.9001).contains(&denominator(Portable([x; 8])).0[0]));
        }
    }
}
