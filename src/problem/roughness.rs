//! Values that repeat themselves but are rough, as those of an ODE solver or an iteration are.
//!
//! The level comes from the table of differences of Moré and Wild, "Estimating computational
//! noise", 2011, and the radii from their "Estimating derivatives of noisy simulations", 2012.

use super::bounds::Bounds;
use super::neighbourhood::Neighbourhood;
use super::precision::{Precision, REACH, round};
use crate::failure::Failure;
use crate::numeric::vector::{dot, largest};

/// Roughness is sought at the default radius of central differences. What is smooth there needs no
/// wider one, even if it jumps now and then.
const SPACING: f64 = 1e-5;
/// Most of this many short stretches must be rough, so that one jump does not decide.
const STRETCHES: usize = 5;
/// They begin this far apart, which keeps them all well within `REACH`.
const BETWEEN_STRETCHES: f64 = 1e-3;
/// Roughness below this share of the slope costs a default forward difference under a thousandth.
const HARMLESS: f64 = 1e-10;
/// Long sums lose this share of f, and of its change over the unknowns' size, to rounding alone.
const ROUNDING: f64 = 1e3 * f64::EPSILON;
/// The points of a table. Moré and Wild advise 7 to 9.
const POINTS: usize = 9;
/// By their test, a level is the roughness if the next two orders agree within this factor.
const AGREEMENT: f64 = 4.0;
/// A second difference of this many levels is known to about a tenth.
const CLEAR_BEND: f64 = 30.0;
/// Adaptive solvers are rougher over longer distances. The level is measured again at the radius
/// that it implies, up to so many times.
const MOST_TABLES: usize = 4;
/// Rounding to a step leaves an error whose standard deviation is the step over this: √12.
pub const LEVELS_IN_A_STEP: f64 = 3.464_101_615_137_754_6;

/// The precision of `value` near `start`. `None` if it is neither coarse nor rough.
pub fn precision_of(
    start: &[f64],
    bounds: Bounds,
    value: impl Fn(&[f64]) -> Result<f64, Failure>,
) -> Result<Option<Precision>, Failure> {
    match Precision::of_steps(start, bounds, &value)? {
        None => measure(start, bounds, value),
        coarse => Ok(coarse),
    }
}

/// `None` if f is smooth near `start`, which takes 14 calls to see.
pub fn measure(
    start: &[f64],
    bounds: Bounds,
    value: impl Fn(&[f64]) -> Result<f64, Failure>,
) -> Result<Option<Precision>, Failure> {
    let near = Neighbourhood::of(start, bounds, REACH);
    // Tables keep within each unknown's own size, but a radius is the same for all of them.
    let cautious = near.ray(|size| size.min(1.0));
    let even = near.ray(|_| 1.0);
    let table = |ray: &dyn Fn(f64) -> Vec<f64>, first: f64, spacing: f64, points: usize| {
        let steps = (0..points).map(|point| first + point as f64 * spacing);
        steps.map(|step| value(&ray(step))).collect::<Result<Vec<f64>, Failure>>()
    };

    let ends = table(&cautious, 0.0, REACH, 2)?;
    let slope = (ends[1] - ends[0]).abs() / REACH;
    let harmless = HARMLESS * slope + ROUNDING * (ends[0].abs() + slope * largest(start));
    let [mut rough, mut smooth] = [0, 0];
    while rough.max(smooth) <= STRETCHES / 2 {
        let first = (1 + rough + smooth) as f64 * BETWEEN_STRETCHES;
        let is_rough = levels(&table(&cautious, first, SPACING, 4)?)[2] > harmless;
        *(if is_rough { &mut rough } else { &mut smooth }) += 1;
    }
    if smooth > rough {
        return Ok(None);
    }

    let first_table = table(&cautious, BETWEEN_STRETCHES, SPACING, POINTS)?;
    let Some(mut level) = level_of(&first_table) else { return Ok(None) };
    let size = largest(start).max(1.0);
    let mut reach = SPACING * near.least_size.min(1.0);
    let mut curvature = f64::NAN;
    for _ in 0..MOST_TABLES {
        loop {
            let values = table(&even, 0.0, reach, 3)?;
            let bend = (values[0] - 2.0 * values[1] + values[2]).abs();
            curvature = bend.max(level) / (reach * reach);
            if bend > CLEAR_BEND * level || 10.0 * reach > size || !bend.is_finite() {
                break;
            }
            reach *= 3.0;
        }
        let wider = level_of(&table(&even, 0.0, forward_radius(level, curvature), POINTS)?);
        let has_grown = wider.is_some_and(|wider| wider > 2.0 * level);
        level = level.max(wider.unwrap_or(0.0));
        if !has_grown {
            break;
        }
    }
    let forward = forward_radius(level, curvature);
    // f‴ is not measured. The curvature is taken to change over the size of the unknowns.
    let central = libm::cbrt(3.0 * level * near.typical_size() / curvature).max(forward);
    Ok(forward.is_normal().then(|| Precision {
        step: round(LEVELS_IN_A_STEP * level),
        forward_radius: round(forward),
        central_radius: round(central),
        is_rough: true,
    }))
}

fn forward_radius(level: f64, curvature: f64) -> f64 {
    (8f64.sqrt() * level / curvature).sqrt()
}

/// For each order of differences from the first, the standard deviation of independent errors that
/// would give differences of that size.
fn levels(values: &[f64]) -> Vec<f64> {
    let mut differences = values.to_vec();
    // The variance of a difference of order k is that of one value times (2k choose k).
    let mut gain = 1.0;
    let level = |order: usize| {
        differences = differences.windows(2).map(|pair| pair[1] - pair[0]).collect();
        gain *= (4 * order - 2) as f64 / order as f64;
        (dot(&differences, &differences) / differences.len() as f64 / gain).sqrt()
    };
    (1..values.len()).map(level).collect()
}

/// `None` if the levels keep falling, as those of a smooth function do. The first two orders hold
/// f's own slope and bend.
fn level_of(values: &[f64]) -> Option<f64> {
    let agree = |three: &&[f64]| three.iter().all(|level| AGREEMENT * level >= three[0]);
    levels(values)[2..].windows(3).find(agree).map(|three| three[0]).filter(|it| it.is_normal())
}

#[cfg(test)]
mod tests {
    use super::*;
    use xxhash_rust::xxh3::xxh3_64_with_seed;

    /// Uniform between -1 and 1, and the same for the same numbers.
    fn jitter(x: &[f64], seed: u64) -> f64 {
        let bytes: Vec<u8> = x.iter().flat_map(|x| x.to_le_bytes()).collect();
        xxh3_64_with_seed(&bytes, seed) as f64 / 2f64.powi(63) - 1.0
    }

    /// Its curvature is 2 / unit², to within a half.
    fn bowl(x: &[f64], unit: f64) -> f64 {
        x.iter().map(|x| (x / unit - 0.3).powi(2) + libm::sin(x / unit)).sum()
    }

    fn measured(start: &[f64], f: impl Fn(&[f64]) -> f64) -> Option<Precision> {
        measure(start, Bounds::default(), |x| Ok(f(x))).unwrap()
    }

    #[test]
    fn the_level_and_the_radius_are_those_of_the_closed_forms() {
        for seed in 0..200 {
            let unit = libm::pow(10.0, 3.0 * jitter(&[1.0], seed) - 1.0).min(10.0);
            let size = libm::pow(10.0, 9.0 * jitter(&[2.0], seed));
            let width = libm::pow(10.0, 1.5 * jitter(&[3.0], seed) - 5.5);
            let f = |x: &[f64]| size * (bowl(x, unit) + width * jitter(x, seed));
            let found = measured(&[2.0 * unit, -unit, 0.7 * unit], f).unwrap();
            let best = forward_radius(width / 3f64.sqrt(), 2.0 / (unit * unit));
            assert!(
                (0.15..6.0).contains(&(found.step / (2.0 * size * width))),
                "{seed}: {found:?}"
            );
            assert!((0.25..4.0).contains(&(found.forward_radius / best)), "{seed}: {found:?}");
        }
    }

    #[test]
    fn what_is_smooth_in_any_units_or_between_rare_jumps_is_not_rough() {
        for unit in [1e-9, 1e-4, 1.0, 1e4, 1e9] {
            assert_eq!(measured(&[2.0 * unit, -unit], |x| 1e3 + bowl(x, unit)), None);
        }
        assert_eq!(measured(&[0.0; 3], |x| bowl(x, 1e-4)), None);
        assert_eq!(measured(&[1e5; 3], |x| x.iter().map(|x| libm::sin(*x)).sum()), None);
        for seed in 0..100 {
            let cell = |x: &[f64]| (1e3 * (x[0] + x[1]) + jitter(&[], seed)).floor();
            let f = |x: &[f64]| bowl(x, 1.0) + 1e-4 * jitter(&[cell(x)], seed);
            assert_eq!(measured(&[0.0; 2], f), None);
        }
    }

    #[test]
    fn roughness_that_grows_with_distance_is_taken_at_the_radius_and_within_the_bounds() {
        let bounds = Bounds(&[(0.0, 1.0); 2]);
        let f = |x: &[f64]| {
            assert!(bounds.contain(x));
            let cell = x.iter().map(|x| (1e4 * x).floor()).collect::<Vec<f64>>();
            Ok(bowl(x, 1.0) + 1e-8 * jitter(x, 0) + 1e-5 * jitter(&cell, 0))
        };
        let found = measure(&[0.0, 1.0], bounds, f).unwrap().unwrap();
        assert!((1e-5..1e-4).contains(&found.step), "{found:?}");
    }
}
