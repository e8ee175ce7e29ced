//! The Parquet tables of a complete sweep.

use super::early_stop::mend;
use super::growth;
use crate::analysis::summary;
use crate::analysis::summary::{CellSummary, summarise};
use crate::atomic;
use crate::console;
use crate::error::{Error, Result};
use crate::meter::outcome::Status;
use crate::rows::Runs;
use crate::store::held::{Held, Turn};
use crate::store::manifest::Manifest;
use crate::store::stored::{Stored, check_table};
use crate::store::table::Table;
use crate::store::{
    CHOICES, RUNS, SUMMARY, TRACES, TUNING, checksum, folder, ownership, parquet_write, parts,
    races,
};
use crate::tuning;
use std::path::Path;
use std::time::Instant;

const AFTER_DOUBLING: &str = ". Only this folder's manifest.json knows the new size, so if a shard runs in another folder, first copy this whole folder over that one";

pub struct Finished {
    pub runs: Runs,
    pub summary: Vec<CellSummary>,
}

impl Finished {
    /// An error if users' code never worked.
    pub fn check(&self) -> Result<()> {
        let only_erred = |cell: &CellSummary| cell.statuses[Status::Error as usize] == cell.runs;
        match self.runs.layout.has_code() && self.summary.iter().all(only_erred) {
            true => Err(Error::Work(format!("every run ended in an error. {}", mend()))),
            false => Ok(()),
        }
    }
}

/// Builds the tables from the parts, or says what is missing.
pub fn merge(folder: &Path) -> Result<Finished> {
    Manifest::read(folder)?;
    ownership::check_folder(folder, None)?;
    let held = Held::beside_shards(folder)?;
    let turn = held.turn()?;
    let has_parts = parts::exist(folder)?;
    let mut stored = if has_parts {
        Stored::from_parts(folder, Manifest::read(folder)?)?
    } else {
        Stored::open(folder)?
    };
    console::warn(&stored.warnings);
    if let Some(shortfall) = stored.shortfall() {
        let layout = &stored.runs.layout;
        let has_doubled = layout.ladder.is_some_and(|ladder| layout.instances > ladder.first);
        let advice = if has_doubled { AFTER_DOUBLING } else { "" };
        return Err(Error::Work(format!(
            "{shortfall}. Run or submit what is missing, then merge again{advice}"
        )));
    }
    stored.manifest.collect_efforts(&turn)?;
    if let Some(next) = growth::next_size(&folder::source(folder, &stored.manifest), &stored.runs)?
    {
        let instances = stored.runs.layout.instances;
        stored.manifest.grow(next);
        stored.manifest.write(&turn)?;
        return Err(Error::Work(format!(
            "a claim is undecided at {instances} instances, so the sweep now has {next}. Run its shards or submit it again, then merge again{AFTER_DOUBLING}"
        )));
    }
    write(&turn, stored.manifest, stored.runs)
}

/// Writes the runs, their summary, the trials and the choices of the result folder `source` to
/// `folder`, which may be another.
pub fn write_tables(
    folder: &Path,
    runs: &Runs,
    source: &Path,
    manifest: &Manifest,
) -> Result<Vec<CellSummary>> {
    let layout = &runs.layout;
    races::check_trials(source, manifest, layout)?;
    let (written, summary) =
        rayon::join(|| parquet_write::write_runs(&folder.join(RUNS), runs), || summarise(runs));
    written?;
    if layout.is_tuned() {
        parquet_write::write_trials(&folder.join(TUNING), runs, source, manifest)?;
        let finished: Vec<_> = layout.choices.keys().copied().collect();
        parquet_write::write(&folder.join(CHOICES), &Table::of_choices(layout, &finished), layout)?;
    } else {
        atomic::remove(&folder.join(TUNING))?;
        atomic::remove(&folder.join(CHOICES))?;
    }
    parquet_write::write(&folder.join(SUMMARY), &summary::table(layout, &summary), layout)?;
    Ok(summary)
}

/// Traces are only read from their table, so an export copies that, if it is sound.
pub fn copy_traces(source: &Path, manifest: &Manifest, folder: &Path) -> Result<()> {
    let path = source.join(TRACES);
    let Ok(bytes) = atomic::read(&path) else { return atomic::remove(&folder.join(TRACES)) };
    if check_table(source, manifest, TRACES).is_err() {
        let path = path.display();
        console::warn([format!(
            "{path} is damaged, and is left out; `gcsweep merge` writes it again"
        )]);
        return Ok(());
    }
    atomic::write(&folder.join(TRACES), bytes)
}

/// The manifest goes last, as it declares the tables whole.
pub(super) fn write(turn: &Turn, mut manifest: Manifest, mut runs: Runs) -> Result<Finished> {
    runs.call_times = manifest.timings.calls.clone();
    let folder = turn.path;
    let start = Instant::now();
    let layout = &runs.layout;
    let summary = write_tables(folder, &runs, folder, &manifest)?;

    let traced = runs.traces.iter().filter(|(run, _)| run.instance < layout.traced_instances);
    let points: Vec<_> =
        traced.flat_map(|(&run, trace)| trace.iter().map(move |point| (run, point))).collect();
    let mut written = vec![RUNS, SUMMARY];
    if layout.is_tuned() {
        written.extend([TUNING, CHOICES]);
    }
    if !points.is_empty() {
        written.push(TRACES);
        parquet_write::write(&folder.join(TRACES), &Table::of_traces(layout, &points), layout)?;
    } else if layout.traced_instances == 0 {
        atomic::remove(&folder.join(TRACES))?;
    }

    // Traces that could not be written again, for want of parts, keep their checksum.
    manifest.tables.retain(|table, _| folder.join(table).exists());
    for table in written {
        let path = folder.join(table);
        manifest.tables.insert(
            table.into(),
            checksum::of_file(&path).map_err(|cause| Error::writing(&path, cause))?,
        );
    }

    console::warn(tuning::warnings(&runs));
    console::warn(errors(&runs, &summary));
    manifest.complete = true;
    manifest.timings.tables_seconds = start.elapsed().as_secs_f64();
    manifest.tables_are_outdated = false;
    manifest.choices = layout.stored_choices();
    manifest.write(turn)?;
    Ok(Finished { runs, summary })
}

/// A warning about the runs and trials that ended in an error, if any did.
fn errors(runs: &Runs, summary: &[CellSummary]) -> Option<String> {
    let mut count = 0;
    let mut first = None;
    let scored = (0..summary.len())
        .filter(|&cell| summary[cell].statuses[Status::Error as usize] > 0)
        .map(|cell| (runs, cell));
    let trials = runs
        .trials
        .iter()
        .flat_map(|trials| (0..trials.layout.cells.len()).map(move |cell| (&**trials, cell)));
    for (runs, cell) in scored.chain(trials) {
        runs.each(cell, |row| {
            if row.status == Status::Error {
                count += 1;
                first.get_or_insert_with(|| row.message.clone().unwrap_or("no message".into()));
            }
        });
    }
    let (total, noun) = match &runs.trials {
        Some(trials) => (runs.layout.runs() + trials.layout.runs(), "runs and tuning runs"),
        None => (runs.layout.runs(), "runs"),
    };
    first.map(|message| {
        format!("{count} of {total} {noun} ended in an error; the first says: {message}")
    })
}
