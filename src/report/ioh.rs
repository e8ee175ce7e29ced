//! The IOHprofiler format: an algorithm for each solver, a function for each problem but for its
//! dimension, and the target's error, ‖x - x*‖ or f - f*, as the value to minimise.

use super::format::file_name;
use crate::error::{Error, Result};
use crate::meter::outcome::{Count, Outcome};
use crate::meter::record::DECADES;
use crate::meter::stop::Target;
use crate::store::atomic;
use crate::sweep::runs::Runs;
use serde_json::json;
use std::collections::{BTreeMap, HashMap};
use std::path::Path;

/// IOHinspector holds instances and function numbers in 16 bits.
const ID_LIMIT: usize = 1 << 16;

/// Returns how many runs were left out because their instance was unusable.
pub fn export(runs: &Runs, out: &Path) -> Result<usize> {
    let layout = &runs.layout;
    let varying = layout.varying();
    let (mut algorithms, mut functions) = (HashMap::new(), HashMap::new());
    let mut files: BTreeMap<(usize, usize), Vec<usize>> = BTreeMap::new();
    let number = |known: &mut HashMap<String, usize>, name: String| {
        let next = known.len() + 1;
        *known.entry(name).or_insert(next)
    };
    // Other sizes stay, so that 4 × 2 and 2 × 4, which have one dimension, are two functions.
    let function_of =
        |cell: usize| layout.problem_of(cell).settings.filtered(|key| key != "dimension");
    for cell in 0..layout.cells.len() {
        let place = (
            number(&mut algorithms, layout.variant(cell).canonical()),
            number(&mut functions, function_of(cell).canonical()),
        );
        files.entry(place).or_default().push(cell);
    }
    if functions.len() >= ID_LIMIT {
        return Err(Error::Input(format!(
            "the IOHprofiler format holds at most {} problems; use --format csv",
            ID_LIMIT - 1
        )));
    }

    for ((algorithm, function), cells) in files {
        let solver = layout.variant(cells[0]);
        let folder = out.join(format!("{algorithm}-{}", file_name(solver.text("method"))));
        let scenarios = cells
            .iter()
            .map(|&cell| write_scenario(runs, cell, &folder, function))
            .collect::<Result<Vec<_>>>()?;
        let scenarios: Vec<_> = scenarios.into_iter().flatten().collect();
        let index = json!({
            "version": "0.3.18",
            "suite": layout.name,
            "function_id": function,
            "function_name": function_of(cells[0]).filtered(|key| key == "family" || varying.contains(&key)).label(),
            "maximization": false,
            "algorithm": {"name": solver.filtered(|key| varying.contains(&key)).label(), "info": solver.label()},
            "attributes": ["evaluations", "raw_y"],
            "scenarios": scenarios,
        });
        if !scenarios.is_empty() {
            atomic::write(
                &folder.join(format!("IOHprofiler_f{function}.json")),
                index.to_string(),
            )?;
        }
    }
    Ok(runs.rows.iter().flatten().filter(|run| !has_error(run, layout.stop.target)).count())
}

fn has_error(run: &Outcome, target: Target) -> bool {
    run.final_error(target).is_finite()
}

fn write_scenario(
    runs: &Runs,
    cell: usize,
    folder: &Path,
    function: usize,
) -> Result<Option<serde_json::Value>> {
    let dimension = runs.layout.problem_of(cell).settings.count("dimension");
    let target = runs.layout.stop.target;
    let path = format!("data_f{function}/IOHprofiler_f{function}_DIM{dimension}.dat");
    let (mut data, mut entries) = (String::new(), Vec::new());
    for (instance, run) in runs.of_cell(cell).iter().enumerate() {
        let Some(run) = run.as_ref().filter(|run| has_error(run, target)) else { continue };
        // Every run must start at evaluation 1, even one that converged for free.
        let (initial, evaluations) = (run.initial_error(target), run[Count::Evaluations].max(1));
        let mut points = BTreeMap::from([(1, initial)]);
        points.extend(run.decades.iter().zip(DECADES).map(|(&at, decade)| (at, decade * initial)));
        points.insert(evaluations, run.final_error(target).max(0.0));
        data += "evaluations raw_y\n";
        data.extend(points.iter().map(|(at, error)| format!("{at} {error:e}\n")));
        let best = points.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        entries.push(json!({"instance": instance % ID_LIMIT, "evals": evaluations, "best": {"evals": best.0, "y": best.1, "x": []}}));
    }
    if entries.is_empty() {
        return Ok(None);
    }
    atomic::write(&folder.join(&path), data)?;
    Ok(Some(json!({"dimension": dimension, "path": path, "runs": entries})))
}
