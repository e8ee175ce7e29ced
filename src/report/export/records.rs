//! Whole tables as CSV or JSON, with every digit.

use crate::report::format::spreadsheet;
use crate::rows::Runs;
use crate::store::table::{Fields, Table};
use rayon::prelude::*;
use serde_json::Value;
use std::io::{self, Write};

/// Rows that one thread turns into text at a time.
const PIECE: usize = 1 << 11;

pub fn write_csv(mut out: impl Write, table: &Table) -> io::Result<()> {
    write_rows(&mut out, table, true).and_then(|()| out.flush())
}

/// With the columns of `runs.parquet`.
pub fn write_runs_csv(mut out: impl Write, runs: &Runs) -> io::Result<()> {
    let mut is_first = true;
    runs.in_batches(16 * PIECE, |rows| {
        write_rows(&mut out, &Table::of_runs(&runs.layout, rows), std::mem::take(&mut is_first))
    })
}

fn write_rows(out: &mut impl Write, table: &Table, has_header: bool) -> io::Result<()> {
    let piece = |index: usize| -> csv::Result<Vec<u8>> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        let mut text = String::new();
        if has_header && index == 0 {
            writer.write_record(table.columns.iter().map(|(name, _)| name))?;
        }
        let mut record = csv::ByteRecord::new();
        for row in index * PIECE..table.rows.min((index + 1) * PIECE) {
            record.clear();
            for (_, fields) in &table.columns {
                text.clear();
                write_field(&mut text, fields, row);
                record.push_field(text.as_bytes());
            }
            writer.write_byte_record(&record)?;
        }
        Ok(writer.into_inner().map_err(|error| error.into_error())?)
    };
    let pieces = (0..table.rows.div_ceil(PIECE).max(1))
        .into_par_iter()
        .map(piece)
        .collect::<csv::Result<Vec<_>>>()?;
    pieces.iter().try_for_each(|piece| out.write_all(piece))
}

fn write_field(text: &mut String, fields: &Fields, row: usize) {
    use std::fmt::Write;
    let written = match fields {
        Fields::Integer(field) => field(row).map(|value| write!(text, "{value}")),
        Fields::Float(field) => {
            Some(field(row)).filter(|value| !value.is_nan()).map(|value| write!(text, "{value:?}"))
        }
        Fields::Text(field) => field(row).map(|value| text.write_str(&spreadsheet(&value))),
        Fields::Flag(field) => field(row).map(|flag| write!(text, "{flag}")),
        Fields::List(field) => Some(write!(text, "{}", Value::from(field(row)))),
        Fields::Point(field) => field(row).map(|point| write!(text, "{}", Value::from(point))),
    };
    written.transpose().expect("writing to memory cannot fail");
}

/// A list with an object for each row. JSON has no infinity, so that becomes null.
pub fn json(table: &Table) -> Value {
    let field = |fields: &Fields, row| match fields {
        Fields::Integer(field) => Value::from(field(row)),
        Fields::Float(field) => field(row).into(),
        Fields::Text(field) => field(row).into(),
        Fields::Flag(field) => field(row).into(),
        Fields::List(field) => field(row).into(),
        Fields::Point(field) => field(row).into(),
    };
    let object = |row| {
        Value::Object(
            table.columns.iter().map(|(name, fields)| (name.clone(), field(fields, row))).collect(),
        )
    };
    (0..table.rows).map(object).collect()
}
