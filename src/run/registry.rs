//! The families and solvers that sweep files can name.

use super::prepared::{common_keys, common_solver_keys};
use crate::external::READY_SOLVERS;
use crate::layout::AxisColumn;
use crate::problem::Family;
use crate::problem::lqr::Regulators;
use crate::problem::quadratic::Quadratics;
use crate::problem::two_fidelity::TwoFidelity;
use crate::settings::{Key, Kind};
use crate::solver::residual::ResidualMethod;
use crate::solver::{Solver, gc, gc_secant, guided_es, lbfgs, model_free, trust_region};
use std::sync::Arc;

/// The families and solvers that sweep files can name. The default has the built-in ones.
#[derive(Clone)]
pub struct Registry {
    pub(crate) families: Vec<Arc<dyn Family>>,
    pub(crate) solvers: Vec<Arc<dyn Solver>>,
    /// The names of the families and solvers that are gcsweep's own, and so need no checks.
    built_in: Vec<&'static str>,
    /// Whether a sweep may bring code of its own.
    pub(crate) runs_code: bool,
    /// Whether planning builds no more instances after a first that fails.
    pub(crate) stops_at_first_failure: bool,
}

impl Default for Registry {
    fn default() -> Self {
        let families: Vec<Arc<dyn Family>> =
            vec![Arc::new(Quadratics), Arc::new(Regulators), Arc::new(TwoFidelity)];
        let solvers: Vec<Arc<dyn Solver>> = vec![
            Arc::new(model_free::ModelFree),
            Arc::new(gc::GradientCompensation),
            Arc::new(lbfgs::Lbfgs),
            Arc::new(gc_secant::GcSecant),
            Arc::new(trust_region::TrustRegion),
            Arc::new(guided_es::GuidedEs),
            Arc::new(ResidualMethod { has_model: true }),
            Arc::new(ResidualMethod { has_model: false }),
        ];
        let of_families = families.iter().map(|family| family.name());
        let built_in = of_families.chain(solvers.iter().map(|solver| solver.name())).collect();
        Self { families, solvers, built_in, runs_code: true, stops_at_first_failure: false }
    }
}

impl Registry {
    /// Adds a family, or replaces the one of the same name.
    pub fn with_family(mut self, family: impl Family + 'static) -> Self {
        let index = self.families.iter().position(|known| known.name() == family.name());
        self.built_in.retain(|name| *name != family.name());
        put(&mut self.families, index, Arc::new(family));
        self
    }

    /// Adds a solver, or replaces the one of the same name.
    pub fn with_solver(mut self, solver: impl Solver + 'static) -> Self {
        let index = self.solvers.iter().position(|known| known.name() == solver.name());
        self.built_in.retain(|name| *name != solver.name());
        put(&mut self.solvers, index, Arc::new(solver));
        self
    }

    pub(crate) fn is_gcsweeps(&self, name: &str) -> bool {
        let is_ready = |solver: &Arc<dyn Solver>| {
            solver.name() == name && solver.code().is_some() && READY_SOLVERS.contains(&name)
        };
        self.built_in.contains(&name) || self.solvers.iter().any(is_ready)
    }

    /// For commands that only read a result folder, which may come from anyone.
    pub(crate) fn without_code(&self) -> Self {
        Self { runs_code: false, ..self.clone() }
    }

    /// The keys of a `[problem]` table: the family's own, and those that all families have.
    pub(crate) fn problem_keys(&self, family: &dyn Family) -> Vec<Key> {
        with_others(family.keys(), self.usable(common_keys(), true))
    }

    /// The same of a `[[solver]]` table.
    pub(crate) fn solver_keys(&self, solver: &dyn Solver) -> Vec<Key> {
        with_others(self.usable(solver.keys(), false), self.usable(common_solver_keys(), false))
    }

    /// Without the keys added later whose names a user's key has, with another meaning.
    fn usable(&self, mut keys: Vec<Key>, of_problem: bool) -> Vec<Key> {
        let of_families = self.families.iter().flat_map(|family| family.keys());
        let of_solvers = self.solvers.iter().flat_map(|solver| solver.keys());
        for (other, side) in
            of_families.map(|key| (key, true)).chain(of_solvers.map(|key| (key, false)))
        {
            let clashes = |key: &Key| {
                key.name == other.name
                    && ((key.kind, of_problem) != (other.kind, side) || key.is_measuring)
            };
            keys.retain(|key| !(key.is_later && !other.is_later && clashes(key)));
        }
        keys
    }

    /// A column for every key of every family and solver, so that all sweeps share one schema.
    pub(crate) fn columns(&self) -> Vec<AxisColumn> {
        let mut problem_keys = vec![Key::text("family")];
        problem_keys.extend(self.families.iter().flat_map(|family| family.keys()));
        problem_keys.push(Key::count("dimension", 0));
        problem_keys.extend(common_keys());
        let problem_keys = self.usable(problem_keys, true);
        let mut solver_keys = vec![Key::text("method")];
        solver_keys.extend(self.solvers.iter().flat_map(|solver| self.solver_keys(&**solver)));
        solver_keys.retain(|key| !key.is_measuring);

        let mut columns: Vec<AxisColumn> = Vec::new();
        for (keys, of_problem) in [(problem_keys, true), (solver_keys, false)] {
            for key in keys.iter().filter(|key| key.kind != Kind::Matrix) {
                let column = AxisColumn::new(key, of_problem);
                match columns.iter_mut().find(|known| known.name == column.name) {
                    None => columns.push(column),
                    Some(known) => known.is_size |= column.is_size,
                }
            }
        }
        columns
    }
}

fn with_others(mut own: Vec<Key>, mut others: Vec<Key>) -> Vec<Key> {
    others.retain(|other| own.iter().all(|key| key.name != other.name));
    own.append(&mut others);
    own
}

fn put<T>(items: &mut Vec<T>, index: Option<usize>, item: T) {
    match index {
        Some(index) => items[index] = item,
        None => items.push(item),
    }
}
