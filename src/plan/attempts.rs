//! Runs of users' solvers, each made again if the solver fails, and the end of an outage.

use super::Plan;
use crate::layout::RunIndex;
use crate::meter::outcome::Outcome;
use crate::meter::start::{Fallback, LeastCost};
use crate::problem::supervisor::Supervisor;
use crate::retries::Lapse;
use crate::run::{Instance, Run};

impl Plan {
    /// Whether some part of its code has had an outage, and works again.
    pub(crate) fn has_recovered(&self) -> bool {
        let supervisors = self.problems.iter().filter_map(|problem| problem.supervisor.as_deref());
        let of_solvers = self.methods.iter().filter_map(|method| method.retries.as_deref());
        let all = supervisors.flat_map(Supervisor::all_retries).chain(of_solvers);
        // Each is asked, so that none answers for the same outage next time.
        all.filter(|retries| retries.has_recovered()).count() > 0
    }

    /// The row that `attempt` gives for `run`, at this cell and instance. It is provisional if the
    /// solver fails here, and also in a run that has worked before.
    #[inline]
    pub(crate) fn insist(
        &self,
        place: RunIndex,
        run: &Run,
        attempt: impl Fn() -> Outcome,
    ) -> Outcome {
        let mut row = attempt();
        let Some(retries) = &self.methods[place.cell].retries else { return row };
        if row.blames_solver {
            let succeeds = || {
                row = attempt();
                !row.blames_solver
            };
            let lapse = retries.insist(succeeds, || false);
            row.is_provisional |= lapse == Lapse::Outage;
        }
        self.vouch(place, || *run, &row);
        row
    }

    /// Shows the plan a row, new or stored. The first of each solver that did not err is its control.
    pub(crate) fn vouch<'a>(&self, place: RunIndex, run: impl FnOnce() -> Run<'a>, row: &Outcome) {
        let method = &self.methods[place.cell];
        let Some(retries) = method.retries.as_ref().filter(|it| !it.has_worked()) else { return };
        let Run { settings, l_r_is_default, measuring, stop, .. } = run();
        if row.has_erred(&stop) || row.is_void() {
            return;
        }
        let problem = self.layout.cells[place.cell].problem;
        let prepared = self.problems[problem].clone();
        let draw = self.draw(problem, place.instance);
        let (solver, settings) = (method.solver.clone(), settings.clone());
        let fallback = LeastCost::of_row(row).map_or(Fallback::Search, Fallback::Stored);
        let control = move || {
            let mut instance = Instance::new(prepared.pose(&draw), "").seeded(&draw);
            instance.fallback = fallback;
            let (solver, settings) = (&*solver, &settings);
            let run = Run { solver, settings, l_r_is_default, measuring, stop, trace_limit: None };
            !instance.solve(&run, None).has_erred(&stop)
        };
        retries.vouch(|| control);
    }
}
