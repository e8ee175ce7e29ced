//! Driving the engine while its rows stream to disk.

use super::checks::LateImports;
use super::early_stop::{EarlyStop, mend};
use super::engine::Engine;
use super::options::Options;
use super::signals::SaveFirst;
use crate::console::Argument::Overwrite;
use crate::console::Progress;
use crate::error::{Error, Result};
use crate::layout::{RunIndex, RunSet};
use crate::meter::outcome::Outcome;
use crate::plan::Plan;
use crate::store::parts::PartWriter;
use crate::store::timings::Timings;
use std::sync::Arc;
use std::time::{Duration, Instant};

const POLL: Duration = Duration::from_millis(20);
/// Saves start often, so that short jobs keep their work, and slow down to spare shared disks.
const SHORTEST_SAVE_GAP: Duration = Duration::from_millis(250);
const LONGEST_SAVE_GAP: Duration = Duration::from_secs(2);

/// Runs what is `wanted`, saves each row and hands it to `keep`.
pub(super) fn compute(
    plan: &Arc<Plan>,
    wanted: RunSet,
    has_rows: bool,
    pool: &rayon::ThreadPool,
    options: &Options,
    mut keep: impl FnMut(RunIndex, Outcome),
) -> Result<Timings> {
    let layout = &plan.layout;
    let cost = |cell: usize| layout.problem_of(cell).seconds_per_run;
    let total = wanted.len();
    let total_cost: f64 =
        (0..layout.cells.len()).map(|cell| cost(cell) * wanted.count_in(cell) as f64).sum();
    let mut progress = Progress::new(total, options.quiet);
    let mut writer = PartWriter::new(&options.out, layout, options.sole_owner(layout));

    let mut early_stop = EarlyStop::new(layout, &wanted, has_rows);
    let mut late_imports = LateImports::of(plan);
    let signals = SaveFirst::begin();
    let start = Instant::now();
    let mut engine = Engine::start(plan.clone(), wanted, pool);
    let mut finished = 0;
    let mut finished_cost = 0.0;
    let mut last_save = start;
    let mut writing = Duration::ZERO;
    loop {
        let is_done = engine.wait(POLL);
        let is_interrupted = signals.received();
        let woken = Instant::now();
        let is_late = options.deadline.is_some_and(|deadline| woken >= deadline);
        engine.collect(|run, outcome| {
            writer.push(layout, run, &outcome);
            finished += 1;
            finished_cost += cost(run.cell);
            early_stop.see(run.cell, &outcome);
            keep(run, outcome);
        });
        let gap = (start.elapsed() / 4).clamp(SHORTEST_SAVE_GAP, LONGEST_SAVE_GAP);
        let ends = is_done || is_interrupted || is_late || early_stop.cause().is_some();
        if ends || writer.is_large() || last_save.elapsed() >= gap {
            late_imports.record(plan, &options.out)?;
            writer.save()?;
            last_save = Instant::now();
        }
        writing += woken.elapsed();
        if is_done {
            let run_seconds = start.elapsed().as_secs_f64();
            let parts_seconds = writing.as_secs_f64();
            return Ok(Timings { run_seconds, parts_seconds, tables_seconds: 0.0 });
        } else if is_interrupted || (is_late && finished < total) {
            // With --overwrite, the same command would start again.
            let resume = if options.overwrite {
                format!("the same command without {Overwrite}")
            } else {
                "the same command".into()
            };
            let saved = format!(
                "{finished} of {total} runs are saved in {}; {resume} resumes",
                options.out.display()
            );
            return Err(match is_interrupted {
                true => Error::Interrupted(format!("interrupted: {saved}")),
                false => Error::Work(format!("the time limit is reached: {saved}")),
            });
        }
        if let Some(cause) = early_stop.cause().filter(|_| finished < total) {
            return Err(Error::Work(format!(
                "stopped early, as every one of the first {finished} runs ended in an error. The first says: {cause}. {}",
                mend()
            )));
        }
        progress.update(finished, finished_cost / total_cost);
    }
}
