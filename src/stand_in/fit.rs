//! Fitting stand-ins to instances, and telling where a quadratic cannot stand in.

use super::bowl::{Bowl, Stencil};
use super::trial::StandIn;
use crate::failure::Failure;
use crate::numeric::box_quadratic::least_in_box;
use crate::numeric::cholesky::Cholesky;
use crate::numeric::linear_fit::LinearFit;
use crate::numeric::matrix::holding;
use crate::numeric::vector::add_scaled;
use crate::problem::batch::{self, Answered, Batch, Query};
use crate::problem::model::Model;
use crate::problem::precision::Precision;
use crate::problem::residuals::{AGREEMENT, jacobian_by_differences, sum_of_squares};
use crate::problem::scale::Scale;
use crate::problem::{Posed, Problem};
use crate::reference;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A repeat gets up to this many stand-ins, as long as they take no more calls to f than this
/// together. The first may take more.
const MOST_STAND_INS: usize = 5;
pub const CALLS_OF_A_REPEAT: u64 = 900;
/// So many instances in a row that allow no stand-in show that the problem does not.
const MOST_UNFIT: usize = 6;
/// A first probe moves each unknown by this share of its way from the start.
const PROBE: f64 = 1e-3;
/// That of differences of smooth residuals, as a share of the unknown.
const RADIUS: f64 = 1e-7;
/// A second difference needs this share of the gap or of f, to keep five digits from rounding.
const BEND_OF_SMOOTH_VALUES: f64 = 1e-10;
/// Of coarse or rough values it needs this many steps, as more would not be local.
const BEND_IN_STEPS: f64 = 100.0;
/// The Hessian may then be off by this share.
const HESSIAN_ERROR: f64 = 0.05;
/// The quadratic is tested at this share of the way back to the start. Across a kink, it would be
/// off there by this over `PROBE`.
const TESTED_AT: f64 = 0.03;
/// There, f's rise may differ from the quadratic's by this factor.
const MISFIT: f64 = 4.0;
/// At the quadratic's optimum, the two may differ by this share of the gap.
const MISFIT_AT_OPTIMUM: f64 = 0.02;

/// Why an instance has no stand-in.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Unfit {
    #[error("f has no smooth optimum there, as at a kink, a wall or in rugged ground")]
    NoSmoothOptimum,
    #[error("the start is already the optimum")]
    NothingToGain,
    #[error("the instance cannot be built")]
    NoInstance,
    #[error(transparent)]
    Failed(#[from] Failure),
}

/// The stand-ins of one repeat, from the instances that `pose` gives for 0, 1 and so on. Those that
/// allow none are passed over. `precisions` are those of f and of the model.
pub fn fit_several(
    pose: impl Fn(usize) -> Result<Option<Posed>, Failure>,
    model: Model,
    precisions: [Option<Precision>; 2],
    first_budget: u64,
) -> Result<Vec<Arc<StandIn>>, Unfit> {
    let calls = AtomicU64::new(0);
    let mut fitted = Vec::new();
    let mut unfit_in_a_row = 0;
    for index in 0.. {
        let spent = calls.load(Relaxed);
        let left = CALLS_OF_A_REPEAT.saturating_sub(spent);
        if fitted.len() == MOST_STAND_INS || (!fitted.is_empty() && left * (index as u64) < spent) {
            break;
        }
        let found = pose(index).map_err(Unfit::from).and_then(|posed| {
            let mut posed = posed.ok_or(Unfit::NoInstance)?;
            // The steps were measured at the sweep's scale, which each trial gets anew.
            let unscaled = |it: Precision| Precision { step: it.step / posed.scale.given, ..it };
            let precisions = precisions.map(|precision| precision.map(unscaled));
            posed.scale = Scale::ONE;
            let for_search = left.saturating_sub(Stencil::calls(posed.start().len()));
            let budget = if fitted.is_empty() { first_budget } else { for_search };
            Counted { posed, model, calls: &calls }.fit(precisions, budget)
        });
        match found {
            Ok(stand_in) => {
                fitted.push(Arc::new(stand_in));
                unfit_in_a_row = 0;
            }
            Err(Unfit::Failed(failure)) if failure.is_outage() => return Err(failure.into()),
            Err(_) if unfit_in_a_row + 1 < MOST_UNFIT => unfit_in_a_row += 1,
            Err(unfit) if fitted.is_empty() => return Err(unfit),
            Err(_) => break,
        }
    }
    Ok(fitted)
}

/// An instance in its solvers' units, with its calls to f counted.
struct Counted<'a> {
    posed: Posed,
    model: Model,
    calls: &'a AtomicU64,
}

impl Problem for Counted<'_> {
    fn start(&self) -> &[f64] {
        self.posed.start()
    }

    fn optimum(&self) -> Option<&[f64]> {
        self.posed.optimum()
    }

    fn bounds(&self) -> Option<&[(f64, f64)]> {
        Some(self.posed.bounds().0).filter(|bounds| !bounds.is_empty())
    }

    fn answer(&self, batch: Batch, answers: &mut [f64]) -> Answered {
        match batch.query {
            Query::ModelValue | Query::ModelGradient if self.model == Model::Absent => {
                return Ok(false);
            }
            Query::ModelValue | Query::ModelGradient => {}
            _ => _ = self.calls.fetch_add(batch.count as u64, Relaxed),
        }
        self.posed.answer(batch, answers)
    }
}

impl Counted<'_> {
    fn f(&self, x: &[f64]) -> Result<f64, Failure> {
        batch::value(self, x)
    }

    fn fit(&self, precisions: [Option<Precision>; 2], budget: u64) -> Result<StandIn, Unfit> {
        let [step, model_step] = precisions.map(|it| it.map_or(0.0, |precision| precision.step));
        let (start, bounds) = (self.start(), self.posed.bounds());
        let centre = match self.optimum() {
            Some(optimum) => optimum.to_vec(),
            None => reference::approach(self, budget, step)?.ok_or(Unfit::NoSmoothOptimum)?,
        };
        let least = self.f(&centre)?;
        let gap = self.f(start)? - least;
        if !gap.is_finite() {
            return Err(Unfit::NoSmoothOptimum);
        } else if gap <= step {
            return Err(Unfit::NothingToGain);
        }
        // A sum of squares is far less rough at its optimum than at its start.
        let step = self.posed.rough_step(&centre, |x| self.f(x))?.unwrap_or(step);
        let way: Vec<f64> = start.iter().zip(&centre).map(|(from, to)| from - to).collect();
        let length = |way: &f64| PROBE * if *way == 0.0 { PROBE } else { way.abs() };
        let stencil =
            Stencil { centre: &centre, bounds, lengths: way.iter().map(length).collect() };
        let least_bend =
            |step: f64| (BEND_OF_SMOOTH_VALUES * gap.max(least.abs())).max(BEND_IN_STEPS * step);
        let of_f = self.fit_residuals(Query::Residuals, &centre, precisions[0])?;
        let is_sum =
            |it: &LinearFit| (sum_of_squares(&it.residuals) - least).abs() <= AGREEMENT * least;
        let of_f = of_f.filter(is_sum);
        let (measured, of_model) = match &of_f {
            Some(fit) => (
                Some(Bowl::of_squares(&centre, fit)),
                self.fit_residuals(Query::ModelResiduals, &centre, precisions[1])?,
            ),
            None => (stencil.of_values(|x| self.f(x), least_bend(step))?, None),
        };
        let mut f = measured.ok_or(Unfit::NoSmoothOptimum)?;
        let optimum = self.make_convex(&mut f).ok_or(Unfit::NoSmoothOptimum)?;

        let mut on_the_way = centre.clone();
        add_scaled(&mut on_the_way, TESTED_AT, &way);
        bounds.project(&mut on_the_way);
        let rise = f.at(&on_the_way) - least;
        let real_rise = self.f(&on_the_way)? - least;
        let agree = |a: f64, b: f64, allowed: f64| (a - b).abs() <= allowed + 2.0 * step;
        let is_like_f = agree(rise, real_rise, (MISFIT - 1.0) * rise.abs().min(real_rise.abs()))
            && agree(f.at(&optimum), self.f(&optimum)?, MISFIT_AT_OPTIMUM * gap);
        if !is_like_f || optimum == start {
            return Err(Unfit::NoSmoothOptimum);
        }
        Ok(StandIn {
            model: match &of_model {
                Some(fit) => Some(Bowl::of_squares(&centre, fit)),
                None => self.fit_model(&stencil, least_bend(model_step))?,
            },
            fits: [of_f, of_model],
            estimated_l_r: self.posed.estimated_l_r(),
            start: start.into(),
            bounds: bounds.0.into(),
            f,
            optimum,
        })
    }

    /// `None` if it has no such residuals, or something else by their name.
    fn fit_residuals(
        &self,
        query: Query,
        centre: &[f64],
        precision: Option<Precision>,
    ) -> Result<Option<LinearFit>, Failure> {
        let residuals = |x: &[f64]| -> Result<Vec<f64>, Failure> {
            let found = self.posed.vector(query, x)?.ok_or(Failure::Stopped)?;
            self.calls.fetch_add(u64::from(query == Query::Residuals), Relaxed);
            Ok(found)
        };
        let radius = |x: f64| precision.map_or(RADIUS * x.abs().max(1.0), |it| it.central_radius);
        let fitted = residuals(centre).and_then(|here| {
            let jacobian = jacobian_by_differences(
                residuals,
                self.posed.bounds(),
                (centre, &here),
                radius,
                false,
            )?;
            Ok(Some(LinearFit { residuals: here, jacobian }))
        });
        fitted.or_else(Failure::into_no_answer)
    }

    /// Mends what the errors of its differences can explain, and returns its least point.
    fn make_convex(&self, f: &mut Bowl) -> Option<Vec<f64>> {
        let bounds = self.posed.bounds();
        let measured = f.hessian.to_array();
        let mended = |held: &[usize]| {
            let mut hessian = holding(&measured, held).into_owned();
            Cholesky::mending(&mut hessian, HESSIAN_ERROR).map(|factor| (hessian, factor))
        };
        // A search leaves an unknown a little short of the bound that holds it.
        let mut pushed = f.centre.clone();
        let steepest = measured.diag().fold(0.0, |most, entry| entry.abs().max(most));
        add_scaled(&mut pushed, -1.0 / steepest, &f.gradient);
        let (hessian, factor) =
            mended(&[]).or_else(|| mended(&bounds.held(&pushed, &f.gradient)))?;
        f.set_hessian(&hessian);
        let limits = bounds.limits_of_descent(&f.centre);
        let mut optimum = f.centre.clone();
        add_scaled(&mut optimum, -1.0, &least_in_box(|b| factor.solve(b), &f.gradient, &limits));
        bounds.project(&mut optimum);
        Some(optimum)
    }

    /// A model that fails here is undefined in trials. Scored runs will show its error.
    fn fit_model(&self, at: &Stencil, least_bend: f64) -> Result<Option<Bowl>, Failure> {
        let value = |x: &[f64]| Ok(self.posed.model_value(x)?.unwrap_or(f64::NAN));
        let gradient = |x: &[f64]| {
            let mut gradient = x.to_vec();
            Ok(self.posed.model_gradient(x, &mut gradient)?.then_some(gradient))
        };
        let fitted = match self.model {
            Model::Absent => Ok(None),
            Model::Values => at.of_values(value, least_bend),
            // Only differences of the model's values matter, so any will do at the centre.
            Model::Gradient => at.of_gradients(0.0, gradient),
        };
        fitted.or_else(Failure::into_no_answer)
    }
}
