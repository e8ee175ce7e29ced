//! Tables to Parquet, one row group at a time, so that memory does not grow with the table.
//!
//! This uses polars' Parquet writer below the level of data frames. The data-frame path searches
//! every column for a dictionary, which took longer than a sweep of small problems does.

use super::table::{Fields, Table};
use super::{FORMAT_VERSION, atomic};
use crate::error::Result;
use crate::sweep::layout::Layout;
use polars::error::{PolarsError, PolarsResult};
use polars_arrow::array::{Array, BooleanArray, ListArray, PrimitiveArray, Utf8Array};
use polars_arrow::bitmap::{Bitmap, BitmapBuilder};
use polars_arrow::datatypes::{ArrowDataType, ArrowSchema, Field};
use polars_arrow::offset::Offsets;
use polars_arrow::types::NativeType;
use polars_parquet::write::{
    CompressedPage, CompressionOptions, DynIter, DynStreamingIterator, Encoding, FileWriter,
    KeyValue, ParquetType, StatisticsOptions, Version, WriteOptions, ZstdLevel, array_to_columns,
    compress, fallible_streaming_iterator,
};
use rayon::prelude::*;
use std::ops::Range;
use std::path::Path;

const ROWS_PER_GROUP: usize = 1 << 15;

pub fn write(path: &Path, table: &Table, layout: &Layout) -> Result<()> {
    let sweep = layout.resolved();
    atomic::write_with(path, |file| {
        encode(file, table, FORMAT_VERSION, &sweep).map_err(std::io::Error::other)
    })
}

pub(super) fn encode(
    file: impl std::io::Write,
    table: &Table,
    version: u64,
    sweep: &serde_json::Value,
) -> PolarsResult<()> {
    let options = WriteOptions {
        statistics: StatisticsOptions::empty(),
        version: Version::V1,
        compression: CompressionOptions::Zstd(ZstdLevel::try_new(1).ok()),
        data_page_size: None,
    };
    let field =
        |(name, fields): &(String, Fields)| Field::new(name.into(), data_type(fields), true);
    let mut writer = FileWriter::try_new(
        file,
        table.columns.iter().map(field).collect::<ArrowSchema>(),
        options,
    )?;
    let types = writer.parquet_schema().fields().to_vec();
    for first in (0..table.rows).step_by(ROWS_PER_GROUP) {
        let rows = first..table.rows.min(first + ROWS_PER_GROUP);
        let columns = table.columns.par_iter().zip(&types).with_max_len(1);
        let chunks =
            columns.map(|((_, fields), kind)| pages(array(fields, rows.clone())?, kind, options));
        let chunks = chunks.collect::<PolarsResult<Vec<_>>>()?;
        let streams = chunks.iter().map(|pages| {
            Ok(DynStreamingIterator::new(fallible_streaming_iterator::convert(
                pages.iter().map(Ok::<_, PolarsError>),
            )))
        });
        writer.write(rows.len() as u64, DynIter::new(streams))?;
    }
    let metadata =
        [("gcsweep.format_version", version.to_string()), ("gcsweep.sweep", sweep.to_string())];
    writer.end(Some(
        metadata.map(|(key, value)| KeyValue { key: key.into(), value: Some(value) }).into(),
    ))?;
    Ok(())
}

fn pages(
    array: Box<dyn Array>,
    kind: &ParquetType,
    options: WriteOptions,
) -> PolarsResult<Vec<CompressedPage>> {
    let pages =
        array_to_columns(array, kind.clone(), options, &[Encoding::Plain])?.into_iter().flatten();
    pages.map(|page| Ok(compress(page?, Vec::new(), options.compression)?)).collect()
}

fn data_type(fields: &Fields) -> ArrowDataType {
    match fields {
        Fields::Integer(_) => ArrowDataType::Int64,
        Fields::Float(_) => ArrowDataType::Float64,
        Fields::Text(_) => ArrowDataType::LargeUtf8,
        Fields::Flag(_) => ArrowDataType::Boolean,
        Fields::List(_) => ListArray::<i64>::default_datatype(ArrowDataType::Int64),
    }
}

fn array(fields: &Fields, rows: Range<usize>) -> PolarsResult<Box<dyn Array>> {
    let mut offsets = vec![0];
    Ok(match fields {
        Fields::Integer(field) => numbers(rows, field),
        Fields::Float(field) => {
            numbers(rows, |row| Some(field(row)).filter(|value| !value.is_nan()))
        }
        Fields::Text(field) => {
            let mut bytes = Vec::new();
            let validity = validity(rows, |row| {
                let text = field(row);
                bytes.extend_from_slice(text.as_deref().unwrap_or("").as_bytes());
                offsets.push(bytes.len() as i64);
                text.is_some()
            });
            Utf8Array::<i64>::try_new(
                data_type(fields),
                Offsets::try_from(offsets)?.into(),
                bytes.into(),
                validity,
            )?
            .boxed()
        }
        Fields::Flag(field) => rows.map(field).collect::<BooleanArray>().boxed(),
        Fields::List(field) => {
            let mut items = Vec::new();
            for row in rows {
                items.extend(field(row).iter().map(|&item| item as i64));
                offsets.push(items.len() as i64);
            }
            let items = PrimitiveArray::from_vec(items).boxed();
            ListArray::<i64>::try_new(
                data_type(fields),
                Offsets::try_from(offsets)?.into(),
                items,
                None,
            )?
            .boxed()
        }
    })
}

fn numbers<T: NativeType>(
    rows: Range<usize>,
    field: impl Fn(usize) -> Option<T>,
) -> Box<dyn Array> {
    let mut values = Vec::with_capacity(rows.len());
    let validity = validity(rows, |row| {
        let value = field(row);
        values.push(value.unwrap_or_default());
        value.is_some()
    });
    PrimitiveArray::from_vec(values).with_validity(validity).boxed()
}

fn validity(rows: Range<usize>, mut has_value: impl FnMut(usize) -> bool) -> Option<Bitmap> {
    let mut bits = BitmapBuilder::with_capacity(rows.len());
    rows.for_each(|row| bits.push(has_value(row)));
    bits.into_opt_validity()
}
