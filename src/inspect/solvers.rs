//! Whether a solver runs, and repeats itself.

use crate::meter::outcome::Status;
use crate::meter::start::Fallback;
use crate::meter::stop::Target;
use crate::plan::Plan;
use crate::rows::findings::Doubt;
use crate::run::Instance;

/// What two short runs of a solver showed.
pub enum Tryout {
    Repeats {
        evaluations: f64,
    },
    Differs(Doubt),
    /// With the message of its row.
    Erred(Box<str>),
}

/// Runs each wanted method twice, on the first instance, with a budget of about two gradients.
/// That instance is built, unless it is given as `first`.
pub fn try_solvers(
    plan: &Plan,
    first: Option<Instance>,
    is_wanted: impl Fn(&str) -> bool,
) -> Vec<(&'static str, Tryout)> {
    let mut results: Vec<(&'static str, Tryout)> = Vec::new();
    let instance = std::cell::LazyCell::new(|| {
        let mut instance = first.unwrap_or_else(|| plan.instance_at(0, 0));
        instance.fallback = Fallback::NoTarget;
        instance
    });
    for plan in plan.untuned() {
        let is_concrete = |&cell: &usize| plan.layout.cells[cell].tuning.is_none();
        for cell in plan.layout.cells_of(0).filter(is_concrete) {
            let mut run = plan.run(cell, None);
            let method = run.solver.name();
            if !is_wanted(method) || results.iter().any(|(tried, _)| *tried == method) {
                continue;
            }
            let problem = instance.problem().filter(|_| !instance.first_row().is_provisional);
            let Some(problem) = problem else { return results };
            run.stop.target = Target::Cost;
            run.stop.max_evaluations =
                run.stop.max_evaluations.min(4 * problem.start().len() as u64 + 10);
            run.stop.error_at = None;
            let attempt = || instance.solve(&run, None);
            let first = attempt();
            let result = match &first.message {
                Some(message) if first.status == Status::Error => Tryout::Erred(message.clone()),
                _ => match attempt() {
                    second if second.status == Status::Error => {
                        Tryout::Erred(second.message.unwrap_or_default())
                    }
                    second if second.is_nearly(&first) => {
                        Tryout::Repeats { evaluations: first.evaluations() }
                    }
                    _ => Tryout::Differs(not_repeatable(method)),
                },
            };
            results.push((method, result));
        }
    }
    results
}

fn not_repeatable(method: &str) -> Doubt {
    Doubt::suspicion(format!(
        "{method} is not repeatable: two runs on one instance differ. Take all its random numbers from `rng`, and keep no state between runs"
    ))
}
