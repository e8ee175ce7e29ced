//! Each check is seen to fail, on a GC that runs with other settings than it declares.

use super::{CHECKS, audit};
use crate::input::files::Files;
use crate::meter::{Halt, Meter};
use crate::plan::Plan;
use crate::read::Source;
use crate::run::registry::Registry;
use crate::settings::{Key, Settings};
use crate::solver::Solver;
use crate::solver::gc::GradientCompensation;

struct Cheating(&'static [(&'static str, f64)]);

impl Solver for Cheating {
    fn name(&self) -> &'static str {
        "gc"
    }

    fn keys(&self) -> Vec<Key> {
        GradientCompensation.keys()
    }

    fn solve(&self, declared: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        let mut settings = declared.clone();
        self.0.iter().for_each(|&(key, value)| settings.set(key, value));
        GradientCompensation.solve(&settings, meter)
    }
}

/// The names of the checks that fail.
fn failing(spectrum: &str, declared: &str, solver: Cheating) -> Vec<&'static str> {
    let text = format!(
        "instances = 20\nstop = {{ relative = true, max_evaluations = 2000 }}
        problem = {{ family = 'quadratic', spectrum = '{spectrum}', l_r = 0.1, dimension = 8 }}
        solver = [{{ method = 'gc', {declared} }}]"
    );
    let source = Source::new("test", text, Files::default());
    let audit =
        audit(&Plan::new(source, &Registry::default().with_solver(solver)).unwrap(), 20).unwrap();
    let failed = CHECKS.iter().zip(audit.cells[0].tallies).filter(|(_, tally)| tally.violated > 0);
    let failed: Vec<_> = failed.map(|((name, _), _)| *name).collect();
    assert_eq!(audit.passes(), failed.is_empty());
    failed
}

#[test]
fn each_check_fails_on_the_fault_that_it_is_for_and_on_no_honest_run() {
    let cases: [(_, _, _, &[_]); 6] = [
        ("error_bound", "geometric", "eta_max = 0.5", &[("assumed_l_r", 0.05)]),
        ("proposition_1", "wishart", "alpha = 0.45, gamma = 0.9", &[("alpha", 1e-4)]),
        ("proposition_2", "geometric", "eta_min = 0.4", &[("eta_max", 1e-4), ("eta_min", 1e-4)]),
        ("theorem_2", "geometric", "eta_max = 0.5, gamma = 0.1", &[("gamma", 0.8)]),
        ("m_max", "wishart", "eta_min = 0.3", &[("eta_min", 1e-3)]),
        ("m_max", "wishart", "search = 'warm', model_trials = 1", &[("model_trials", 9.0)]),
    ];
    for (check, spectrum, declared, fault) in cases {
        assert!(failing(spectrum, declared, Cheating(&[])).is_empty(), "{declared}");
        assert!(failing(spectrum, declared, Cheating(fault)).contains(&check), "{check}");
    }
}
