//! `runs.parquet` back into rows.

use crate::atomic;
use crate::columns::{
    COUNT_COLUMNS, Count, Later, MEASURE_COLUMNS, RUN_COLUMNS, RunColumn, free_name,
};
use crate::failure::{Failure, contain_panic};
use crate::layout::{KeepX, Layout};
use crate::meter::outcome::{GIVEN_COST, Outcome, Status};
use crate::meter::stop::Target;
use crate::rows::Runs;
use crate::settings::{Settings, Value};
use polars::prelude::{
    AnyValue, Column, DataFrame, DataType, ParquetReader, PolarsError, PolarsResult, SerReader,
    polars_err,
};
use polars_arrow::array::{
    Array, BooleanArray, ListArray, PrimitiveArray, StaticArray, Utf8ViewArray,
};
use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{SyncSender, sync_channel};

/// Rows decoded at once, at the least. A batch is whole row groups, so that none is decoded twice.
const BATCH_ROWS: usize = 1 << 16;

/// Why a Parquet table cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("cannot read {path}: {fault}")]
pub struct TableError {
    pub path: PathBuf,
    pub fault: TableFault,
}

#[derive(Debug, thiserror::Error)]
pub enum TableFault {
    #[error(transparent)]
    Io(std::io::Error),
    #[error("{0}")]
    Decoding(PolarsError),
    #[error("{0}")]
    DecoderPanicked(Failure),
    #[error("it is damaged or was edited, as its checksum does not match")]
    WrongChecksum,
    #[error("it is damaged, as its rows are not those that were saved")]
    DiffersFromParts,
}

/// Puts each row of the file in its place in `runs`. Rows of other sweeps are passed over.
pub fn fill(path: &Path, runs: &mut Runs) -> Result<(), TableError> {
    let mut names = [&RUN_COLUMNS[..], &COUNT_COLUMNS, &MEASURE_COLUMNS].concat();
    let layout = runs.layout.clone();
    let later = later_columns(&layout);
    names.extend(later.iter().flatten().map(String::as_str));
    let find_run = layout.run_finder();
    let (sender, frames) = sync_channel(0);
    // polars can panic on a damaged file.
    let contained = |work: &mut dyn FnMut() -> PolarsResult<()>| {
        contain_panic(work).map_err(TableFault::DecoderPanicked)?.map_err(TableFault::Decoding)
    };
    let result = std::thread::scope(|scope| {
        let decoding = scope.spawn(move || contained(&mut || decode(path, &names, &sender)));
        let placed = frames.into_iter().try_for_each(|frame| {
            contained(&mut || {
                place(&frame, &later, |run_id, outcome| {
                    find_run(run_id).into_iter().for_each(|run| runs.insert(run, outcome))
                })
            })
        });
        decoding.join().expect("its panics are contained").and(placed)
    });
    result.map_err(|fault| TableError { path: path.into(), fault })
}

/// The names of the later columns that the rows need. Older format versions lack some of them.
type LaterColumns = [Option<String>; 8];

fn later_columns(layout: &Layout) -> LaterColumns {
    let is_taken = |name: &str| layout.column(name).is_some();
    let later =
        |column: Later, is_needed: bool| is_needed.then(|| free_name(column.as_ref(), is_taken));
    [
        later(Later::Reference, layout.stop.target == Target::Cost),
        later(Later::ErrorAtBudget, layout.stop.error_at.is_some()),
        later(Later::ReferenceSettled, layout.stop.target == Target::Cost),
        later(Later::ModelValueCalls, true),
        later(Later::FinalX, layout.keep_x != KeepX::Never),
        later(Later::Provisional, true),
        later(Later::ReferenceLowered, layout.stop.target == Target::Cost),
        later(Later::UsedModel, true),
    ]
}

pub(super) fn metadata(path: &Path, key: &str) -> Option<String> {
    let metadata = ParquetReader::new(File::open(path).ok()?).get_metadata().ok()?.clone();
    metadata.key_value_metadata().iter().flatten().find(|entry| entry.key == key)?.value.clone()
}

/// A row with its `run_id` and its keys' values.
pub(super) type KeyedRow = (String, Settings, Outcome);

/// Reads some rows. Check the file's checksum first.
pub(super) fn rows_with_keys(
    path: &Path,
    layout: &Layout,
    rows: Range<usize>,
) -> PolarsResult<Vec<KeyedRow>> {
    let frame = ParquetReader::new(File::open(path)?)
        .with_slice(Some((rows.start, rows.len())))
        .finish()?;
    let mut found = Vec::new();
    place(&frame, &later_columns(layout), |run_id, row| {
        found.push((run_id.into(), Settings::default(), row.clone()))
    })?;
    for key in &layout.columns {
        // A word that stands in for a number comes second, and so takes its place.
        let stand_in = key.takes_words.then(|| format!("{}_choice", key.name));
        for column in
            std::iter::once(&key.name).chain(&stand_in).filter_map(|name| frame.column(name).ok())
        {
            for (row, (_, keys, _)) in found.iter_mut().enumerate() {
                match column.get(row)? {
                    AnyValue::Int64(count) if count >= 0 => keys.set(&key.name, count as usize),
                    AnyValue::Int64(negative) => keys.set(&key.name, negative as f64),
                    AnyValue::Float64(number) => keys.set(&key.name, number),
                    AnyValue::Boolean(flag) => keys.set(&key.name, Value::Flag(flag)),
                    AnyValue::String(text) => keys.set(&key.name, text),
                    _ => {}
                }
            }
        }
    }
    Ok(found)
}

/// Decodes each batch while the one before it is put in place.
fn decode(path: &Path, names: &[&str], frames: &SyncSender<DataFrame>) -> PolarsResult<()> {
    let open = || atomic::patiently(|| File::open(path)).map(ParquetReader::new);
    let metadata = open()?.get_metadata()?.clone();
    let group = metadata.row_groups.first().map_or(1, |group| group.num_rows().max(1));
    let batch = BATCH_ROWS.next_multiple_of(group);
    let has = |name: &&&str| metadata.schema().fields().iter().any(|field| field.name() == **name);
    for first in (0..metadata.num_rows).step_by(batch) {
        let mut reader = open()?;
        let columns = names.iter().filter(has).map(|&name| name.into()).collect();
        reader.set_metadata(metadata.clone());
        let frame = reader.with_columns(Some(columns)).with_slice(Some((first, batch))).finish()?;
        if frames.send(frame).is_err() {
            break;
        }
    }
    Ok(())
}

/// A column of the frame as one array.
fn array<A: Array + Clone>(frame: &DataFrame, name: &str, kind: DataType) -> PolarsResult<A> {
    let column: Column = frame.column(name)?.cast(&kind)?.rechunk();
    let chunk = column.as_materialized_series().chunks().first();
    let array = chunk.and_then(|chunk| chunk.as_any().downcast_ref::<A>()).cloned();
    array.ok_or_else(|| polars_err!(ComputeError: "`{name}` is not of its type"))
}

/// Reads a column, or gives `None` if it is not needed or the file's version lacks it.
fn optional_array<A: Array + Clone>(
    frame: &DataFrame,
    name: &Option<String>,
    kind: DataType,
) -> PolarsResult<Option<A>> {
    let name = name.as_deref().filter(|name| frame.column(name).is_ok());
    name.map(|name| array(frame, name, kind)).transpose()
}

fn point_in(points: &ListArray<i64>, row: usize) -> Option<Box<[f64]>> {
    let entries = points.get(row)?;
    Some(entries.as_any().downcast_ref::<PrimitiveArray<f64>>()?.values().as_slice().into())
}

fn place(
    frame: &DataFrame,
    later: &LaterColumns,
    mut receive: impl FnMut(&str, &Outcome),
) -> PolarsResult<()> {
    let [reference, error_at_budget, settled, value_calls, final_x, provisional, lowered, used] =
        later;
    let text = |name: &str| array::<Utf8ViewArray>(frame, name, DataType::String);
    let floats = |name: &str| array::<PrimitiveArray<f64>>(frame, name, DataType::Float64);
    let counts = |name: &str| {
        let counts = array::<PrimitiveArray<i64>>(frame, name, DataType::Int64)?;
        match counts.null_count() == 0 && counts.values().iter().all(|&count| count >= 0) {
            true => Ok(counts),
            false => Err(polars_err!(ComputeError: "`{name}` is not a count")),
        }
    };
    let counts = COUNT_COLUMNS.into_iter().map(counts).collect::<PolarsResult<Vec<_>>>()?;
    let measures = MEASURE_COLUMNS.into_iter().map(floats).collect::<PolarsResult<Vec<_>>>()?;
    let run_ids = text(RunColumn::RunId.as_ref())?;
    let statuses = text(RunColumn::Status.as_ref())?;
    let messages = text(RunColumn::Message.as_ref())?;
    let references = reference.as_deref().map(text).transpose()?;
    let errors = error_at_budget.as_deref().map(floats).transpose()?;
    let flags = |name| optional_array::<BooleanArray>(frame, name, DataType::Boolean);
    let (settled, provisional) = (flags(settled)?, flags(provisional)?);
    let (lowered, used) = (flags(lowered)?, flags(used)?);
    let value_calls = optional_array::<PrimitiveArray<i64>>(frame, value_calls, DataType::Int64)?;
    let points = DataType::List(DataType::Float64.into());
    let points = optional_array::<ListArray<i64>>(frame, final_x, points)?;
    let lists = DataType::List(DataType::Int64.into());
    let lists = array::<ListArray<i64>>(frame, RunColumn::Decades.as_ref(), lists)?;
    let decades = lists.values().as_any().downcast_ref::<PrimitiveArray<i64>>();
    let decades =
        decades.ok_or_else(|| polars_err!(ComputeError: "the decades are not lists of counts"))?;

    let mut outcome = Outcome::new(Status::Error);
    for (row, ends) in lists.offsets().as_slice().windows(2).enumerate() {
        let name = statuses.get(row);
        let float = |column: &PrimitiveArray<f64>| column.get(row).unwrap_or(f64::NAN);
        let status = Status::ALL.into_iter().find(|status| Some(status.name()) == name);
        outcome.status =
            status.ok_or_else(|| polars_err!(ComputeError: "unknown status {name:?}"))?;
        outcome.counts = std::array::from_fn(|index| counts[index].values()[row] as u64);
        outcome.model_value_calls =
            value_calls.as_ref().and_then(|calls| u64::try_from(calls.get(row)?).ok());
        outcome.measures = std::array::from_fn(|index| float(&measures[index]));
        outcome.error_at_budget = errors.as_ref().map_or(f64::NAN, float);
        outcome.is_cost_given =
            references.as_ref().is_some_and(|names| names.get(row) == Some(GIVEN_COST));
        let flag = |column: &Option<BooleanArray>| column.as_ref()?.get(row);
        outcome.is_reference_settled = flag(&settled);
        outcome.is_provisional = flag(&provisional) == Some(true);
        outcome.is_reference_lowered = flag(&lowered) == Some(true);
        outcome.used_model = flag(&used);
        outcome.final_x = points.as_ref().and_then(|points| point_in(points, row));
        outcome.message = messages.get(row).map(Box::from);
        outcome.decades.clear();
        let own = &decades.values()[ends[0] as usize..ends[1] as usize];
        outcome.decades.extend(own.iter().map(|&item| item as u64));
        if !adds_up(&outcome) {
            return Err(
                polars_err!(ComputeError: "it is damaged, as its evaluations do not add up"),
            );
        }
        run_ids.get(row).into_iter().for_each(|run_id| receive(run_id, &outcome));
    }
    Ok(())
}

/// The one check that a table with neither a checksum nor parts still gets.
fn adds_up(outcome: &Outcome) -> bool {
    let parts = [Count::EvaluationsGradient, Count::SearchModelBased, Count::SearchModelFree];
    parts.map(|part| outcome[part]).into_iter().fold(0, u64::saturating_add)
        == outcome[Count::Evaluations].saturating_sub(1)
}
