//! Whether the `optimum` that a problem gives is one, as far as the sweep's target can tell.

use crate::meter::stop::{Stop, Target};
use crate::numeric::vector::{add_scaled, distance};
use crate::problem::{Draw, Posed};
use crate::rows::findings::Doubt;

/// The length of a probe, as a share of the way from the start: short enough that f is a parabola.
const PROBE: f64 = 1e-2;
const NOT_A_MINIMUM: &str = "`optimum` is not the minimum of f: a point beyond the tolerance from it costs less. Check that it is f's and not the model's, or remove it and set target = \"cost\"";
const TWO_COSTS: &str = "`optimal_cost` is not f at `optimum`; mend one, or remove `optimal_cost`";

/// `step` is that of f's values, if they are coarse. A call that fails, or an optimum that costs
/// more than the start, is left to the rows, which show it.
pub(super) fn doubt(problem: &Posed, stop: &Stop, step: f64) -> Option<Doubt> {
    let start = problem.start();
    let optimum = problem.optimum()?;
    let least = problem.value(optimum).ok()?;
    let gap = problem.value(start).ok()? - least;
    let way = distance(start, optimum);
    let rounding = (4.0 * step).max(1e-12 * least.abs());
    if gap.is_nan() || gap <= rounding {
        return None;
    }
    let tolerance = stop.target_error(stop.target.error(way, gap));
    let is_other = |cost: f64| (cost - least).abs() > tolerance.max(rounding);
    if stop.target == Target::Cost && problem.optimal_cost().is_some_and(is_other) {
        return Some(Doubt::proof(TWO_COSTS));
    }

    let from_start: Vec<f64> = optimum.iter().zip(start).map(|(to, from)| to - from).collect();
    let askew = |stream: &str| {
        let normals = Draw::new(0, 0).normals(stream);
        from_start.iter().zip(normals).map(|(along, normal)| along * normal).collect()
    };
    let is_beaten_along = |direction: &Vec<f64>| {
        let point = |length: f64| {
            let mut point = optimum.to_vec();
            add_scaled(&mut point, length, direction);
            problem.bounds().project(&mut point);
            point
        };
        let rise = |length: f64| Some(problem.value(&point(length)).ok()? - least);
        let ahead = rise(PROBE)?;
        let behind = rise(-PROBE)?;
        // The bottom of the parabola through the three values.
        let bend = (ahead + behind).max(f64::MIN_POSITIVE);
        let length = (0.5 * PROBE * (behind - ahead) / bend).clamp(-0.5, 0.5);
        let fall = if length.is_nan() { 0.0 } else { -rise(length)? };
        let error = stop.target.error(distance(&point(length), optimum), fall);
        Some(fall > rounding && error > tolerance)
    };
    let directions = [from_start.clone(), askew("one"), askew("another")];
    directions
        .iter()
        .map_while(is_beaten_along)
        .any(|is_beaten| is_beaten)
        .then(|| Doubt::proof(NOT_A_MINIMUM))
}
