//! The IOHprofiler format: an algorithm for each solver, a function for each problem but for its
//! dimension, and the target's error, ‖x - x*‖ or f - f*, as the value to minimise.
//!
//! Its readers ask when a run first reached some absolute value. A row does not say, so each run is
//! replayed for its trace.

use crate::atomic;
use crate::console::{Progress, time_left};
use crate::error::{Error, Result};
use crate::layout::Layout;
use crate::layout::RunIndex;
use crate::meter::outcome::{Count, Measure, Outcome};
use crate::meter::stop::Target;
use crate::plan::Plan;
use crate::report::format::file_name;
use crate::rows::Runs;
use crate::settings::Settings;
use crate::store::ownership;
use rayon::prelude::*;
use serde_json::json;
use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

/// IOHinspector holds instances and function numbers in 16 bits.
const ID_LIMIT: usize = 1 << 16;
const RUNS_AT_ONCE: usize = 1 << 15;
/// Of the file in which a scenario's part of the index waits.
const ENTRIES: &str = "entries";

pub fn cannot_replay(cause: impl std::fmt::Display) -> Error {
    Error::Input(format!(
        "the IOHprofiler format needs the runs replayed, which this build cannot do: {cause}. Export with the program that made them, or run the sweep again with this one"
    ))
}

/// Other sizes stay, so that 4 × 2 and 2 × 4, which have one dimension, are two functions.
fn function_of(layout: &Layout, cell: usize) -> Settings {
    layout.problem_of(cell).settings.filtered(|key| key != "dimension")
}

/// Returns how many runs were left out because their instance was unusable.
pub fn export(plan: &Plan, runs: &Runs, out: &Path) -> Result<usize> {
    let layout = &runs.layout;
    let mut algorithms = HashMap::new();
    let mut functions = HashMap::new();
    let number = |known: &mut HashMap<String, usize>, name: Settings| {
        let next = known.len() + 1;
        *known.entry(name.canonical()).or_insert(next)
    };
    let place = |cell| {
        (
            number(&mut algorithms, layout.variant(cell)),
            number(&mut functions, function_of(layout, cell)),
        )
    };
    let places: Vec<(usize, usize)> = (0..layout.cells.len()).map(place).collect();
    if functions.len() >= ID_LIMIT {
        return Err(Error::Input(format!(
            "the IOHprofiler format holds at most {} problems; use --format csv",
            ID_LIMIT - 1
        )));
    }
    let folder_of = |cell: usize| {
        out.join(format!(
            "{}-{}",
            places[cell].0,
            file_name(layout.cells[cell].solver.text("method"))
        ))
    };

    let mut scenarios: BTreeMap<(usize, usize), (usize, Vec<Scenario>)> = BTreeMap::new();
    let began = std::time::Instant::now();
    let mut progress = Progress::new(false);
    let mut left_out = 0;
    for problem in 0..layout.problems.len() {
        let cells = layout.cells_of(problem);
        let dimension = layout.problems[problem].settings.count("dimension");
        let mut own: Vec<_> = cells
            .clone()
            .map(|cell| Scenario::new(folder_of(cell), places[cell].1, dimension))
            .collect();
        let batch = (RUNS_AT_ONCE / cells.len().max(1)).max(rayon::current_num_threads());
        for first in (0..layout.instances).step_by(batch) {
            let instances = first..layout.instances.min(first + batch);
            let logs = replay(plan, runs, problem, instances.clone(), &mut left_out)?;
            if (problem, first) == (0, 0) {
                remove_export(out)?;
            }
            for (offset, scenario) in own.iter_mut().enumerate() {
                scenario.add(
                    logs.iter()
                        .zip(first..)
                        .filter_map(|(logs, instance)| Some((instance, logs[offset].as_deref()?))),
                )?;
            }
            let finished = cells.start * layout.instances + cells.len() * instances.end;
            let share = finished as f64 / layout.runs() as f64;
            let left =
                time_left(began, share).map(|left| format!(", {left} left")).unwrap_or_default();
            progress.show(share, format!("{finished}/{} runs{left}", layout.runs()));
        }
        for (cell, scenario) in cells.zip(own).filter(|(_, scenario)| scenario.has_runs) {
            scenarios.entry(places[cell]).or_insert((cell, Vec::new())).1.push(scenario);
        }
    }
    // The indices go last, so that an export that fails midway is not taken for a whole one.
    let varying = layout.varying();
    for ((_, function), (cell, scenarios)) in scenarios {
        let solver = layout.variant(cell);
        let index = json!({
            "version": "0.3.18",
            "suite": layout.name,
            "function_id": function,
            "function_name": function_of(layout, cell).filtered(|key| key == "family" || varying.contains(&key)).label(),
            "maximization": false,
            "algorithm": {"name": solver.filtered(|key| varying.contains(&key)).label(), "info": solver.label()},
            "attributes": ["evaluations", "raw_y"],
        });
        atomic::write_with(
            &folder_of(cell).join(format!("IOHprofiler_f{function}.json")),
            |file| {
                let head = index.to_string();
                write!(file, "{},\"scenarios\":[", &head[..head.len() - 1])?;
                for (place, scenario) in scenarios.iter().enumerate() {
                    file.write_all(if place == 0 { b"" } else { b"," })?;
                    scenario.move_entry_to(file)?;
                }
                file.write_all(b"]}")
            },
        )?;
    }
    Ok(left_out)
}

fn has_error(run: &Outcome, target: Target) -> bool {
    run.final_error(target).is_finite()
}

/// Evaluations, each with the error after it.
type ErrorCurve = Vec<(u64, f64)>;

/// For each instance, a log for each of the problem's cells that has one.
fn replay(
    plan: &Plan,
    runs: &Runs,
    problem: usize,
    instances: Range<usize>,
    left_out: &mut usize,
) -> Result<Vec<Vec<Option<ErrorCurve>>>> {
    let layout = &runs.layout;
    let target = runs.layout.stop.target;
    let rows_of = |cell: usize| {
        let mut cursor = runs.cursor(cell);
        instances.clone().map(|index| cursor.at(index).cloned()).collect::<Vec<_>>()
    };
    let (first_cell, rows): (_, Vec<_>) =
        (layout.cells_of(problem).start, layout.cells_of(problem).map(rows_of).collect());
    *left_out += rows.iter().flatten().flatten().filter(|row| !has_error(row, target)).count();
    let of_instance = |index: usize| {
        let instance = std::cell::LazyCell::new(|| plan.instance_at(problem, index));
        let of_cell = |cell: usize| {
            let Some(row) = rows[cell - first_cell][index - instances.start]
                .as_ref()
                .filter(|row| has_error(row, target))
            else {
                return Ok(None);
            };
            let run = RunIndex { cell, instance: index };
            let replayed = instance.solve(&plan.run_at(run, Some(usize::MAX)), None);
            if !row.same_row(&replayed) {
                return Err(cannot_replay(format!("run {} ends differently", layout.run_id(run))));
            }
            Ok(Some(log(&replayed, target)))
        };
        layout.cells_of(problem).map(of_cell).collect()
    };
    instances.clone().into_par_iter().map(of_instance).collect()
}

/// The start, the first step to reach each round value, and the end. The round values are those of
/// two digits, and twenty to a decade as in COCO.
fn log(run: &Outcome, target: Target) -> ErrorCurve {
    let levels = |error: f64| {
        let decades = libm::log10(error);
        [
            (20.0 * decades).ceil(),
            (error / libm::exp10(decades.floor() - 1.0)).ceil() + 100.0 * decades.floor(),
        ]
    };
    let mut log = ErrorCurve::new();
    let mut reached = [f64::INFINITY; 2];
    for point in run.trace.iter().flatten() {
        let error = target.error(point.error, point.cost - run[Measure::OptimalCost]).max(0.0);
        let now = if error > 0.0 { levels(error) } else { [f64::NEG_INFINITY; 2] };
        if now[0] < reached[0] || now[1] < reached[1] {
            reached = now;
            // Every run must start at evaluation 1, even one that converged for free.
            log.push((point.evaluations.max(1), error));
        }
    }
    let last = run[Count::Evaluations].max(1);
    if log.last().is_none_or(|&(at, _)| at < last) {
        log.push((last, run.final_error(target).max(0.0)));
    }
    log
}

/// The runs of one solver on one function in one dimension, written as they come.
struct Scenario {
    folder: PathBuf,
    /// Of its data, within the folder.
    path: String,
    dimension: usize,
    has_runs: bool,
}

impl Scenario {
    fn new(folder: PathBuf, function: usize, dimension: usize) -> Self {
        let path = format!("data_f{function}/IOHprofiler_f{function}_DIM{dimension}.dat");
        Self { folder, path, dimension, has_runs: false }
    }

    fn add<'a>(&mut self, logs: impl Iterator<Item = (usize, &'a [(u64, f64)])>) -> Result<()> {
        let mut data = String::new();
        let mut entries = String::new();
        let is_new = !self.has_runs;
        for (instance, log) in logs {
            data += "evaluations raw_y\n";
            data.extend(log.iter().map(|(at, error)| format!("{at} {error:e}\n")));
            let best = log.iter().copied().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
            let evaluations = log.last().map_or(1, |last| last.0);
            let entry = json!({"instance": instance % ID_LIMIT, "evals": evaluations, "best": {"evals": best.0, "y": best.1, "x": []}});
            entries += &format!(
                "{}{entry}",
                if std::mem::replace(&mut self.has_runs, true) { "," } else { "" }
            );
        }
        let path = self.folder.join(&self.path);
        let append = |(path, text): (PathBuf, String)| match is_new {
            _ if text.is_empty() => Ok(()),
            true => atomic::write(&path, text),
            false => {
                let file = File::options().append(true).open(&path);
                file.and_then(|mut file| file.write_all(text.as_bytes()))
                    .map_err(|cause| Error::writing(&path, cause))
            }
        };
        [(path.with_extension(ENTRIES), entries), (path, data)].into_iter().try_for_each(append)
    }

    fn move_entry_to(&self, index: &mut impl Write) -> io::Result<()> {
        let entries = self.folder.join(&self.path).with_extension(ENTRIES);
        write!(
            index,
            "{{\"dimension\":{},\"path\":{},\"runs\":[",
            self.dimension,
            json!(self.path)
        )?;
        io::copy(&mut File::open(&entries)?, index)?;
        index.write_all(b"]}").and_then(|()| std::fs::remove_file(entries))
    }
}

/// Deletes an earlier export, whose runs would be counted too. It refuses another program's.
fn remove_export(out: &Path) -> Result<()> {
    let entries = |folder: &Path, is_wanted: fn(&str) -> bool| -> Vec<PathBuf> {
        let all = folder.read_dir().into_iter().flatten().flatten();
        all.filter(|entry| entry.file_name().to_str().is_some_and(is_wanted))
            .map(|entry| entry.path())
            .collect()
    };
    let is_algorithm =
        |name: &str| name.split_once('-').is_some_and(|(number, _)| is_number(number));
    let is_data = |name: &str| name.strip_prefix("data_f").is_some_and(is_number);
    let is_log = |name: &str| {
        name.starts_with("IOHprofiler_f")
            && [".dat", ".json", ENTRIES].iter().any(|end| name.ends_with(end))
    };
    let mut folders = Vec::new();
    for algorithm in entries(out, is_algorithm) {
        folders.extend(entries(&algorithm, is_data));
        folders.push(algorithm);
    }
    let files: Vec<PathBuf> = folders.iter().flat_map(|folder| entries(folder, is_log)).collect();
    let starts = ["{\"version\":\"0.3.18\",\"suite\":", "evaluations raw_y\n", "{\"instance\":"];
    let is_ours =
        |file: &Path| starts.iter().any(|start| atomic::starts_with(file, start.as_bytes()));
    if let Some(foreign) = files.iter().find(|file| !is_ours(file)) {
        return Err(ownership::refusal(foreign));
    }
    files.iter().try_for_each(|file| atomic::remove(file))?;
    // A folder stays if it holds anything else.
    folders.iter().for_each(|folder| _ = std::fs::remove_dir(folder));
    Ok(())
}

fn is_number(text: &str) -> bool {
    text.parse::<usize>().is_ok()
}
