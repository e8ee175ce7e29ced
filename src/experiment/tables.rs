//! The Parquet tables of a complete sweep.

use crate::analysis::summary::{self, CellSummary, summarise};
use crate::console;
use crate::error::{Error, Result};
use crate::meter::outcome::Status;
use crate::store::lock::Lock;
use crate::store::manifest::Manifest;
use crate::store::stored::Stored;
use crate::store::table::{Table, finished_runs};
use crate::store::{RUNS, SUMMARY, TRACES, TUNING, atomic, checksum, parquet_write, parts};
use crate::sweep::runs::Runs;
use crate::sweep::tuning;
use std::path::Path;
use std::time::Instant;

pub struct Finished {
    pub runs: Runs,
    pub summary: Vec<CellSummary>,
}

/// Builds the tables from the parts, or says what is missing.
pub fn merge(folder: &Path) -> Result<Finished> {
    Manifest::read(folder)?;
    let (_lock, _turn) = (Lock::beside_shards(folder)?, Lock::manifest(folder)?);
    let has_parts = !parts::list(folder)?.is_empty();
    let stored = if has_parts {
        Stored::from_parts(folder, Manifest::read(folder)?)?
    } else {
        Stored::open(folder)?
    };
    console::warn(&stored.warnings);
    match stored.shortfall() {
        Some(shortfall) => Err(Error::Work(format!(
            "{shortfall}. Run or submit what is missing, then merge again"
        ))),
        None => write(folder, stored.manifest, stored.runs),
    }
}

/// The runs that there are, their summary and the trials.
pub fn write_tables(folder: &Path, runs: &Runs) -> Result<Vec<CellSummary>> {
    let layout = &runs.layout;
    let write_runs = |name: &str, runs: &Runs| {
        parquet_write::write(
            &folder.join(name),
            &Table::of_runs(runs, &finished_runs(runs)),
            layout,
        )
    };
    let (written, summary) = rayon::join(|| write_runs(RUNS, runs), || summarise(runs));
    written?;
    match &runs.trials {
        Some(trials) => write_runs(TUNING, trials)?,
        None => atomic::remove(&folder.join(TUNING))?,
    }
    parquet_write::write(&folder.join(SUMMARY), &summary::table(layout, &summary), layout)?;
    Ok(summary)
}

/// The caller holds the manifest's lock. The manifest goes last, as it declares the tables whole.
pub(super) fn write(folder: &Path, mut manifest: Manifest, runs: Runs) -> Result<Finished> {
    let (start, layout) = (Instant::now(), &runs.layout);
    let summary = write_tables(folder, &runs)?;

    let traced = runs.distinct().filter(|run| run % layout.instances < layout.traced_instances);
    let trace = |run: usize| {
        runs.rows[run]
            .iter()
            .flat_map(|row| row.trace.iter().flatten())
            .map(move |point| (run, point))
    };
    let points: Vec<_> = traced.flat_map(trace).collect();
    let mut written = vec![RUNS, SUMMARY];
    written.extend(runs.trials.is_some().then_some(TUNING));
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
    let trial_rows = runs.trials.iter().flat_map(|trials| &trials.rows);
    let mut errors =
        runs.rows.iter().chain(trial_rows).flatten().filter(|row| row.status == Status::Error);
    if let Some(first) = errors.next() {
        let message = first.message.as_deref().unwrap_or("no message");
        console::warn([format!(
            "{} runs ended in an error; the first says: {message}",
            1 + errors.count()
        )]);
    }
    (manifest.complete, manifest.timings.tables_seconds) = (true, start.elapsed().as_secs_f64());
    manifest.write(folder)?;
    Ok(Finished { runs, summary })
}
