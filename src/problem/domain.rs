//! What a problem declares of its unknowns, `bounds` and `x_scale`, and whether that makes sense.

use super::Problem;
use super::bounds::Bounds;

/// Whether it declares either.
pub fn is_declared(problem: &dyn Problem) -> bool {
    problem.bounds().is_some() || problem.x_scale().is_some()
}

/// The first fault, with its mend. Unknowns are counted from 1.
pub fn check(problem: &dyn Problem) -> Result<(), String> {
    let n = problem.start().len();
    let lengths = [
        ("bounds", problem.bounds().map(<[_]>::len)),
        ("x_scale", problem.x_scale().map(<[_]>::len)),
        ("optimum", problem.optimum().map(<[_]>::len)),
    ];
    for (name, length) in lengths {
        if let Some(length) = length.filter(|&length| length != n) {
            return Err(format!(
                "`{name}` has length {length}, but `start` has length {n}; give one entry for each unknown"
            ));
        }
    }
    (0..n).try_for_each(|j| check_unknown(problem, j))?;
    if (0..n).all(|j| Bounds::of(problem).width(j) == 0.0) {
        return Err("`bounds` fix every unknown, so there is nothing to solve; widen them".into());
    }
    Ok(())
}

fn check_unknown(problem: &dyn Problem, j: usize) -> Result<(), String> {
    let (low, high) = Bounds::of(problem).of_unknown(j);
    let unknown = j + 1;
    if low.is_nan() || high.is_nan() {
        return Err(format!(
            "the `bounds` of unknown {unknown} are ({low}, {high}); give infinity, not NaN, for no bound"
        ));
    }
    if low > high {
        return Err(format!(
            "the `bounds` of unknown {unknown} are crossed, at ({low}, {high}); give the lower one first"
        ));
    }
    for (name, point) in [("start", Some(problem.start())), ("optimum", problem.optimum())] {
        if let Some(x) = point.map(|point| point[j]).filter(|x| !(low..=high).contains(x)) {
            return Err(format!(
                "unknown {unknown} of `{name}` is {x}, outside its `bounds` ({low}, {high}); move it within them, or widen them"
            ));
        }
    }
    // A fixed unknown never moves, so its scale may be its width.
    match problem.x_scale().map(|scales| scales[j]) {
        Some(scale) if low < high && !(scale > 0.0 && scale.is_normal()) => Err(format!(
            "the `x_scale` of unknown {unknown} is {scale}; give a positive, finite size, or finite bounds if it is their width"
        )),
        _ => Ok(()),
    }
}
