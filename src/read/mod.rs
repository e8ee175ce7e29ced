//! The sweep file: its text, and its tables once their keys are checked.

pub mod axes;
mod entries;
pub mod own_code;
pub mod presets;
pub mod ranges;

use crate::error::{Error, Result, suggest};
use crate::external::READY_SOLVERS;
use crate::input::document::{Data, Mistake, Node, parse_toml, read_toml, with_top_level};
use crate::input::files::Files;
use crate::layout::limits::{MAX_CELLS, MAX_REPEATS, MAX_RUNS, MAX_TRACED_RUNS, MAX_TUNING_RUNS};
use crate::layout::{KeepX, Ladder, Layout, Scoring};
use crate::meter::stop::{GREATEST_BUDGET, Stop, Target};
use crate::problem::Family;
use crate::rows::findings::Findings;
use crate::run::registry::Registry;
use crate::settings::{Key, Value, plain_name};
use axes::Axes;
use std::path::Path;
use std::sync::Arc;

const TOP_LEVEL_KEYS: [&str; 19] = [
    "name",
    "seed",
    "instances",
    "max_instances",
    "tuning_instances",
    "tuning_repeats",
    "tuning_runs",
    "tune_for",
    "tune_on",
    "baseline",
    "traces",
    "keep_x",
    "call_timeout",
    "depends",
    "code",
    "problem",
    "stop",
    "solver",
    "claim",
];
pub const NO_FIXED_BUDGET: &str = "the sweep records no error at a fixed budget; set `error_at` in [stop] to a number of evaluations, and run it again";
/// Instances of each cell that `traces = true` records.
const DEFAULT_TRACED: usize = 3;

/// A sweep file's text, and the files that it refers to.
#[derive(Clone)]
pub struct Source {
    /// What messages call it.
    pub label: String,
    /// The sweep's name if the text gives none.
    pub default_name: String,
    pub text: String,
    pub files: Files,
    /// Of the checks of its code, which decide some defaults.
    pub findings: Findings,
}

impl Source {
    /// A sweep that is in no file. `name` is also what messages call it.
    pub fn new(name: &str, text: String, files: Files) -> Self {
        Self {
            label: name.into(),
            default_name: name.into(),
            text,
            files,
            findings: Findings::default(),
        }
    }

    /// The path `-` is the standard input, with paths relative to the working folder.
    pub fn read(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            let text = std::io::read_to_string(std::io::stdin()).map_err(|cause| {
                Error::Input(format!("cannot read the sweep from the standard input: {cause}"))
            })?;
            let source = Self::new("sweep", text, Files::beside(path));
            return Ok(Self { label: "the sweep".into(), ..source });
        }
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let text = read_toml(path).map_err(|cause| Error::Input(cause.to_string()))?;
        let source = Self::new(&name, text, Files::beside(path));
        Ok(Self { label: path.display().to_string(), ..source })
    }

    /// The seed goes into the text, so that a folder's copy of the sweep gives its results again.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { text: with_top_level(&self.text, "seed", &seed.to_string()), ..self }
    }

    pub fn parse(&self) -> Result<Node, Mistake> {
        let root = parse_toml(&self.text)?;
        root.check_keys("the sweep file", &TOP_LEVEL_KEYS).map(|()| root)
    }

    pub fn error(&self, mistake: Mistake) -> Error {
        Error::Input(mistake.in_file(&self.label))
    }
}

pub(crate) struct SweepFile {
    pub root: Node,
    /// It has no cells yet. Its efforts of tuning are those of the file, whether they apply or not.
    pub layout: Layout,
    pub family: Arc<dyn Family>,
    pub problem: Axes,
    /// Each with its place in the registry.
    pub solvers: Vec<(usize, Axes)>,
}

impl SweepFile {
    pub fn parse(root: Node, default_name: &str, registry: &Registry) -> Result<Self, Mistake> {
        let missing = |what: &str| {
            root.mistake(format!("the sweep has no {what}; `gcsweep init` writes an example"))
        };

        let table = root.get("problem").ok_or_else(|| missing("[problem] table"))?;
        let names: Vec<_> = registry.families.iter().map(|family| family.name()).collect();
        let family = registry.families[choose(table, "[problem]", "family", &names)?].clone();
        let keys = registry.problem_keys(&*family);
        let problem = Axes::parse(table, "[problem]", ("family", family.name()), &keys)?;

        let tables = root.get("solver").map(Node::items).filter(|tables| !tables.is_empty());
        let solvers = tables.ok_or_else(|| missing("[[solver]] table"))?.iter();
        let solvers: Vec<_> = solvers
            .map(|table| solver_axes(table, "[[solver]]", registry))
            .collect::<Result<_, _>>()?;
        // A report cannot replay such runs, so it needs their traces.
        let has_code = family.code().is_some()
            || solvers.iter().any(|(index, _)| registry.solvers[*index].code().is_some());

        let count = |name, default| {
            number(&root, &Key::count(name, default).at_least(1.0).at_most(MAX_RUNS as f64))
        };
        let instances = count("instances", 1)? as usize;
        let most = count("max_instances", instances)? as usize;
        if let Some(node) = root.get("max_instances").filter(|_| most < instances) {
            return Err(node.mistake(format!(
                "`max_instances` is below `instances` ({instances}); raise it, or remove it"
            )));
        }
        let traced = match root.get("traces").map(|node| &node.data) {
            Some(Data::Boolean(on)) => usize::from(*on) * DEFAULT_TRACED,
            _ => number(&root, &Key::count("traces", has_code.into()))? as usize,
        };
        let stop =
            stop(root.get("stop").unwrap_or(&Node { line: 0, data: Data::Table(Vec::new()) }))?;
        let tunes_error = value(&root, &Key::choice("tune_for", &["ert", "error_at_budget"]))?
            != Some("ert".into());
        if tunes_error && stop.error_at.is_none() {
            return Err(root.get("tune_for").unwrap_or(&root).mistake(NO_FIXED_BUDGET));
        }
        let has_races = solvers.iter().any(|(_, axes)| axes.ranges.is_some());
        let tune_on = value(&root, &Key::choice("tune_on", &["problem", "stand-in"]))?;
        let runs = Key::count("tuning_runs", 2000).at_least(20.0).at_most(MAX_TUNING_RUNS as f64);
        let keep_x = match value(&root, &Key::flag("keep_x", false).with_default(None))? {
            Some(Value::Flag(true)) => KeepX::Always,
            None if has_code || !registry.is_gcsweeps(family.name()) => KeepX::InNewRows,
            _ => KeepX::Never,
        };
        let repeats = Key::count("tuning_repeats", if has_races { 5 } else { 1 })
            .at_least(1.0)
            .at_most(MAX_REPEATS as f64);
        let layout = Layout {
            ladder: (most > instances).then_some(Ladder { first: instances, most }),
            keep_x,
            tuning_runs: number(&root, &runs)? as usize,
            tuning_repeats: number(&root, &repeats)? as usize,
            name: root.get("name").map_or(Ok(default_name.into()), |name| name.text("name"))?,
            seed: root.get("seed").map_or(Ok(0), seed)?,
            instances,
            first_instance: 0,
            tuning_instances: count("tuning_instances", 20)? as usize,
            traced_instances: traced.min(instances),
            tunes_error,
            tunes_on_stand_ins: has_races && tune_on != Some("problem".into()),
            scoring: Scoring::default(),
            run_times: Default::default(),
            stop,
            numerics: Default::default(),
            columns: registry.columns(),
            problems: Vec::new(),
            cells: Vec::new(),
            candidates: Vec::new(),
            choices: Default::default(),
        };
        Ok(Self { root, layout, family, problem, solvers })
    }

    pub fn check_size(&self) -> Result<(), Mistake> {
        let layout = &self.layout;
        let count = |each: fn(&Axes) -> f64| {
            self.problem.size()
                * self.solvers.iter().map(|(_, axes)| axes.size() * each(axes)).sum::<f64>()
        };
        let cells = count(|_| 1.0);
        let candidates = count(Axes::candidate_count);
        let runs = cells * layout.ladder.map_or(layout.instances, |ladder| ladder.most) as f64;
        let trials = candidates * (layout.tuning_instances * layout.tuning_repeats) as f64;
        let races = count(|axes| f64::from(axes.ranges.is_some()));
        let raced = races * (layout.tuning_runs * layout.tuning_repeats) as f64;
        let limits = [
            (
                "problem",
                "cells",
                cells + candidates,
                MAX_CELLS,
                "shorten its lists and ranges, or split it",
            ),
            (
                "instances",
                "runs",
                runs,
                MAX_RUNS,
                if layout.ladder.is_some() {
                    "lower `max_instances`, or split it"
                } else {
                    "lower `instances`, or split it"
                },
            ),
            (
                "tuning_instances",
                "runs",
                runs + trials,
                MAX_RUNS,
                "lower `tuning_instances`, or split it",
            ),
            (
                "tuning_runs",
                "runs",
                runs + trials + raced,
                MAX_RUNS,
                "lower `tuning_runs`, or split it",
            ),
            (
                "traces",
                "traced runs",
                cells * layout.traced_instances as f64,
                MAX_TRACED_RUNS,
                "lower `traces`, and use `gcsweep replay` for single runs",
            ),
        ];
        match limits.into_iter().find(|&(_, _, count, limit, _)| count > limit as f64) {
            None => Ok(()),
            Some((key, what, count, limit, mend)) => {
                let message =
                    format!("the sweep has {count} {what}, above the limit of {limit}; {mend}");
                Err(self.root.get(key).unwrap_or(&self.root).mistake(message))
            }
        }
    }
}

/// The solver's place in the registry, and its table. Messages call that `place`.
pub(crate) fn solver_axes(
    table: &Node,
    place: &str,
    registry: &Registry,
) -> Result<(usize, Axes), Mistake> {
    let names: Vec<_> = registry.solvers.iter().map(|solver| solver.name()).collect();
    let ready = READY_SOLVERS.into_iter().filter(|name| !names.contains(name));
    // Those that a sweep names are loaded by now. The rest are only there to be suggested.
    let index =
        choose(table, place, "method", &names.iter().copied().chain(ready).collect::<Vec<_>>())?;
    let keys = registry.solver_keys(&*registry.solvers[index]);
    Ok((index, Axes::parse(table, place, ("method", names[index]), &keys)?))
}

/// The place in `names` of the one that `key` gives.
pub fn choose(
    table: &Node,
    place: &str,
    key: &'static str,
    names: &[&str],
) -> Result<usize, Mistake> {
    let Some(node) = table.get(key) else {
        let Data::Table(entries) = &table.data else {
            return Err(table
                .mistake(format!("write {place} as a heading, with its keys on the lines below")));
        };
        let near = entries.iter().find(|(name, _)| strsim::jaro_winkler(name, key) > 0.85);
        return Err(match near {
            Some((name, node)) => {
                node.mistake(format!("unknown key `{name}` in {place}; did you mean `{key}`?"))
            }
            None => table.mistake(format!(
                "{place} has no `{key}`; add it, as one of: {}",
                names.join(", ")
            )),
        });
    };
    let Data::Text(word) = &node.data else {
        return Err(node.mistake(format!(
            "`{key}` takes one name in quotes, not {}; use one of: {}",
            node.describe(),
            names.join(", ")
        )));
    };
    let exact = names.iter().position(|name| *name == word.trim());
    let index =
        exact.or_else(|| names.iter().position(|name| plain_name(name) == plain_name(word)));
    index.ok_or_else(|| node.mistake(format!("unknown {key} {word:?}; {}", suggest(word, names))))
}

fn value(table: &Node, key: &Key) -> Result<Option<Value>, Mistake> {
    let given = table.get(key.name).map(|node| node.value(key)).transpose()?;
    Ok(given.or(key.default.clone()))
}

fn number(table: &Node, key: &Key) -> Result<f64, Mistake> {
    Ok(value(table, key)?.and_then(|value| value.as_number()).unwrap_or_default())
}

fn seed(node: &Node) -> Result<u64, Mistake> {
    match node.data {
        Data::Integer(seed) if u64::try_from(seed).is_ok() => Ok(seed as u64),
        _ => Ok(node.value(&Key::count("seed", 0))?.as_number().unwrap_or_default() as u64),
    }
}

fn stop(table: &Node) -> Result<Stop, Mistake> {
    const PER_DIMENSION: &str = "max_evaluations_per_dimension";
    table.check_keys(
        "[stop]",
        &["tolerance", "relative", "max_evaluations", PER_DIMENSION, "target", "error_at"],
    )?;
    let target = value(table, &Key::choice("target", &Target::NAMES))?;
    let budget_key =
        |name, default| Key::count(name, default).at_least(1.0).at_most(GREATEST_BUDGET as f64);
    let per_dimension = value(table, &budget_key(PER_DIMENSION, 0).with_default(None))?;
    let per_dimension = per_dimension.and_then(|evaluations| evaluations.as_number());
    // A default must not cut short a budget that was asked for.
    let default = if per_dimension.is_some() { GREATEST_BUDGET as usize } else { 1_000_000 };
    let budget = number(table, &budget_key("max_evaluations", default))?;
    let error_at = value(table, &Key::count("error_at", 0).with_default(None).at_least(1.0))?;
    let error_at = error_at.and_then(|evaluations| evaluations.as_number());
    if error_at.is_some_and(|evaluations| evaluations > budget) {
        let message =
            format!("`error_at` is above `max_evaluations` ({budget}); lower it, or raise that");
        return Err(table.get("error_at").unwrap_or(table).mistake(message));
    }
    Ok(Stop {
        error_at: error_at.map(|evaluations| evaluations as u64),
        target: if target == Some(Target::Cost.name().into()) {
            Target::Cost
        } else {
            Target::Distance
        },
        tolerance: number(table, &Key::number("tolerance", 1e-3).above(0.0))?,
        relative: value(table, &Key::flag("relative", false))? == Some(Value::Flag(true)),
        max_evaluations: budget as u64,
        max_evaluations_per_dimension: per_dimension.map(|evaluations| evaluations as u64),
    })
}
