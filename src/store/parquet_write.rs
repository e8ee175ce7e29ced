//! Tables to Parquet, a few row groups at a time, so that memory does not grow with the table.
//!
//! This uses polars' Parquet writer below the level of data frames. The data-frame path searches
//! every column for a dictionary, which took longer than a sweep of small problems does.

use super::manifest::Manifest;
use super::parquet_column::{Chunk, Column, data_type, plain_options};
use super::table::{Fields, Table};
use super::{FORMAT_VERSION, race_table, races};
use crate::atomic;
use crate::error::{Error, Result};
use crate::layout::{Layout, RunIndex};
use crate::meter::outcome::Outcome;
use crate::rows::Runs;
use crate::tuning::history;
use polars::error::{PolarsError, PolarsResult};
use polars_arrow::datatypes::{ArrowSchema, Field};
use polars_parquet::write::{
    DynIter, DynStreamingIterator, FileWriter, KeyValue, fallible_streaming_iterator,
};
use rayon::prelude::*;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::Path;

const ROWS_PER_GROUP: usize = 1 << 15;
/// Past this many row groups they grow instead, as the footer of the file is held in memory.
const MOST_GROUPS: usize = 640;

/// The columns of one row group keep about eight threads busy, and each group takes some memory.
pub fn groups_at_once(threads: usize) -> usize {
    (threads / 8).clamp(1, 4)
}

pub fn write(path: &Path, table: &Table, layout: &Layout) -> Result<()> {
    write_file(path, layout, |writer| writer.push(table, ROWS_PER_GROUP))
}

pub fn write_runs(path: &Path, runs: &Runs) -> Result<()> {
    write_file(path, &runs.layout, |writer| writer.push_runs(runs))
}

/// Writes the trials of the sweep's lists, and then those of its races, read from `folder`.
pub fn write_trials(path: &Path, runs: &Runs, folder: &Path, manifest: &Manifest) -> Result<()> {
    let layout = &runs.layout;
    write_file(path, layout, |writer| {
        let mut of_races = layout.of_candidates(Vec::new(), 0);
        writer.push(&Table::of_runs(&of_races, &[]), ROWS_PER_GROUP)?;
        let mut written = 0;
        if let Some(trials) = &runs.trials {
            writer.push_runs(trials)?;
            written = trials.distinct();
        }
        let size = race_table::TRIALS_AT_ONCE.max(layout.trial_runs().div_ceil(MOST_GROUPS));
        let mut push = |layout: &Layout, rows: &[(RunIndex, Outcome)]| {
            let mut groups = rows.chunks(2 * size);
            groups.try_for_each(|rows| writer.push(&Table::of_runs(layout, rows), rows.len()))
        };
        let mut index = race_table::Index::new();
        let mut rows = Vec::new();
        races::each(folder, manifest, layout, |race, mut past| {
            index.insert(layout.tuning_key(race), written..written + past.trials.len());
            written += past.trials.len();
            past.trials.sort_by_key(|(run, _)| *run);
            for (run, _) in &mut past.trials {
                run.cell += of_races.cells.len();
                run.instance += layout.first_raced_instance(race.repeat);
            }
            // The earlier rows go in front of these, so that a long race is never copied.
            past.trials.splice(..0, std::mem::take(&mut rows));
            past.candidates.splice(..0, std::mem::take(&mut of_races.cells));
            (rows, of_races.cells) = (past.trials, past.candidates);
            // Races share row groups, as each group costs far more memory than a short race does.
            if rows.len() >= size {
                push(&of_races, &std::mem::take(&mut rows))
                    .map_err(|cause| Error::Work(cause.to_string()))?;
                of_races.cells.clear();
            }
            Ok(())
        })
        .map_err(std::io::Error::other)?;
        push(&of_races, &rows)?;
        writer.metadata.push((race_table::INDEX, serde_json::json!(index).to_string()));
        writer.metadata.push((race_table::CUT_SHORT_MARK, history::CUT_SHORT.into()));
        Ok(())
    })
}

/// The very bytes that format version 1 wrote for these rows.
pub(super) fn encode_version_1(
    file: impl Write,
    runs: &Runs,
    sweep: &serde_json::Value,
) -> PolarsResult<()> {
    let mut writer = Writer { has_statistics: false, ..Writer::new(file) };
    runs.in_batches(ROWS_PER_GROUP, |rows| {
        writer.push(&Table::of_runs_in_version_1(&runs.layout, rows), ROWS_PER_GROUP)
    })?;
    writer.finish(1, sweep)
}

fn write_file(
    path: &Path,
    layout: &Layout,
    fill: impl FnOnce(&mut Writer<&mut BufWriter<File>>) -> PolarsResult<()>,
) -> Result<()> {
    atomic::write_with(path, |file| {
        let mut writer = Writer::new(file);
        fill(&mut writer)
            .and_then(|()| writer.finish(FORMAT_VERSION, &layout.resolved()))
            .map_err(std::io::Error::other)
    })
}

/// Takes its schema from the first table that it is given.
struct Writer<W: Write> {
    file: Option<W>,
    writer: Option<FileWriter<W>>,
    /// The columns of each row group that is encoded at once.
    groups: Vec<Vec<Chunk>>,
    has_statistics: bool,
    /// The file's metadata other than the format version and the sweep.
    metadata: Vec<(&'static str, String)>,
}

impl<W: Write> Writer<W> {
    fn new(file: W) -> Self {
        Self {
            file: Some(file),
            writer: None,
            groups: Vec::new(),
            has_statistics: true,
            metadata: Vec::new(),
        }
    }

    fn push_runs(&mut self, runs: &Runs) -> PolarsResult<()> {
        let size = ROWS_PER_GROUP.max(runs.distinct().div_ceil(MOST_GROUPS));
        let batch = size * groups_at_once(rayon::current_num_threads());
        runs.in_batches(batch, |rows| self.push(&Table::of_runs(&runs.layout, rows), size))
    }

    fn push(&mut self, table: &Table, rows_per_group: usize) -> PolarsResult<()> {
        if let Some(file) = self.file.take() {
            let field = |(name, fields): &(String, Fields)| {
                Field::new(name.into(), data_type(fields), true)
            };
            self.writer = Some(FileWriter::try_new(
                file,
                table.columns.iter().map(field).collect::<ArrowSchema>(),
                plain_options(),
            )?);
            let chunks = || table.columns.iter().map(|_| Chunk::default()).collect();
            self.groups.resize_with(groups_at_once(rayon::current_num_threads()), chunks);
        }
        let Some(writer) = &mut self.writer else { return Ok(()) };
        let types = writer.parquet_schema().fields().to_vec();
        let encode = |(rows, chunks): (&Range<usize>, &mut Vec<Chunk>)| {
            chunks.par_iter_mut().enumerate().with_max_len(1).try_for_each(|(index, chunk)| {
                let column = Column {
                    fields: &table.columns[index].1,
                    kind: &types[index],
                    is_constant: table.constants.contains(&index),
                    has_statistics: self.has_statistics,
                };
                column.encode(rows.clone(), chunk)
            })
        };
        let firsts = (0..table.rows).step_by(rows_per_group);
        let all: Vec<_> =
            firsts.map(|first| first..table.rows.min(first + rows_per_group)).collect();
        for wave in all.chunks(self.groups.len()) {
            wave.par_iter().zip(&mut self.groups).try_for_each(encode)?;
            for (rows, chunks) in wave.iter().zip(&self.groups) {
                let streams = chunks.iter().map(|Chunk { pages, .. }| {
                    Ok(DynStreamingIterator::new(fallible_streaming_iterator::convert(
                        pages.iter().map(Ok::<_, PolarsError>),
                    )))
                });
                writer.write(rows.len() as u64, DynIter::new(streams))?;
            }
        }
        Ok(())
    }

    fn finish(self, version: u64, sweep: &serde_json::Value) -> PolarsResult<()> {
        let metadata =
            [("gcsweep.format_version", version.to_string()), ("gcsweep.sweep", sweep.to_string())];
        let metadata = metadata
            .into_iter()
            .chain(self.metadata)
            .map(|(key, value)| KeyValue { key: key.into(), value: Some(value) })
            .collect();
        self.writer.map_or(Ok(()), |mut writer| writer.end(Some(metadata)).map(drop))
    }
}
