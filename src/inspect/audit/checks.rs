//! The checks themselves, made as GC reports each search and each exit.

use crate::meter::Exit;
use crate::meter::trace::{ModelSearch, Observer};
use crate::numeric::vector::{distance, norm};
use crate::problem::Posed;
use crate::settings::{Settings, Value};

const NEVER_FAILS: &str = "only built-in quadratics are audited";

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

/// What the solver may not know.
pub(super) struct Truth<'a> {
    problem: &'a Posed,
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
    pub fn new(problem: &'a Posed) -> Option<Self> {
        let [model_curvature, (mu, l_f)] = problem.curvatures()?;
        let optimum = problem.optimum()?;
        let size = norm(optimum);
        Some(Self {
            problem,
            l_r: problem.estimated_l_r()?,
            model_curvature,
            mu,
            optimal_cost: problem.value(optimum).ok()?,
            gradient_slack: 1e-12 * l_f * size,
            cost_slack: 1e-13 * (problem.value(problem.start()).ok()?.abs() + l_f * size * size),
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

pub(super) struct Auditor<'a> {
    truth: &'a Truth<'a>,
    alpha: f64,
    gamma: f64,
    /// The least and greatest step that can be accepted, which a warm search does not fix.
    /// Algorithm 2 also tries the first at or below eta_min, so the least is beta times that.
    steps: Option<(f64, f64)>,
    max_trials: f64,
    l_r: f64,
    stay: Option<Stay>,
    pub tallies: [Tally; CHECKS.len()],
}

impl<'a> Auditor<'a> {
    pub fn new(truth: &'a Truth, settings: &Settings) -> Self {
        let [alpha, beta, gamma] = ["alpha", "beta", "gamma"].map(|key| settings.number(key));
        let number = |key| settings.get(key).and_then(Value::as_number);
        let etas = number("eta_min").zip(number("eta_max"));
        let m_max = |(eta_min, eta_max): (f64, f64)| {
            (libm::log(eta_min / eta_max) / libm::log(beta) + 1.0 + 1e-9).ceil()
        };
        Self {
            truth,
            alpha,
            gamma,
            steps: etas.map(|(eta_min, eta_max)| (beta * eta_min, eta_max)),
            max_trials: etas.map(m_max).or(number("model_trials")).unwrap_or(f64::INFINITY),
            l_r: number("assumed_l_r").unwrap_or(truth.l_r),
            stay: None,
            tallies: Default::default(),
        }
    }

    /// Whether `assumed_l_r` is below the true constant.
    pub fn is_understated(&self) -> bool {
        self.l_r < self.truth.l_r * (1.0 - 1e-12)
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
        truth.problem.exact_gradient(search.x, &mut gradient).expect(NEVER_FAILS);
        self.record(
            Check::ErrorBound,
            distance(&gradient, search.direction) <= search.error_bound + truth.gradient_slack,
        );
        self.record(Check::Trials, search.trials as f64 <= self.max_trials);

        let Some((eta, point)) = search.accepted else { return };
        let [before, after] = [search.x, point]
            .map(|x| truth.problem.value(x).expect(NEVER_FAILS) - truth.optimal_cost);
        let weight = self.alpha * self.gamma * self.gamma;
        self.record(
            Check::Decrease,
            after <= before - weight * eta * norm(&gradient).powi(2) + truth.cost_slack,
        );

        let Some((least_step, _)) = self.steps else { return };
        let opening = Stay {
            gap: before,
            error_bound: search.error_bound,
            direction_size: norm(search.direction),
            steps: 0,
        };
        let stay = self.stay.get_or_insert(opening);
        stay.steps = stay.steps.saturating_add(1);
        let promised = (1.0 - 2.0 * truth.mu * weight * least_step).powi(stay.steps) * stay.gap;
        self.record(Check::Rate, after <= promised + truth.cost_slack);
    }

    /// Theorem 2: the bound cannot end a stay within N_min steps. That is, its inequality, with the
    /// bound's starting value added, must already fail at the number of steps taken.
    fn left_model(&mut self, exit: Exit) {
        let Some((least_step, eta_max)) = self.steps else { return };
        let (least, greatest) = self.truth.model_curvature;
        let kappa_min = 1.0 - eta_max * greatest;
        let kappa_max = 1.0 - least_step * least;
        if let Some(stay) = self.stay.take().filter(|_| exit == Exit::ErrorBound && kappa_min > 0.0)
        {
            let travel: f64 = (0..stay.steps).map(|j| eta_max * kappa_max.powi(j)).sum();
            let most_bound = stay.error_bound + self.l_r * travel * stay.direction_size;
            let least_allowance =
                (1.0 - self.gamma) / self.gamma * kappa_min.powi(stay.steps) * stay.direction_size;
            self.record(Check::Stay, most_bound >= least_allowance * (1.0 - 1e-9));
        }
    }
}
