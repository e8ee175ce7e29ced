//! Counted calls of f, the least point so far, and the scales that follow from it.

use crate::failure::Failure;
use crate::numeric::vector::{add_scaled, all_finite};
use crate::problem::batch::{self, Batch, Query};
use crate::problem::bounds::Bounds;
use crate::problem::{Problem, roughness};
use rand::RngExt;
use rand_pcg::Pcg64Mcg;
use std::cell::Cell;

/// So many calls may fail, and count as infinite. Each costs a restart of the user's process.
const MOST_FAILURES: u32 = 8;
/// A point this many units out is taken to be on its way to infinity.
const RUNAWAY: f64 = 1e13;
/// The rounding error of f, as a share of the numbers that it is likely to be made of.
const ROUNDOFF: f64 = 8.0 * f64::EPSILON;
/// A restart moves each unknown's start by up to this share of its size.
const DISPLACEMENT: f64 = 0.5;
/// Unknowns within this share of each other are alike. A search among kinks gets them no closer.
const ALIKE: f64 = 1e-3;

/// Why the end of a search may not be a minimum.
#[derive(Clone, Copy, PartialEq)]
pub enum Suspicion {
    None,
    /// No Hessian was measured, so it may be a saddle to which a symmetric start has kept.
    Saddle,
    /// f is level along some line, as when two terms of a fit have become one. Further along, they
    /// may part again.
    Trough,
}

impl Suspicion {
    /// Any displaced start avoids a saddle, but a trough can catch several.
    pub fn restarts(self) -> u64 {
        [0, 1, 4][self as usize]
    }
}

pub enum Abort {
    Budget,
    /// No finite least cost is in sight.
    Unbounded,
    Failed(Failure),
}

#[derive(Clone)]
pub struct Point {
    pub x: Vec<f64>,
    pub cost: f64,
}

pub struct Objective<'a> {
    pub problem: &'a dyn Problem,
    pub least: Point,
    pub calls_left: u64,
    /// A size for each unknown that is never 0.
    pub units: Vec<f64>,
    pub rounding: f64,
    pub is_rough: bool,
    /// A descent ends at the first step that gains less than this share of the gap, if it is set.
    pub near_enough: Option<f64>,
    /// The number of calls that failed.
    pub failures: u32,
    pub suspicion: Suspicion,
    is_restart: bool,
    first_cost: f64,
}

impl<'a> Objective<'a> {
    pub fn new(problem: &'a dyn Problem, budget: u64, rounding: f64) -> Self {
        let start = problem.start();
        Self {
            problem,
            least: Point { x: start.to_vec(), cost: f64::INFINITY },
            calls_left: budget,
            units: start.iter().map(|&x| if x == 0.0 { 1.0 } else { x.abs() }).collect(),
            first_cost: f64::INFINITY,
            rounding,
            is_rough: false,
            near_enough: None,
            failures: 0,
            suspicion: Suspicion::None,
            is_restart: false,
        }
    }

    pub fn for_restart(&self, budget: u64) -> Self {
        Self { is_restart: true, ..Self::new(self.problem, budget, self.rounding) }
    }

    /// Calls f at a random point around the start. The `first` search shows the size of a zero.
    pub fn begin_nearby(&mut self, first: &Self, generator: &mut Pcg64Mcg) -> Result<(), Abort> {
        let start = self.problem.start();
        let draw = |(&x, size): (&f64, f64)| {
            (2.0 * generator.random::<f64>() - 1.0) * if x == 0.0 { size.min(1.0) } else { x }
        };
        let direction: Vec<f64> = start.iter().zip(first.sizes()).map(draw).collect();
        self.first_cost = self.along(start, DISPLACEMENT, &direction)?;
        if self.first_cost.is_finite() { Ok(()) } else { Err(Abort::Unbounded) }
    }

    /// Whether, of the unknowns that started alike, some still are and some are not. So it is when
    /// two terms of a fit have merged, and share their height in any way.
    pub fn has_twins(&self) -> bool {
        let (start, x) = (self.problem.start(), &self.least.x);
        let pairs = (0..x.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
        let mut are_alike = pairs
            .filter(|&(i, j)| start[i].abs() == start[j].abs())
            .map(|(i, j)| (x[i].abs() - x[j].abs()).abs() < ALIKE * x[i].abs());
        are_alike.clone().any(|alike| alike) && are_alike.any(|alike| !alike)
    }

    /// Calls f at the start, where a failure is the user's to hear of, and then at a `low` point.
    pub fn begin(&mut self, low: Option<&[f64]>) -> Result<(), Abort> {
        self.charge()?;
        self.first_cost = batch::value(self.problem, &self.least.x).map_err(Abort::Failed)?;
        self.least.cost = self.first_cost;
        if !self.first_cost.is_finite() {
            return Err(Abort::Unbounded);
        }
        low.map_or(Ok(()), |x| self.along(x, 0.0, x).map(drop))
    }

    fn charge(&mut self) -> Result<(), Abort> {
        // A restart is optional, so it gives up rather than fail the search.
        if self.is_restart && self.failures == MOST_FAILURES {
            return Err(Abort::Unbounded);
        }
        self.calls_left = self.calls_left.checked_sub(1).ok_or(Abort::Budget)?;
        Ok(())
    }

    /// f at `from + length * direction`, or infinity where it is undefined.
    pub fn along(&mut self, from: &[f64], length: f64, direction: &[f64]) -> Result<f64, Abort> {
        self.charge()?;
        let mut x = from.to_vec();
        add_scaled(&mut x, length, direction);
        if !all_finite(&x) {
            return Ok(f64::INFINITY);
        }
        let cost = batch::value(self.problem, &x).or_else(|failure| {
            self.failures += 1;
            if self.failures > MOST_FAILURES || failure.is_outage() {
                Err(Abort::Failed(failure))
            } else {
                Ok(f64::INFINITY)
            }
        })?;
        if cost < self.least.cost {
            let is_far = |(x, unit): (&f64, &f64)| x.abs() > RUNAWAY * unit.max(1.0);
            if cost.is_infinite() || x.iter().zip(&self.units).any(is_far) {
                return Err(Abort::Unbounded);
            }
            self.least = Point { x, cost };
        }
        Ok(if cost.is_nan() { f64::INFINITY } else { cost })
    }

    /// Measures a rough f again at the least point, and takes that level if it is clearly lower. A
    /// sum of squares is far less rough at its optimum than at its start.
    pub fn proves_smoother(&mut self) -> Result<bool, Abort> {
        if !self.is_rough {
            return Ok(false);
        }
        let calls_left = Cell::new(self.calls_left);
        let value = |x: &[f64]| {
            calls_left.set(calls_left.get().checked_sub(1).ok_or(Failure::Stopped)?);
            batch::value(self.problem, x)
        };
        let found = roughness::measure(&self.least.x, Bounds::default(), value);
        self.calls_left = calls_left.get();
        let step = match found {
            Err(failure) if failure.is_outage() => return Err(Abort::Failed(failure)),
            found => found.ok().flatten().map(|precision| precision.step),
        };
        Ok(step.filter(|&step| step < self.rounding).map(|step| self.rounding = step).is_some())
    }

    /// ∇f for one call, if the problem has it.
    pub fn exact_gradient(&mut self, x: &[f64]) -> Result<Option<Vec<f64>>, Abort> {
        let mut gradient = vec![0.0; x.len()];
        let batch = Batch::one(Query::ExactGradient, x);
        if self.calls_left == 0
            || !self.problem.answer(batch, &mut gradient).map_err(Abort::Failed)?
        {
            return Ok(None);
        }
        self.calls_left -= 1;
        Ok(all_finite(&gradient).then_some(gradient))
    }

    pub fn gap(&self) -> f64 {
        self.first_cost - self.least.cost
    }

    /// The least change of f that means anything.
    pub fn noise(&self) -> f64 {
        let size = self.least.cost.abs().max(self.gap());
        (ROUNDOFF * size).max(self.rounding).max(f64::MIN_POSITIVE)
    }

    /// The present size of each unknown.
    pub fn sizes(&self) -> impl Iterator<Item = f64> {
        self.least.x.iter().zip(&self.units).map(|(x, unit)| x.abs().max(*unit))
    }

    /// The multiple of `direction` that moves some unknown by its whole size.
    pub fn reach(&self, direction: &[f64]) -> f64 {
        self.sizes().zip(direction).map(|(size, d)| size / d.abs()).fold(f64::MAX, f64::min)
    }
}
