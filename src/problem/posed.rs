//! An instance as it is posed to solvers: in their units, from their start, and through the journal
//! and the supervisor.
//!
//! It is no [`Problem`] itself, so a method that it lacks cannot fall back on a default unnoticed.

use super::batch::{Answered, Batch, Query};
use super::bounds::Bounds;
use super::model::Model;
use super::oversight::Oversight;
use super::precision::Precision;
use super::residuals::Vector;
use super::scale::Scale;
use super::unknowns::Unknowns;
use super::{Problem, Search, domain, roughness};
use crate::failure::{Failure, contain_panic};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use std::sync::OnceLock;

pub struct Posed {
    /// The problem in the units that it was written in.
    pub(super) own: Box<dyn Problem>,
    pub(super) unknowns: Option<Unknowns>,
    moved_start: Option<Vec<f64>>,
    residual_count: OnceLock<usize>,
    pub(crate) scale: Scale,
    /// Whether the checks have found its cell's f rough.
    pub(crate) is_rough: bool,
    /// Built-in problems cannot fail, and have none.
    pub(crate) oversight: Option<Box<Oversight>>,
}

impl Posed {
    /// It fails if the problem's bounds or scales make no sense.
    pub(crate) fn new(own: Box<dyn Problem>) -> Result<Self, Failure> {
        // If either panics, that is better now, while the instance is being built.
        let _ = (own.start(), own.optimum());
        let mut unknowns = None;
        if domain::is_declared(&*own) {
            domain::check(&*own).map_err(|fault| Failure::Unusable(fault.describe("`start`")))?;
            unknowns = Some(Unknowns::of(&*own));
        }
        Ok(Self {
            own,
            unknowns,
            moved_start: None,
            residual_count: OnceLock::new(),
            scale: Scale::ONE,
            is_rough: false,
            oversight: None,
        })
    }

    /// Starts each unknown anywhere that is within `spread` of its start, and within its bounds.
    pub(crate) fn move_start(&mut self, spread: f64, seed: u64) {
        let mut generator = Pcg64Mcg::seed_from_u64(seed);
        let drawn = |(j, x): (usize, &f64)| {
            let (low, high) = self.bounds().of_unknown(j);
            let least = low.max(x - spread);
            let greatest = high.min(x + spread);
            (least + generator.random::<f64>() * (greatest - least)).min(greatest)
        };
        self.moved_start = Some(self.start().iter().enumerate().map(drawn).collect());
    }

    pub fn start(&self) -> &[f64] {
        let normalised = self.unknowns.as_ref().map(|unknowns| &unknowns.start);
        self.moved_start.as_ref().or(normalised).map_or_else(|| self.own.start(), Vec::as_slice)
    }

    pub fn optimum(&self) -> Option<&[f64]> {
        match &self.unknowns {
            Some(unknowns) => unknowns.optimum.as_deref(),
            None => self.own.optimum(),
        }
    }

    pub fn bounds(&self) -> Bounds<'_> {
        Bounds(self.unknowns.as_ref().map_or(&[], |unknowns| &unknowns.bounds))
    }

    pub(crate) fn optimal_cost(&self) -> Option<f64> {
        Some(self.scale.apply(self.own.optimal_cost()?))
    }

    /// The least cost and its uncertainty, as in [`Problem::try_least_cost`]. It may take long.
    /// It goes on `from` a point in the problem's own units, if one is below an earlier search's end.
    pub(crate) fn least_cost(
        &self,
        from: Option<&[f64]>,
    ) -> Result<Option<(f64, Option<f64>)>, Failure> {
        let scaled = |cost: f64| self.scale.apply(cost);
        let near = from.unwrap_or(self.own.start());
        let near = self.unknowns.as_ref().map_or(near.into(), |unknowns| unknowns.normalised(near));
        let rough_step = self.rough_step(&near, |x| self.value(x))?;
        let search = Search {
            asked: &InOwnUnits(self),
            rough_step: rough_step.map(|step| self.scale.undo(step)),
            from,
        };
        let search = || contain_panic(|| self.own.try_least_cost(search))?;
        let least = match &self.oversight {
            Some(oversight) => oversight.supervisor.least_cost(&*self.own, search)?,
            None => search()?,
        };
        Ok(least.map(|(cost, uncertainty)| (scaled(cost), uncertainty.map(scaled))))
    }

    /// The step of the values of its `f` near `x`, if they are rough. Each instance has a level of its own.
    pub(crate) fn rough_step(
        &self,
        x: &[f64],
        f: impl Fn(&[f64]) -> Result<f64, Failure>,
    ) -> Result<Option<f64>, Failure> {
        if !self.is_rough {
            return Ok(None);
        }
        let found = roughness::measure(x, self.bounds(), f).or_else(Failure::into_no_answer)?;
        Ok(found.map(|precision| precision.step))
    }

    /// The precision of the model's value near the start, or if it has a gradient, of that.
    pub(crate) fn precision_of_model(&self, model: Model) -> Option<Precision> {
        let answer = |x: &[f64]| {
            let mut gradient = x.to_vec();
            let number = match model {
                Model::Absent => None,
                Model::Values => self.model_value(x)?,
                Model::Gradient => self.model_gradient(x, &mut gradient)?.then(|| {
                    // The weights differ, so that the entries cannot cancel by symmetry.
                    gradient.iter().zip(1..).map(|(entry, j)| entry * f64::from(j)).sum()
                }),
            };
            number.ok_or_else(|| Failure::unusable("the model is undefined"))
        };
        roughness::precision_of(self.start(), self.bounds(), answer).ok()?
    }

    pub(crate) fn estimated_l_r(&self) -> Option<f64> {
        Some(self.scale.apply(self.own.estimated_l_r()?))
    }

    pub(crate) fn curvatures(&self) -> Option<[(f64, f64); 2]> {
        let scaled = |(least, greatest)| (self.scale.apply(least), self.scale.apply(greatest));
        Some(self.own.curvatures()?.map(scaled))
    }

    pub(crate) fn why_no_optimum(&self) -> &str {
        self.own.why_no_optimum()
    }

    pub(crate) fn doubts(&self) -> Vec<String> {
        self.own.doubts()
    }

    /// There is none if the start has moved, as the file would replay another.
    pub fn instance_file(&self) -> Option<String> {
        self.own.instance_file().filter(|_| self.moved_start.is_none())
    }

    /// A solver's point, in the unknowns that the problem was written in.
    pub(crate) fn own_point(&self, x: &[f64]) -> Vec<f64> {
        let Some(unknowns) = &self.unknowns else { return x.to_vec() };
        unknowns.own_points(&*self.own, Batch::one(Query::Value, x))
    }

    pub fn value(&self, x: &[f64]) -> Result<f64, Failure> {
        self.sample(x, None)
    }

    /// f, or with a seed one of its noisy values.
    pub fn sample(&self, x: &[f64], seed: Option<u64>) -> Result<f64, Failure> {
        let mut value = [f64::NAN];
        let batch = Batch { seeds: seed.as_slice(), ..Batch::one(Query::Value, x) };
        self.answer(batch, &mut value).map(|_| value[0])
    }

    pub fn model_value(&self, x: &[f64]) -> Result<Option<f64>, Failure> {
        let mut value = [f64::NAN];
        Ok(self.answer(Batch::one(Query::ModelValue, x), &mut value)?.then_some(value[0]))
    }

    pub fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Answered {
        self.answer(Batch::one(Query::ModelGradient, x), gradient)
    }

    pub fn exact_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Answered {
        self.answer(Batch::one(Query::ExactGradient, x), gradient)
    }

    /// The residuals of f or of the model, or the model's Jacobian. `None` if f has no residuals.
    pub(crate) fn vector(&self, query: Query, x: &[f64]) -> Vector {
        let count = self.residual_count()?;
        let mut answers = vec![0.0; count * if query.is_gradient() { x.len() } else { 1 }];
        Ok((count > 0 && self.answer(Batch::one(query, x), &mut answers)?).then_some(answers))
    }

    fn residual_count(&self) -> Result<usize, Failure> {
        if let Some(&known) = self.residual_count.get() {
            return Ok(known);
        }
        let mut count = [0.0];
        self.answer(Batch::one(Query::ResidualCount, self.start()), &mut count)?;
        Ok(*self.residual_count.get_or_init(|| count[0] as usize))
    }

    /// The one way to the problem's code, but for the shortcuts of the built-in families.
    pub(crate) fn answer(&self, batch: Batch, answers: &mut [f64]) -> Answered {
        let are_defined = contain_panic(|| match &self.unknowns {
            None => self.ask(batch, answers),
            Some(unknowns) => self.ask_in_own_unknowns(unknowns, batch, answers),
        })??;
        match batch.query {
            Query::ResidualCount => {}
            Query::Residuals | Query::ModelResiduals | Query::ModelJacobian => {
                let factor = self.scale.apply(1.0).sqrt();
                answers.iter_mut().for_each(|answer| *answer *= factor);
            }
            _ => self.scale.apply_to_all(answers),
        }
        Ok(are_defined)
    }

    fn ask_in_own_unknowns(
        &self,
        unknowns: &Unknowns,
        batch: Batch,
        answers: &mut [f64],
    ) -> Answered {
        let points = unknowns.own_points(&*self.own, batch);
        let batch = Batch { points: &points, ..batch };
        if !batch.query.is_gradient() {
            return self.ask(batch, answers);
        }
        let own_dimension = self.own.start().len();
        let mut own_gradients = vec![0.0; answers.len() / unknowns.places.len() * own_dimension];
        let are_defined = self.ask(batch, &mut own_gradients)?;
        let own_gradients = own_gradients.chunks(own_dimension);
        for (gradient, own) in answers.chunks_mut(unknowns.places.len()).zip(own_gradients) {
            for (entry, &(j, scale)) in gradient.iter_mut().zip(&unknowns.places) {
                *entry = scale * own[j];
            }
        }
        Ok(are_defined)
    }

    #[inline]
    fn ask(&self, batch: Batch, answers: &mut [f64]) -> Answered {
        match &self.oversight {
            None => self.own.answer(batch, answers),
            Some(oversight) => oversight.ask(&*self.own, batch, answers),
        }
    }
}

/// What a problem's search for its own least cost needs of it.
struct InOwnUnits<'a>(&'a Posed);

impl Problem for InOwnUnits<'_> {
    fn start(&self) -> &[f64] {
        self.0.own.start()
    }

    fn optimum(&self) -> Option<&[f64]> {
        self.0.own.optimum()
    }

    fn bounds(&self) -> Option<&[(f64, f64)]> {
        self.0.own.bounds()
    }

    fn x_scale(&self) -> Option<&[f64]> {
        self.0.own.x_scale()
    }

    fn answer(&self, batch: Batch, answers: &mut [f64]) -> Answered {
        let is_model = matches!(batch.query, Query::ModelValue | Query::ModelGradient);
        let oversight = self.0.oversight.as_ref().filter(|_| is_model);
        let answered = self.0.ask(batch, answers);
        // A model that never works must not stop the solvers that do without it.
        match oversight.is_some_and(|it| !it.supervisor.has_answered(batch.query)) {
            true => Ok(false),
            false => answered,
        }
    }
}
