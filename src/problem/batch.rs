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
}

impl Query {
    pub fn is_value_of_f(self) -> bool {
        matches!(self, Self::Value | Self::Probes | Self::Control)
    }

    pub fn work(self) -> Work {
        match self {
            Self::Value | Self::Probes | Self::Control => Work::Value,
            Self::ExactGradient => Work::ExactGradient,
            Self::ModelValue => Work::ModelValue,
            Self::ModelGradient => Work::ModelGradient,
        }
    }

    /// Whether an answer has an entry for each unknown, and so changes with their units.
    pub fn is_gradient(self) -> bool {
        matches!(self, Self::ExactGradient | Self::ModelGradient)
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
        };
        Ok(number.map(|number| out[0] = number).is_some())
    })
}

/// f at one point, in the problem's own units.
pub fn value(problem: &dyn Problem, x: &[f64]) -> Result<f64, Failure> {
    let mut value = [f64::NAN];
    problem.answer(Batch::one(Query::Value, x), &mut value).map(|_| value[0])
}
