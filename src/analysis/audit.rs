//! The paper's theory, checked step by step along real runs of GC on quadratics, off the meter.

use crate::error::{Error, Result};
use crate::meter::Exit;
use crate::meter::outcome::Status;
use crate::meter::trace::{ModelSearch, Observer};
use crate::numeric::vector::{distance, norm};
use crate::problem::Problem;
use crate::settings::Settings;
use crate::sweep::plan::Plan;
use rayon::prelude::*;

#[derive(Clone, Copy)]
enum Check {
    ErrorBound,
    Decrease,
    Rate,
    Stay,
    Trials,
}

/// In the order of `Check`: the name in JSON, and the name for people.
pub const CHECKS: [(&str, &str); 5] = [
    ("error_bound", "error bound"),
    ("proposition_1", "Proposition 1"),
    ("proposition_2", "Proposition 2"),
    ("theorem_2", "Theorem 2"),
    ("m_max", "m_max"),
];

#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub checked: u64,
    pub violated: u64,
}

#[derive(Clone, Debug, Default)]
pub struct CellAudit {
    pub cell: usize,
    pub runs: usize,
    /// Whether `assumed_l_r` is below the true constant, against the theory's premise.
    pub understated: bool,
    pub tallies: [Tally; CHECKS.len()],
}

/// Audits the first `instances` of every cell that runs `gc` on quadratics with exact gradients.
pub fn audit(plan: &Plan, instances: usize) -> Result<Vec<CellAudit>> {
    let layout = &plan.layout;
    let is = |cell, key, wanted: &str| layout.value(cell, key) == Some(&wanted.into());
    let applies = |&cell: &usize| {
        is(cell, "method", "gc") && is(cell, "family", "quadratic") && is(cell, "gradient", "exact")
    };
    let mut audits = Vec::new();
    for problem in 0..layout.problems.len() {
        let cells: Vec<usize> = layout.cells_of(problem).filter(applies).collect();
        let merge = |a: Vec<CellAudit>, b: Vec<CellAudit>| {
            a.into_iter().zip(b).map(|(a, b)| a.merged(&b)).collect()
        };
        let indices =
            (0..if cells.is_empty() { 0 } else { instances.min(layout.instances) }).into_par_iter();
        audits.extend(
            indices
                .map(|index| audit_instance(plan, problem, index, &cells))
                .reduce_with(merge)
                .unwrap_or_default(),
        );
    }
    if audits.is_empty() {
        return Err(Error::Input(format!(
            "{}: nothing to audit; the theory is checked for method = \"gc\" on family = \"quadratic\" with exact gradients, as in `gcsweep init theory`",
            plan.source.label
        )));
    }
    Ok(audits)
}

fn audit_instance(plan: &Plan, problem: usize, index: usize, cells: &[usize]) -> Vec<CellAudit> {
    let instance = plan.instance(problem, &plan.draw(problem, index));
    let truth = instance.problem().and_then(Truth::new);
    let audit_cell = |&cell: &usize| {
        let Some(truth) = &truth else { return CellAudit { cell, ..CellAudit::default() } };
        let mut auditor = Auditor::new(truth, &plan.layout.cells[cell].solver);
        let outcome = instance.solve(&plan.run(cell, None), Some(&mut auditor));
        let understated = auditor.l_r < truth.l_r * (1.0 - 1e-12);
        CellAudit {
            cell,
            runs: usize::from(outcome.status != Status::Error),
            understated,
            tallies: auditor.tallies,
        }
    };
    cells.iter().map(audit_cell).collect()
}

impl CellAudit {
    fn merged(mut self, other: &Self) -> Self {
        self.runs += other.runs;
        self.understated |= other.understated;
        for (tally, other) in self.tallies.iter_mut().zip(other.tallies) {
            tally.checked += other.checked;
            tally.violated += other.violated;
        }
        self
    }

    pub fn is_violated(&self) -> bool {
        self.tallies.iter().any(|tally| tally.violated > 0)
    }
}

/// What the solver may not know.
struct Truth<'a> {
    problem: &'a dyn Problem,
    l_r: f64,
    /// The least and greatest eigenvalue of P.
    model_curvature: (f64, f64),
    /// The Polyak-Łojasiewicz constant: the least eigenvalue of P + M.
    mu: f64,
    optimal_cost: f64,
    /// Allowances for rounding.
    gradient_slack: f64,
    cost_slack: f64,
}

impl<'a> Truth<'a> {
    fn new(problem: &'a dyn Problem) -> Option<Self> {
        let ([model_curvature, (mu, l_f)], optimum) = (problem.curvatures()?, problem.optimum()?);
        let size = norm(optimum);
        Some(Self {
            problem,
            l_r: problem.estimated_l_r()?,
            model_curvature,
            mu,
            optimal_cost: problem.value(optimum),
            gradient_slack: 1e-12 * l_f * size,
            cost_slack: 1e-13 * (problem.value(problem.start()).abs() + l_f * size * size),
        })
    }
}

/// One stay in the model-based regime, as it began.
struct Stay {
    gap: f64,
    error_bound: f64,
    direction_size: f64,
    steps: i32,
}

struct Auditor<'a> {
    truth: &'a Truth<'a>,
    alpha: f64,
    gamma: f64,
    eta_max: f64,
    /// Every accepted step is longer than this: Algorithm 2 also tries the first at or below eta_min.
    least_step: f64,
    max_trials: f64,
    l_r: f64,
    stay: Option<Stay>,
    tallies: [Tally; CHECKS.len()],
}

impl<'a> Auditor<'a> {
    fn new(truth: &'a Truth, settings: &Settings) -> Self {
        let [alpha, beta, gamma, eta_min, eta_max] =
            ["alpha", "beta", "gamma", "eta_min", "eta_max"].map(|key| settings.number(key));
        Self {
            truth,
            alpha,
            gamma,
            eta_max,
            least_step: beta * eta_min,
            max_trials: (libm::log(eta_min / eta_max) / libm::log(beta) + 1.0 + 1e-9).ceil(),
            l_r: settings
                .get("assumed_l_r")
                .and_then(|value| value.as_number())
                .unwrap_or(truth.l_r),
            stay: None,
            tallies: Default::default(),
        }
    }

    fn record(&mut self, check: Check, holds: bool) {
        self.tallies[check as usize].checked += 1;
        self.tallies[check as usize].violated += u64::from(!holds);
    }
}

impl Observer for Auditor<'_> {
    fn searched(&mut self, search: &ModelSearch) {
        let truth = self.truth;
        let mut gradient = search.x.to_vec();
        truth.problem.exact_gradient(search.x, &mut gradient);
        self.record(
            Check::ErrorBound,
            distance(&gradient, search.direction) <= search.error_bound + truth.gradient_slack,
        );
        self.record(Check::Trials, search.trials as f64 <= self.max_trials);

        let Some((eta, point)) = search.accepted else { return };
        let [before, after] =
            [search.x, point].map(|x| truth.problem.value(x) - truth.optimal_cost);
        let weight = self.alpha * self.gamma * self.gamma;
        self.record(
            Check::Decrease,
            after <= before - weight * eta * norm(&gradient).powi(2) + truth.cost_slack,
        );

        let opening = Stay {
            gap: before,
            error_bound: search.error_bound,
            direction_size: norm(search.direction),
            steps: 0,
        };
        let stay = self.stay.get_or_insert(opening);
        stay.steps = stay.steps.saturating_add(1);
        let promised =
            (1.0 - 2.0 * truth.mu * weight * self.least_step).powi(stay.steps) * stay.gap;
        self.record(Check::Rate, after <= promised + truth.cost_slack);
    }

    /// Theorem 2: the bound cannot end a stay within N_min steps. That is, its inequality, with the
    /// bound's starting value added, must already fail at the number of steps taken.
    fn left_model(&mut self, exit: Exit) {
        let (least, greatest) = self.truth.model_curvature;
        let (kappa_min, kappa_max) = (1.0 - self.eta_max * greatest, 1.0 - self.least_step * least);
        if let Some(stay) = self.stay.take().filter(|_| exit == Exit::ErrorBound && kappa_min > 0.0)
        {
            let travel: f64 = (0..stay.steps).map(|j| self.eta_max * kappa_max.powi(j)).sum();
            let most_bound = stay.error_bound + self.l_r * travel * stay.direction_size;
            let least_allowance =
                (1.0 - self.gamma) / self.gamma * kappa_min.powi(stay.steps) * stay.direction_size;
            self.record(Check::Stay, most_bound >= least_allowance * (1.0 - 1e-9));
        }
    }
}
