//! `replay`, and the replays behind the report's traces.

use super::arguments::{Replay, TraceFormat};
use super::{Answer, print_json};
use crate::atomic;
use crate::console;
use crate::error::{Error, Result};
use crate::layout::sharing::split_run_id;
use crate::layout::{Cell, Layout, RunIndex, TuningIndex};
use crate::meter::outcome::{Count, Outcome};
use crate::meter::trace::{OnStep, TracePoint};
use crate::plan::Plan;
use crate::report::tables::grid::Grid;
use crate::report::{export::records, figures};
use crate::run::registry::Registry;
use crate::run::{Instance, Run};
use crate::store::folder;
use crate::store::lowered::Undercuts;
use crate::store::stored::Stored;
use crate::store::table::{Fields, Table};
use crate::store::{parts, races};
use crate::tuning::history::trial_stop;
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::path::Path;

/// A replayed trace keeps this many points, which is more than a figure can resolve.
const FIGURE_POINTS: usize = 4096;

pub(super) fn plan_of(folder: &Path, stored: &Stored, registry: &Registry) -> Result<Plan> {
    let mut plan = Plan::new(folder::source(folder, &stored.manifest), registry)?;
    let ids = |layout: &Layout| layout.cells.iter().map(|cell| cell.id).collect::<Vec<_>>();
    if ids(&plan.layout) != ids(&stored.runs.layout) {
        return Err(Error::Input(format!(
            "this build expands the sweep in {} differently; use the build that made it",
            folder.display()
        )));
    }
    plan.layout.climb_to(&stored.runs.layout);
    plan.set_choices(stored.runs.layout.choices.clone());
    for runs in std::iter::once(&stored.runs).chain(stored.runs.trials.as_deref()) {
        if plan.has_own_family {
            plan.least_costs.extend(runs.least_costs());
        }
    }
    Ok(plan)
}

pub(super) fn for_figure(
    folder: &Path,
    stored: &Stored,
    picked: &[usize],
    registry: &Registry,
) -> Result<Vec<figures::TracedRun>> {
    let Some((index, cells)) = figures::cells_to_trace(&stored.runs, picked) else {
        return Ok(Vec::new());
    };
    if stored.runs.layout.has_code() {
        return stored_traces(folder, stored, index, &cells);
    }
    // The manifest's word that there is no code is not relied on.
    let plan = plan_of(folder, stored, &registry.without_code())?;
    let instance = plan.instance_at(plan.layout.cells[cells[0]].problem, index);
    let replay = |cell: usize| {
        let run = RunIndex { cell, instance: index };
        let outcome = instance.solve(&plan.run_at(run, Some(FIGURE_POINTS)), None);
        let is_faithful = stored.runs.row(run).is_some_and(|row| row.same_row(&outcome));
        is_faithful
            .then_some(figures::TracedRun { run, outcome })
            .ok_or_else(|| Error::Work("this build does not reproduce the stored runs".into()))
    };
    cells.into_par_iter().map(replay).collect()
}

/// For runs that only users' own code could make again.
fn stored_traces(
    folder: &Path,
    stored: &Stored,
    index: usize,
    cells: &[usize],
) -> Result<Vec<figures::TracedRun>> {
    let layout = &stored.runs.layout;
    let mut found = BTreeMap::new();
    let run_of = |cell: usize| RunIndex { cell, instance: index };
    let mut undercuts = Undercuts::default();
    parts::scan(folder, layout, |run, outcome| {
        if run.instance == index && outcome.trace.is_some() {
            undercuts.see(layout, run, &outcome);
            found.insert(run, outcome);
        }
    })?;
    let has_trace = |_, row: &Outcome| row.trace.is_some();
    undercuts.take_scored(folder, layout, has_trace, |run, row| _ = found.insert(run, row))?;
    let trace = |&cell: &usize| {
        Some(figures::TracedRun {
            run: run_of(cell),
            outcome: found.get(&stored.runs.original(run_of(cell)))?.clone(),
        })
    };
    cells.iter().map(trace).collect::<Option<_>>().ok_or_else(|| {
        Error::Work(format!("a report runs none of the sweep's code, and its parts have no traces of instance {index}; raise `traces`"))
    })
}

/// A stored run, with a layout that describes it.
struct Located {
    layout: Layout,
    run: RunIndex,
    row: Option<Outcome>,
    /// The race of which it is a trial.
    race: Option<TuningIndex>,
}

fn find(folder: &Path, stored: &Stored, run_id: &str) -> Result<Located> {
    for runs in std::iter::once(&stored.runs).chain(stored.runs.trials.as_deref()) {
        let run = runs.layout.run_finder()(run_id);
        if let Some(run) = run.filter(|&run| runs.layout.concrete(run).tuning.is_none()) {
            return Ok(Located {
                layout: runs.layout.clone(),
                run,
                row: runs.row(run),
                race: None,
            });
        }
    }
    let layout = &stored.runs.layout;
    let mut found = None;
    races::each(folder, &stored.manifest, layout, |race, history| {
        let first = layout.first_raced_instance(race.repeat);
        let is_wanted = |run: &RunIndex| {
            split_run_id(run_id) == Some((history.candidates[run.cell].id, first + run.instance))
        };
        if let Some((run, row)) = history.trials.into_iter().find(|(run, _)| is_wanted(run)) {
            let layout = layout.of_candidates(history.candidates, first);
            found = Some(Located { layout, run, row: Some(row), race: Some(race) });
        }
        Ok(())
    })?;
    found.ok_or_else(|| {
        let example = layout.run_id(RunIndex { cell: 0, instance: 0 });
        Error::Input(format!(
            "{} has no run {run_id:?}; give a value of the run_id column, such as {example}",
            folder.display()
        ))
    })
}

/// A trial of a race, with the budget that it was given.
fn trial<'a>(
    plan: &'a Plan,
    race: TuningIndex,
    candidate: &'a Cell,
    row: &Outcome,
) -> Result<Run<'a>> {
    let measuring = plan.measuring_of(race.cell, candidate);
    let measuring =
        measuring.ok_or_else(|| Error::Work("this build refuses the trial's gradient".into()))?;
    let mut stop = trial_stop(&plan.layout, race.cell);
    if row.is_cut_short {
        stop.max_evaluations = row[Count::Evaluations];
    }
    Ok(Run { stop, ..plan.run_as(race.cell, candidate, measuring) })
}

pub(super) fn replay(arguments: &Replay, registry: &Registry) -> Result<Answer> {
    let stored = Stored::open(&arguments.dir)?;
    let Located { layout, run, row, race } =
        find(&arguments.dir, &stored, arguments.run_id.trim())?;
    let layout = &layout;
    let plan = plan_of(&arguments.dir, &stored, registry)?;
    let plan =
        plan.trials().filter(|_| layout.first_instance > 0 && race.is_none()).unwrap_or(plan);
    let cell = run.cell;
    if let Some(race) = race.filter(|_| layout.tunes_on_stand_ins) {
        plan.fit_stand_ins(plan.layout.cells[race.cell].problem, race.repeat)?;
    }
    let instance = plan.instance_at(
        layout.cells[cell].problem,
        layout.instance_index(run) - plan.layout.first_instance,
    );
    if let Some(path) = &arguments.instance {
        write_instance(&instance, path)?;
    }
    let how = match race.zip(row.as_ref()) {
        Some((race, row)) => trial(&plan, race, &layout.cells[cell], row)?,
        None => plan.run_at(run, None),
    };
    let mut xs = Vec::new();
    let mut keep = |x: &[f64]| {
        xs.extend(
            instance.problem().filter(|_| arguments.points).map(|problem| problem.own_point(x)),
        )
    };
    keep(instance.problem().map_or(&[], |problem| problem.start()));
    let outcome =
        instance.solve(&Run { trace_limit: Some(usize::MAX), ..how }, Some(&mut OnStep(keep)));
    let trace = outcome.trace.as_deref().unwrap_or_default();
    let points: Vec<_> = trace.iter().map(|point| (run, point)).collect();
    let mut table = Table::of_traces(layout, &points);
    let mut grid = grid(trace);
    if arguments.points {
        table.push("x", Fields::Point(Box::new(|step| Some(&xs[step]))));
        grid.left("x", xs.iter().take(trace.len()).map(|x| format!("{x:?}")));
    }
    match arguments.format {
        TraceFormat::Table => {
            let axes = layout.axes(cell).joined(&layout.concrete(run).solver).label();
            console::print(&format!(
                "{}\n\n{}\n{}\n",
                console::printable(&axes),
                grid.plain(""),
                ending(&outcome)
            ))?;
        }
        TraceFormat::Csv => console::output(|out| records::write_csv(out, &table))?,
        TraceFormat::Json => print_json(&records::json(&table))?,
    }
    let differing = row.filter(|row| !row.same_row(&outcome));
    console::warn(differing.as_ref().map(|row| {
        format!("this build does not reproduce the stored row, which is {}", ending(row))
    }));
    Ok(differing.is_none().into())
}

fn write_instance(instance: &Instance, path: &Path) -> Result<()> {
    let text = instance.problem().and_then(|problem| problem.instance_file());
    let text = text.ok_or_else(|| {
        Error::Work(
            "this instance has no file form: it could not be built, or its family writes none"
                .into(),
        )
    })? + "\n";
    if std::fs::read(path).is_ok_and(|bytes| !bytes.is_empty() && bytes != text.as_bytes()) {
        return Err(Error::Input(format!(
            "{} already exists; give --instance a new file",
            path.display()
        )));
    }
    atomic::write(path, text)
}

fn grid(trace: &[TracePoint]) -> Grid {
    let mut grid = Grid::default();
    grid.right("step", trace.iter().map(|point| point.step.to_string()));
    grid.right("evaluations", trace.iter().map(|point| point.evaluations.to_string()));
    grid.left("regime", trace.iter().map(|point| point.regime_name().into()));
    grid.right(
        "error",
        trace.iter().map(|point| {
            if point.error.is_nan() { "-".into() } else { format!("{:.6e}", point.error) }
        }),
    );
    grid.right("cost", trace.iter().map(|point| format!("{:.12e}", point.cost)));
    grid
}

fn ending(outcome: &Outcome) -> String {
    let message = outcome
        .message
        .as_ref()
        .map_or(String::new(), |message| format!(": {}", console::printable(message)));
    format!("{} after {} evaluations{message}", outcome.status.name(), outcome[Count::Evaluations])
}
