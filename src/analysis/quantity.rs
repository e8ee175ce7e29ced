//! What can be estimated of a cell, with its failed runs left out or priced.

use super::doubts;
use super::estimate::{Estimate, Form, Sample, Terms};
use super::failure_bounds::Bracket;
use super::model_price::{CallPrices, ModelPrice};
use super::usage::Dropped;
use crate::meter::outcome::{COUNT_COLUMNS, Count, Measure, Outcome, Status};
use crate::rows::Runs;
use crate::rows::findings::Doubt;
use fixedbitset::FixedBitSet;
use std::sync::OnceLock;

/// A failed run is taken to need between what it spent and this many budgets.
pub const MOST_BUDGETS: f64 = 10.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantity {
    /// Geometric mean of baseline / solver, where both converged.
    Speedup,
    /// Geometric mean over converged runs.
    Evaluations,
    /// Mean of another count column over converged runs; it may be zero in some.
    Count(usize),
    /// All evaluations over the number of converged runs.
    Ert,
    /// The ERT with each run counted as at most this many evaluations, and a failed one as that.
    CappedErt(u64),
    /// Reduction of ln(f - f*) for each evaluation spent in the regime.
    ProgressModelBased,
    ProgressModelFree,
    /// Model-based steps for each exit from that regime.
    StayLength,
    /// The share of steps that are model-based.
    ModelBasedShare,
    /// Geometric mean of the error at the fixed budget, over all runs.
    ErrorAtBudget,
    /// Geometric mean of the baseline's such error over the solver's.
    ErrorGain,
    /// The share of instances solved, less the baseline's. The only one that is not a logarithm.
    ConvergenceGain,
}

const NAMED: [(&str, Quantity); 9] = [
    ("evaluations", Quantity::Evaluations),
    ("speedup", Quantity::Speedup),
    ("ert", Quantity::Ert),
    ("progress_rate_model_based", Quantity::ProgressModelBased),
    ("progress_rate_model_free", Quantity::ProgressModelFree),
    ("stay_length", Quantity::StayLength),
    ("model_based_share", Quantity::ModelBasedShare),
    ("error_at_budget", Quantity::ErrorAtBudget),
    ("error_gain", Quantity::ErrorGain),
];

impl Quantity {
    /// Those that `of` can name.
    pub fn named() -> Vec<(&'static str, Self)> {
        let counts = COUNT_COLUMNS
            .into_iter()
            .enumerate()
            .skip(1)
            .map(|(index, name)| (name, Self::Count(index)));
        NAMED.into_iter().chain(counts).collect()
    }

    pub fn needs_baseline(self) -> bool {
        matches!(self, Self::Speedup | Self::ErrorGain | Self::ConvergenceGain)
    }

    /// Whether it is made of what runs cost, and so can have the model's calls added.
    pub fn takes_a_model_price(self) -> bool {
        matches!(self, Self::Speedup | Self::Evaluations | Self::Ert | Self::CappedErt(_))
    }

    pub fn is_at_fixed_budget(self) -> bool {
        matches!(self, Self::ErrorAtBudget | Self::ErrorGain)
    }

    fn form(self) -> Form {
        match self {
            Self::Speedup | Self::Evaluations | Self::ErrorAtBudget | Self::ErrorGain => {
                Form::MeanLog
            }
            Self::ConvergenceGain => Form::Difference,
            Self::Ert | Self::Count(_) => Form::Cost,
            Self::CappedErt(cap) => Form::Capped(cap as f64),
            _ => Form::Rate,
        }
    }

    /// Whether failed runs could flatter it, so that it must hold with them priced.
    fn prices_failures(self) -> bool {
        matches!(self, Self::Speedup | Self::Evaluations | Self::Count(_) | Self::Ert)
    }
}

/// A cell, with the one that it is measured against.
#[derive(Clone, Copy, Debug)]
pub struct Subject {
    pub cell: usize,
    pub baseline: Option<usize>,
    pub model_price: ModelPrice,
}

#[derive(Clone, Copy, PartialEq)]
enum Failures {
    LeftOut,
    PricedLow,
    PricedHigh,
}

pub struct Estimator<'a> {
    pub runs: &'a Runs,
    /// For each cell, once they are counted.
    failures: Vec<OnceLock<usize>>,
    doubts: Vec<OnceLock<Vec<Doubt>>>,
}

impl<'a> Estimator<'a> {
    pub fn new(runs: &'a Runs) -> Self {
        let cells = runs.layout.cells.len();
        Self { runs, failures: vec![OnceLock::new(); cells], doubts: vec![OnceLock::new(); cells] }
    }

    /// The doubts about any of these cells, without repeats.
    pub fn doubts(&self, cells: &[usize]) -> Vec<Doubt> {
        let mut all = Vec::new();
        for &cell in cells {
            let of_cell = self.doubts[cell].get_or_init(|| doubts::about(self.runs, cell));
            Doubt::merge(&mut all, of_cell.iter().cloned());
        }
        all
    }

    pub fn with_default_baseline(&self, cell: usize) -> Subject {
        Subject {
            cell,
            baseline: self.runs.layout.cells[cell].baseline,
            model_price: ModelPrice::FREE,
        }
    }

    /// The logarithm of the quantity, from the runs on which it is defined.
    pub fn observe(&self, quantity: Quantity, subject: Subject) -> Estimate {
        self.estimate(quantity, subject, Failures::LeftOut, &FixedBitSet::new())
    }

    /// The quantity at each of `subjects`, which are to be compared with each other.
    pub fn brackets(&self, quantity: Quantity, subjects: &[Subject]) -> Vec<Bracket> {
        let cells = cells_involved(quantity, subjects);
        let has_failures = |subject: Subject| {
            quantity.prices_failures() && self.failures(&cells_involved(quantity, &[subject])) > 0
        };
        // An ERT counts every run, even on instances where all solvers stall.
        let compared = if quantity == Quantity::Ert { &[] } else { &cells[..] };
        let ties = std::cell::LazyCell::new(|| self.ties(compared));
        let bracket = |&subject: &Subject| {
            let extremes = || {
                [Failures::PricedLow, Failures::PricedHigh]
                    .map(|failures| self.estimate(quantity, subject, failures, &ties))
            };
            Bracket {
                observed: self.observe(quantity, subject),
                extremes: has_failures(subject).then(extremes),
            }
        };
        subjects.iter().map(bracket).collect()
    }

    /// The instances on which every solver compared has stalled: no budget would give any an advantage.
    fn ties(&self, cells: &[usize]) -> FixedBitSet {
        let mut ties = FixedBitSet::with_capacity(self.runs.layout.instances);
        ties.set_range(.., cells.len() > 1);
        for &cell in cells {
            let mut cursor = self.runs.cursor(cell);
            let candidates = ties.clone();
            candidates
                .ones()
                .for_each(|instance| ties.set(instance, has_stalled(cursor.at(instance))));
        }
        ties
    }

    /// Runs that failed on a usable instance.
    pub fn failures(&self, cells: &[usize]) -> usize {
        let count = |cell: usize| {
            let mut failures = 0;
            self.runs.each(cell, |run| failures += usize::from(!run.converged() && !run.is_void()));
            failures
        };
        cells.iter().map(|&cell| self.failures[cell].get_or_init(|| count(cell))).sum()
    }

    fn estimate(
        &self,
        quantity: Quantity,
        subject: Subject,
        failures: Failures,
        ties: &FixedBitSet,
    ) -> Estimate {
        let mut own = self.runs.cursor(subject.cell);
        let mut baseline = subject
            .baseline
            .filter(|_| quantity.needs_baseline())
            .map(|cell| self.runs.cursor(cell));
        let prices = Prices {
            budget: self.runs.layout.stop_of(subject.cell).max_evaluations,
            of_model: subject.model_price.in_cell(self.runs, subject.cell),
        };
        let terms = |instance: usize| {
            let run = own.at(instance).ok_or(Dropped::Missing)?;
            if ties.contains(instance) {
                return Err(Dropped::Stalled);
            }
            self.terms(
                quantity,
                run,
                baseline.as_mut().and_then(|baseline| baseline.at(instance)),
                failures,
                prices,
            )
        };
        let layout = &self.runs.layout;
        let cells = cells_involved(quantity, &[subject]);
        let sample = Sample {
            instances: layout.instances,
            repeats: layout.tuning_repeats,
            is_tuned: cells.iter().any(|&cell| layout.cells[cell].tuning.is_some()),
            looks: layout.looks(),
        };
        let mut estimate = Estimate::of(quantity.form(), sample, terms);
        if cells.into_iter().all(|cell| self.has_only_copies(cell)) {
            estimate.usage = estimate.usage.of_copies();
        }
        estimate
    }

    /// Users' problems do not say that they draw nothing, but their rows show it.
    fn has_only_copies(&self, cell: usize) -> bool {
        let mut first = None;
        let differing =
            self.runs.position(cell, |row| !first.get_or_insert_with(|| row.clone()).same_row(row));
        differing.is_none() && first.is_some_and(|first| first[Measure::InitialCost].is_finite())
    }

    fn terms(
        &self,
        quantity: Quantity,
        run: &Outcome,
        baseline: Option<&Outcome>,
        failures: Failures,
        prices: Prices,
    ) -> Terms {
        let count = |column| run[column] as f64;
        let solved = |run: &Outcome| f64::from(u8::from(run.converged()));
        let reason = || {
            let other = if quantity.needs_baseline() { baseline } else { Some(run) };
            Dropped::of_pair(Some(run), other).unwrap_or(Dropped::NonFinite)
        };
        let progress = |measure| {
            Some(run[measure]).filter(|progress: &f64| progress.is_finite()).ok_or_else(reason)
        };
        let needed = |run, failures| prices.needed(run, failures).ok_or_else(reason);
        let log_error = |run: &Outcome| {
            let cause = if run.lacks_error_at_budget() { Dropped::Error } else { Dropped::Free };
            run.log_error_at_budget(&self.runs.layout.stop).ok_or(cause)
        };
        Ok(match quantity {
            _ if run.is_void() => return Err(reason()),
            Quantity::Ert if failures == Failures::PricedHigh && !run.converged() => {
                (needed(run, failures)?, 0.0)
            }
            Quantity::Ert => (prices.spent(run), solved(run)),
            Quantity::CappedErt(cap) if run.converged() => (prices.spent(run).min(cap as f64), 1.0),
            Quantity::CappedErt(cap) => (cap as f64, 0.0),
            Quantity::Speedup if has_stalled(Some(run)) && has_stalled(baseline) => {
                return Err(Dropped::Stalled);
            }
            Quantity::Speedup => {
                let theirs = needed(baseline.ok_or(Dropped::Missing)?, failures)?;
                (libm::log(theirs / needed(run, failures.opposite())?), 1.0)
            }
            Quantity::Evaluations => (libm::log(needed(run, failures)?), 1.0),
            Quantity::Count(index) if run.converged() => (run.counts[index] as f64, 1.0),
            Quantity::Count(index) => {
                let scale = needed(run, failures)? / run.evaluations().max(1.0);
                (run.counts[index] as f64 * scale, 1.0)
            }
            Quantity::ProgressModelBased => {
                (progress(Measure::ProgressModelBased)?, count(Count::SearchModelBased))
            }
            Quantity::ProgressModelFree => (
                progress(Measure::ProgressModelFree)?,
                count(Count::EvaluationsGradient) + count(Count::SearchModelFree),
            ),
            Quantity::StayLength => {
                let exits = count(Count::ExitsLineSearch)
                    + count(Count::ExitsErrorBound)
                    + count(Count::ExitsModelUndefined);
                (count(Count::StepsModelBased), exits.max(1.0))
            }
            Quantity::ModelBasedShare => (
                count(Count::StepsModelBased),
                count(Count::StepsModelBased) + count(Count::StepsModelFree),
            ),
            Quantity::ErrorAtBudget => (log_error(run)?, 1.0),
            Quantity::ErrorGain => {
                (log_error(baseline.ok_or(Dropped::Missing)?)? - log_error(run)?, 1.0)
            }
            Quantity::ConvergenceGain => {
                (solved(run) - solved(baseline.ok_or(Dropped::Missing)?), 1.0)
            }
        })
    }
}

#[derive(Clone, Copy)]
struct Prices {
    budget: u64,
    of_model: CallPrices,
}

impl Prices {
    /// What a run cost in evaluations, with its calls to the model priced in.
    fn spent(self, run: &Outcome) -> f64 {
        run.evaluations() + self.of_model.of(run)
    }

    /// What a run is taken to have needed, or `None` if it is left out or began at the optimum.
    fn needed(self, run: &Outcome, failures: Failures) -> Option<f64> {
        let spent = self.spent(run);
        match failures {
            _ if run.converged() => (run.evaluations() > 0.0).then_some(spent),
            Failures::LeftOut => None,
            Failures::PricedLow => Some(spent.max(1.0)),
            Failures::PricedHigh => {
                let for_each_evaluation = spent.max(1.0) / run.evaluations().max(1.0);
                Some(MOST_BUDGETS * self.budget as f64 * for_each_evaluation)
            }
        }
    }
}

fn has_stalled(run: Option<&Outcome>) -> bool {
    run.is_some_and(|run| run.status == Status::Stalled)
}

pub fn cells_involved(quantity: Quantity, subjects: &[Subject]) -> Vec<usize> {
    let baselines = subjects
        .iter()
        .filter_map(|subject| subject.baseline)
        .filter(|_| quantity.needs_baseline());
    let mut cells: Vec<usize> =
        subjects.iter().map(|subject| subject.cell).chain(baselines).collect();
    cells.sort_unstable();
    cells.dedup();
    cells
}

impl Failures {
    fn opposite(self) -> Self {
        match self {
            Self::LeftOut => Self::LeftOut,
            Self::PricedLow => Self::PricedHigh,
            Self::PricedHigh => Self::PricedLow,
        }
    }
}
