//! A call to a problem: one query at any number of points. Each point's answer may be a vector.

use super::Problem;
use super::times::Work;
use crate::failure::Failure;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Query {
    /// f, with each point on its own.
    Value,
    /// f at points that make up one gradient, which the problem may take all at once.
    Probes,
    /// f at one point, to see whether it works just now. No journal may answer.
    Control,
    ExactGradient,
    ModelValue,
    ModelGradient,
    /// The number of residuals at a point, which is the width of the next two.
    ResidualCount,
    Residuals,
    ModelResiduals,
    /// A row for each residual.
    ModelJacobian,
}

impl Query {
    pub fn is_value_of_f(self) -> bool {
        matches!(self, Self::Value | Self::Probes | Self::Control)
    }

    /// What a problem calls the function that answers it.
    pub fn member(self) -> &'static str {
        match self {
            Self::Value | Self::Probes | Self::Control => "value",
            Self::ExactGradient => "exact_gradient",
            Self::ModelValue => "model_value",
            Self::ModelGradient => "model_gradient",
            Self::ResidualCount | Self::Residuals => "residuals",
            Self::ModelResiduals => "model_residuals",
            Self::ModelJacobian => "model_jacobian",
        }
    }

    pub fn work(self) -> Work {
        match self {
            Self::Value | Self::Probes | Self::Control => Work::Value,
            Self::ResidualCount | Self::Residuals => Work::Value,
            Self::ExactGradient => Work::ExactGradient,
            Self::ModelValue | Self::ModelResiduals => Work::ModelValue,
            Self::ModelGradient | Self::ModelJacobian => Work::ModelGradient,
        }
    }

    /// Whether an answer's rows have an entry for each unknown, and so change with their units.
    pub fn is_gradient(self) -> bool {
        matches!(self, Self::ExactGradient | Self::ModelGradient | Self::ModelJacobian)
    }
}

/// Whether all the answers are defined, if the call did not fail.
pub type Answered = Result<bool, Failure>;

#[derive(Clone, Copy)]
pub struct Batch<'a> {
    pub query: Query,
    /// The points, one after another.
    pub points: &'a [f64],
    /// The number of points, which is at least 1.
    pub count: usize,
    /// For noisy values, a seed for each point. Otherwise it is empty.
    pub seeds: &'a [u64],
}

impl<'a> Batch<'a> {
    #[inline]
    pub fn one(query: Query, x: &'a [f64]) -> Self {
        Self { query, points: x, count: 1, seeds: &[] }
    }

    #[inline]
    pub fn rows(self) -> impl Iterator<Item = &'a [f64]> {
        let dimension = self.points.len() / self.count;
        (0..self.count).map(move |row| &self.points[row * dimension..][..dimension])
    }

    /// Calls `answer` with each point in turn, its seed and its share of `answers`, until one fails.
    #[inline]
    pub fn each(
        self,
        answers: &mut [f64],
        mut answer: impl FnMut(&[f64], Option<u64>, &mut [f64]) -> Answered,
    ) -> Answered {
        let width = answers.len() / self.count;
        let mut are_defined = true;
        for (row, x) in self.rows().enumerate() {
            let out = &mut answers[row * width..][..width];
            are_defined &= answer(x, self.seeds.get(row).copied(), out)?;
        }
        Ok(are_defined)
    }
}

/// Answers by the problem's methods for one point.
pub(super) fn point_by_point(
    problem: &(impl Problem + ?Sized),
    batch: Batch,
    answers: &mut [f64],
) -> Answered {
    batch.each(answers, |x, seed, out| {
        let number = match batch.query {
            Query::Value | Query::Probes | Query::Control => Some(problem.try_value(x, seed)?),
            Query::ModelValue => problem.model_value(x),
            Query::ExactGradient => return Ok(problem.exact_gradient(x, out)),
            Query::ModelGradient => return Ok(problem.model_gradient(x, out)),
            query => return write(query, vector(problem, query, x), out),
        };
        Ok(number.map(|number| out[0] = number).is_some())
    })
}

pub(super) fn vector(
    problem: &(impl Problem + ?Sized),
    query: Query,
    x: &[f64],
) -> Option<Vec<f64>> {
    match query {
        Query::ModelResiduals => problem.model_residuals(x),
        Query::ModelJacobian => problem.model_jacobian(x),
        _ => problem.residuals(x),
    }
}

/// f at one point, in the problem's own units.
pub fn value(problem: &dyn Problem, x: &[f64]) -> Result<f64, Failure> {
    let mut value = [f64::NAN];
    problem.answer(Batch::one(Query::Value, x), &mut value).map(|_| value[0])
}

/// What is wrong with `numbers` as the answer to a query, where `wanted` are expected. One number
/// that is not finite stands for any length, as that is how code marks a point that it cannot do.
pub fn misfit(query: Query, numbers: &[f64], wanted: usize) -> Option<String> {
    let given = numbers.len();
    (given != wanted && (given != 1 || numbers[0].is_finite())).then(|| match query {
        Query::ModelJacobian => format!(
            "has the wrong shape: it gave {given} numbers, not {wanted}; give a row for each residual, and a column for each unknown"
        ),
        Query::ModelResiduals => {
            format!("gave {given} numbers, but f has {wanted} residuals; give one for each of those")
        }
        _ => format!("changed its length from {wanted} to {given}; give the same ones at every point"),
    })
}

/// Writes a problem's `vector` as the answer to `query`.
pub fn write(query: Query, vector: Option<Vec<f64>>, out: &mut [f64]) -> Answered {
    let Some(numbers) = vector else { return Ok(false) };
    match (query, misfit(query, &numbers, out.len())) {
        (Query::ResidualCount, _) if matches!(numbers[..], [only] if only.is_nan()) => {
            out[0] = f64::NAN
        }
        (Query::ResidualCount, _) => out[0] = numbers.len() as f64,
        (_, Some(what)) => return Err(Failure::Unusable(format!("`{}` {what}", query.member()))),
        _ if numbers.len() == 1 => out.fill(numbers[0]),
        _ => out.copy_from_slice(&numbers),
    }
    Ok(true)
}
