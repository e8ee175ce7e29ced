//! The reference search for a problem with no known optimum. It is off the meter, and the same
//! whatever solvers a sweep has.

use crate::meter::gradient::{Gradient, Mode};
use crate::meter::outcome::{Measure, Outcome, Status};
use crate::meter::stop::{Stop, Target};
use crate::meter::{Halt, Measuring, Meter, Record, Regime, Seeds};
use crate::numeric::vector::{distance, norm};
use crate::problem::Problem;
use crate::settings::Settings;
use crate::solver::Solver;
use crate::solver::lbfgs::Lbfgs;
use rand::RngExt;
use rand_pcg::Pcg64Mcg;

/// The random search stops after this many rounds in a row that gain under a millionth of the fall so far.
const IDLE_ROUNDS: usize = 3;

/// L-BFGS for up to half the budget, which settles a smooth problem. Then rounds of a (1 + 1)
/// evolution strategy, which gets past the kinks and crevices that stop a gradient.
pub(super) fn search(problem: &dyn Problem, budget: u64) -> f64 {
    let mut opening = Outcome::new(Status::Stalled);
    // Out of reach, so that only the budget ends the search.
    (opening[Measure::InitialCost], opening[Measure::OptimalCost]) =
        (problem.value(problem.start()), -1e300);
    let first_cost = opening[Measure::InitialCost];
    let meter_for = |budget: u64| {
        let stop = Stop {
            tolerance: 0.0,
            relative: false,
            max_evaluations: budget,
            target: Target::Cost,
            error_at: None,
        };
        let size = norm(problem.start()) / (problem.start().len() as f64).sqrt();
        let radius = Some(1e-5 * size.clamp(1e-2, 1e3));
        let gradient = Gradient { mode: Mode::Central, radius, directions: None };
        let measuring = Measuring { gradient, noise: Default::default(), relax: 0.0 };
        Meter::new(problem, measuring, Record::new(opening.clone(), &stop, None), Seeds::default())
    };
    let mut meter = meter_for(budget / 2);
    let mut settings = Settings::defaults(&Lbfgs.keys());
    settings.set("memory", 30);
    let _ = Lbfgs.solve(&settings, &mut meter);
    let (point, least) = (meter.point().to_vec(), meter.cost());

    let mut meter = meter_for(budget.saturating_sub(meter.finish().evaluations() as u64).max(1));
    let _ = wander(&mut meter, &point, first_cost);
    least.min(meter.cost())
}

fn wander(meter: &mut Meter, from: &[f64], first_cost: f64) -> Result<(), Halt> {
    let scale =
        distance(from, meter.point()).max(0.1 * norm(from)).max(1e-3) / (from.len() as f64).sqrt();
    let first = meter.evaluate(from, Regime::ModelFree)?;
    meter.accept(first)?;
    let (mut generator, mut idle) = (Pcg64Mcg::new(0x1ea5_7c05), 0);
    // The one-fifth rule, slowed down in proportion to the dimension.
    let growth = libm::exp(1.0 / (1.0 + from.len() as f64 / 2.0));
    let shrinkage = libm::pow(growth, -0.25);
    while idle < IDLE_ROUNDS {
        let (before, mut step) = (meter.cost(), scale);
        while step > 1e-5 * scale {
            let point: Vec<f64> = meter
                .point()
                .iter()
                .map(|x| x + step * (2.0 * generator.random::<f64>() - 1.0))
                .collect();
            let trial = meter.evaluate(&point, Regime::ModelFree)?;
            if trial.cost() < meter.cost() {
                meter.accept(trial)?;
                step *= growth;
            } else {
                step *= shrinkage;
            }
        }
        idle =
            if before - meter.cost() > 1e-6 * (first_cost - meter.cost()) { 0 } else { idle + 1 };
    }
    Ok(())
}
