//! Users' keys whose names gcsweep uses for something else. In sweeps and tables they are called
//! `args_NAME`, and the code that declared them sees them under their own names.

use super::prepared::{common_keys, common_solver_keys};
use super::registry::Registry;
use crate::columns::{free_name, is_reserved};
use crate::error::Invalid;
use crate::meter::{Halt, Meter};
use crate::problem::{Ensemble, Family, Setup};
use crate::settings::{Key, Kind, Settings, static_name};
use crate::solver::Solver;
use std::sync::Arc;

/// The table in which a sweep can give a key by its own name.
pub const ARGS: &str = "args";
/// Every problem or solver has these, with a meaning that gcsweep acts on.
const ALWAYS_TAKEN: [&str; 4] = ["family", "method", "gradient", "radius"];

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Problem,
    Solver,
}

/// The names in use. Keys of one kind and side can share one, as they can share a column.
struct Names {
    in_use: Vec<(&'static str, Kind, Side)>,
    /// Those that give way to a key which the released protocol would declare.
    of_later_keys: Vec<&'static str>,
}

impl Names {
    fn clashes(&self, name: &str, kind: Kind, side: Side) -> bool {
        self.in_use.iter().any(|used| used.0 == name && (used.1, used.2) != (kind, side))
    }

    fn reserve(&mut self, keys: &[Key], side: Side) {
        for key in keys.iter().filter(|key| key.kind != Kind::Matrix) {
            match key.is_later {
                true => self.of_later_keys.push(key.name),
                false => self.in_use.push((key.name, key.kind, side)),
            }
        }
    }

    /// The keys under free names, if any needs another.
    fn rename(&mut self, mut keys: Vec<Key>, side: Side, is_code: bool) -> Option<Vec<Key>> {
        let own_names: Vec<&str> = keys.iter().map(|key| key.name).collect();
        for key in &mut keys {
            let is_taken = is_reserved(key.name)
                || ALWAYS_TAKEN.contains(&key.name)
                || (is_code && key.name == crate::layout::TUNE)
                || (is_code && key.is_later && self.of_later_keys.contains(&key.name))
                || self.clashes(key.name, key.kind, side);
            if is_taken {
                let is_used =
                    |name: &str| own_names.contains(&name) || self.clashes(name, key.kind, side);
                let name = free_name(&format!("{ARGS}_{}", key.name), is_used);
                key.argument = Some(std::mem::replace(&mut key.name, static_name(&name)));
            }
            self.in_use.push((key.name, key.kind, side));
        }
        keys.iter().any(|key| key.argument.is_some()).then_some(keys)
    }
}

impl Registry {
    /// gcsweep's own keys keep their names, then those of users' problems, then those of their solvers.
    pub(crate) fn with_distinct_keys(mut self) -> Self {
        let mut names = Names {
            in_use: vec![("dimension", Kind::Count, Side::Problem)],
            of_later_keys: Vec::new(),
        };
        names.reserve(&common_keys(), Side::Problem);
        names.of_later_keys.extend(common_solver_keys().iter().map(|key| key.name));
        let before = self.clone();
        let is_ours = |name: &str| before.is_gcsweeps(name);
        for family in self.families.iter().filter(|family| is_ours(family.name())) {
            names.reserve(&family.keys(), Side::Problem);
        }
        for solver in self.solvers.iter().filter(|solver| is_ours(solver.name())) {
            names.reserve(&solver.keys(), Side::Solver);
        }

        for family in self.families.iter_mut().filter(|family| !is_ours(family.name())) {
            if let Some(keys) = names.rename(family.keys(), Side::Problem, family.code().is_some())
            {
                *family = Arc::new(Renamed { inner: family.clone(), keys });
            }
        }
        for solver in self.solvers.iter_mut().filter(|solver| !is_ours(solver.name())) {
            if let Some(keys) = names.rename(solver.keys(), Side::Solver, solver.code().is_some()) {
                *solver = Arc::new(Renamed { inner: solver.clone(), keys });
            }
        }
        self
    }
}

struct Renamed<T: ?Sized> {
    inner: Arc<T>,
    keys: Vec<Key>,
}

impl<T: ?Sized> Renamed<T> {
    fn under_own_names(&self, settings: &Settings) -> Settings {
        let mut own = settings.clone();
        for key in &self.keys {
            let Some(argument) = key.argument else { continue };
            own.remove(argument);
            if let Some(value) = settings.get(key.name) {
                own.set(argument, value.clone());
            }
        }
        own
    }
}

impl Family for Renamed<dyn Family> {
    fn name(&self) -> &'static str {
        self.inner.name()
    }

    fn keys(&self) -> Vec<Key> {
        self.keys.clone()
    }

    fn prepare(&self, setup: &mut Setup) -> Result<Ensemble, Invalid> {
        let own = self.under_own_names(&setup.settings);
        let of_sweep = std::mem::replace(&mut setup.settings, own);
        let ensemble = self.inner.prepare(setup);
        setup.settings = of_sweep;
        ensemble
    }

    fn code(&self) -> Option<u64> {
        self.inner.code()
    }

    fn revision(&self) -> u32 {
        self.inner.revision()
    }
}

impl Solver for Renamed<dyn Solver> {
    fn name(&self) -> &'static str {
        self.inner.name()
    }

    fn keys(&self) -> Vec<Key> {
        self.keys.clone()
    }

    fn check(&self, settings: &Settings) -> Result<(), Invalid> {
        self.inner.check(&self.under_own_names(settings))
    }

    fn solve(&self, settings: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        self.inner.solve(&self.under_own_names(settings), meter)
    }

    fn needs_residuals(&self) -> bool {
        self.inner.needs_residuals()
    }

    fn is_random(&self) -> bool {
        self.inner.is_random()
    }

    fn code(&self) -> Option<u64> {
        self.inner.code()
    }

    fn revision(&self) -> u32 {
        self.inner.revision()
    }
}
