//! What a problem declares of its unknowns, `bounds` and `x_scale`, and whether that makes sense.

use super::Problem;
use super::bounds::Bounds;

/// What is wrong with a problem's bounds or scales. Each `unknown` is counted from 1.
pub enum DomainError {
    Length { of: &'static str, length: usize, dimension: usize },
    AllFixed,
    NanBound { unknown: usize, low: f64, high: f64 },
    Crossed { unknown: usize, low: f64, high: f64 },
    Outside { is_start: bool, unknown: usize, x: f64, low: f64, high: f64 },
    Scale { unknown: usize, scale: f64 },
}

impl DomainError {
    /// The fault and its mend. `start` is what the reader calls the start.
    pub fn describe(&self, start: &str) -> String {
        match *self {
            Self::Length { of, length, dimension } => format!(
                "`{of}` has length {length}, but {start} has length {dimension}; give one entry for each unknown"
            ),
            Self::AllFixed => {
                "`bounds` fix every unknown, so there is nothing to solve; widen them".into()
            }
            Self::NanBound { unknown, low, high } => format!(
                "the `bounds` of unknown {unknown} are ({low}, {high}); give infinity, not NaN, for no bound"
            ),
            Self::Crossed { unknown, low, high } => format!(
                "the `bounds` of unknown {unknown} are crossed, at ({low}, {high}); give the lower one first"
            ),
            Self::Outside { is_start, unknown, x, low, high } => format!(
                "unknown {unknown} of {} is {x}, outside its `bounds` ({low}, {high}); move it within them, or widen them",
                if is_start { start } else { "`optimum`" }
            ),
            Self::Scale { unknown, scale } => format!(
                "the `x_scale` of unknown {unknown} is {scale}; give a positive, finite size, or finite bounds if it is their width"
            ),
        }
    }
}

pub fn is_declared(problem: &dyn Problem) -> bool {
    problem.bounds().is_some() || problem.x_scale().is_some()
}

pub fn check(problem: &dyn Problem) -> Result<(), DomainError> {
    let dimension = problem.start().len();
    let lengths = [
        ("bounds", problem.bounds().map(<[_]>::len)),
        ("x_scale", problem.x_scale().map(<[_]>::len)),
        ("optimum", problem.optimum().map(<[_]>::len)),
    ];
    for (of, length) in lengths {
        if let Some(length) = length.filter(|&length| length != dimension) {
            return Err(DomainError::Length { of, length, dimension });
        }
    }
    (0..dimension).try_for_each(|j| check_unknown(problem, j))?;
    if (0..dimension).all(|j| Bounds::of(problem).width(j) == 0.0) {
        return Err(DomainError::AllFixed);
    }
    Ok(())
}

fn check_unknown(problem: &dyn Problem, j: usize) -> Result<(), DomainError> {
    let (low, high) = Bounds::of(problem).of_unknown(j);
    let unknown = j + 1;
    if low.is_nan() || high.is_nan() {
        return Err(DomainError::NanBound { unknown, low, high });
    } else if low > high {
        return Err(DomainError::Crossed { unknown, low, high });
    }
    for (is_start, point) in [(true, Some(problem.start())), (false, problem.optimum())] {
        if let Some(x) = point.map(|point| point[j]).filter(|x| !(low..=high).contains(x)) {
            return Err(DomainError::Outside { is_start, unknown, x, low, high });
        }
    }
    // A fixed unknown never moves, so its scale may be its width.
    match problem.x_scale().map(|scales| scales[j]) {
        Some(scale) if low < high && !(scale > 0.0 && scale.is_normal()) => {
            Err(DomainError::Scale { unknown, scale })
        }
        _ => Ok(()),
    }
}
