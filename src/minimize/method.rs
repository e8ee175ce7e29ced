//! The solver that a task names, with its keys checked as those of a `[[solver]]` table are.

use super::task::Task;
use crate::console;
use crate::error::{Error, Invalid, Result};
use crate::input::document::{Data, Mistake, Node};
use crate::input::files::Files;
use crate::layout::in_column_order;
use crate::meter::Measuring;
use crate::meter::gradient::Mode;
use crate::meter::noise::Noise;
use crate::meter::stop::{GREATEST_BUDGET, Stop, Target};
use crate::problem::model::Model;
use crate::read::{own_code, solver_axes};
use crate::run::Run;
use crate::run::registry::Registry;
use crate::settings::{Settings, Value, plain_name};
use crate::solver::Solver;
use std::path::Path;
use std::sync::Arc;

const DEFAULT_METHOD: &str = "gc-secant";
const METHOD_FOR_RESIDUALS: &str = "gc-residual";

pub(super) struct ChosenSolver {
    solver: Arc<dyn Solver>,
    /// With its name and every key that applies.
    pub settings: Settings,
    measuring: Measuring,
}

impl ChosenSolver {
    pub fn of(task: &Task) -> Result<Self> {
        let refuse = |invalid: Invalid| Error::Input(invalid.message);
        let misread = |mistake: Mistake| Error::Input(mistake.message);
        let table = table_of(&keys_of(task));
        let root = Node { line: 0, data: Data::Table(vec![("solver".into(), table.clone())]) };
        let mut files = Files::beside(Path::new(""));
        let (registry, code) =
            own_code::load(&root, &mut files, Registry::default()).map_err(misread)?;
        let registry = registry.with_distinct_keys();
        let (place, axes) = solver_axes(&table, "method", &registry).map_err(misread)?;
        let solver = registry.solvers[place].clone();
        let name = solver.name();
        let given = in_column_order(&axes.product()[0].applicable(&axes.keys), &registry.columns());
        if solver.needs_residuals() && !task.has_residuals {
            return Err(Error::Input(format!("{name} needs residuals; call `least_squares`")));
        } else if solver.needs_model_value() && !task.has_model_value {
            return Err(Error::Input(format!("{name} needs the model's value; give `model`")));
        } else if solver.needs_model(&given) && task.model() == Model::Absent {
            return Err(Error::Input(format!(
                "{name} needs a model; give `model_gradient` or `model`"
            )));
        }

        solver.check(&given).map_err(refuse)?;
        let is_measuring =
            |name: &str| axes.keys.iter().any(|key| key.name == name && key.is_measuring);
        let mut of_gradient = given.filtered(is_measuring);
        let relax = Noise::relax_of(&given, &axes.keys);
        let measuring =
            Measuring::new(&mut of_gradient, None, Noise::default(), task.model(), relax);
        let measuring = measuring.map_err(refuse)?;
        let mut settings = given.filtered(|key| !is_measuring(key));
        if axes.keys.iter().any(|key| key.name == "assumed_l_r")
            && given.get("assumed_l_r").is_none()
        {
            settings.set("assumed_l_r", 1.0);
        }
        let settings = settings.joined(&of_gradient);

        console::warn(axes.entries.warnings.iter().chain(&code.warnings));
        let idle = axes.given().into_iter().filter(|key| settings.get(key).is_none());
        console::warn(
            idle.map(|key| format!("`{key}` has no effect with the other keys of {name}")),
        );
        Ok(Self { solver, settings, measuring })
    }

    /// Unless the task has chosen a gradient.
    pub fn use_central_differences(&mut self, task: &Task) {
        if task.keys.get("gradient").is_none() {
            let radius = Mode::Central.quiet_radius(None);
            self.measuring.gradient.mode = Mode::Central;
            self.measuring.gradient.radius = Some(radius);
            self.settings.set("gradient", "central");
            self.settings.set("radius", radius);
        }
    }

    /// It has no target, and the calls are limited where they are counted.
    pub fn run(&self) -> Run<'_> {
        Run {
            solver: &*self.solver,
            settings: &self.settings,
            l_r_is_default: false,
            measuring: self.measuring,
            stop: Stop::relative(Target::Cost, 0.0, GREATEST_BUDGET),
            trace_limit: None,
        }
    }
}

/// The task's keys, with the defaults in which `minimize` differs from a sweep.
fn keys_of(task: &Task) -> Settings {
    let default = if task.has_residuals { METHOD_FOR_RESIDUALS } else { DEFAULT_METHOD };
    let asked = task.method.as_deref().unwrap_or(default);
    let mut keys = Settings::default();
    keys.set("method", asked);
    keys.set("gradient", "forward");
    let mut keys = keys.joined(&task.keys);
    if plain_name(asked) == DEFAULT_METHOD && task.model() == Model::Absent {
        keys.set("method", "lbfgs");
        keys.remove("restart");
    } else if plain_name(asked) == plain_name(METHOD_FOR_RESIDUALS) && task.model() == Model::Absent
    {
        keys.set("method", "gauss-newton");
        keys.remove("model_drift");
    } else if plain_name(asked) == DEFAULT_METHOD && keys.get("restart").is_none() {
        // With no target to meet, every run ends as a stall does, and would be made twice.
        keys.set("restart", false);
    }
    keys
}

fn table_of(keys: &Settings) -> Node {
    let entry = |(key, value): (&str, &Value)| {
        let data = match value {
            Value::Count(count) => Data::Integer((*count).into()),
            Value::Number(number) => Data::Float(*number),
            Value::Text(text) => Data::Text(text.clone()),
            Value::Flag(flag) => Data::Boolean(*flag),
        };
        (key.to_owned(), Node { line: 0, data })
    };
    Node { line: 0, data: Data::Table(keys.iter().map(entry).collect()) }
}
