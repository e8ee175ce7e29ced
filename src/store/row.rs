//! A row as parts hold it.
//!
//! It is a series of fields, each a tag and a byte string, ended by a zero tag. A reader passes over
//! tags that it does not know, and gives absent fields their defaults. Lists of counts and measures
//! may be shorter or longer than this build's. So a row can gain fields within a format version.

use crate::meter::outcome::{Outcome, Status};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// An outcome, with the run that made it.
pub struct Row {
    /// The key of its cell.
    pub key: u64,
    pub instance: usize,
    pub outcome: Outcome,
}

const END: u8 = 0;
const STATUS: u8 = 1;
const COUNTS: u8 = 2;
const MEASURES: u8 = 3;
const DECADES: u8 = 4;
const MESSAGE: u8 = 5;
const TRACE: u8 = 6;
const IS_COST_GIVEN: u8 = 7;
const ERROR_AT_BUDGET: u8 = 8;
const IS_REFERENCE_SETTLED: u8 = 9;
const MODEL_VALUE_CALLS: u8 = 10;
const FINAL_X: u8 = 11;
const IS_CUT_SHORT: u8 = 12;
const IS_PROVISIONAL: u8 = 13;
const USED_MODEL: u8 = 14;
const IS_REFERENCE_LOWERED: u8 = 15;

pub fn append(bytes: &mut Vec<u8>, key: u64, instance: usize, outcome: &Outcome) {
    put(bytes, &(key.to_le_bytes(), instance));
    field(bytes, STATUS, &outcome.status);
    field(bytes, COUNTS, &outcome.counts[..]);
    field(bytes, MEASURES, &outcome.measures[..]);
    field(bytes, DECADES, &outcome.decades);
    outcome.message.iter().for_each(|message| field(bytes, MESSAGE, message));
    outcome.trace.iter().for_each(|trace| field(bytes, TRACE, trace));
    if outcome.is_cost_given {
        field(bytes, IS_COST_GIVEN, &());
    }
    if !outcome.error_at_budget.is_nan() {
        field(bytes, ERROR_AT_BUDGET, &outcome.error_at_budget);
    }
    if let Some(is_settled) = outcome.is_reference_settled {
        field(bytes, IS_REFERENCE_SETTLED, &is_settled);
    }
    outcome.model_value_calls.iter().for_each(|calls| field(bytes, MODEL_VALUE_CALLS, calls));
    if let Some(x) = &outcome.final_x {
        field(bytes, FINAL_X, x);
    }
    if outcome.is_cut_short {
        field(bytes, IS_CUT_SHORT, &());
    }
    if outcome.is_provisional {
        field(bytes, IS_PROVISIONAL, &());
    }
    outcome.used_model.iter().for_each(|is_used| field(bytes, USED_MODEL, is_used));
    if outcome.is_reference_lowered {
        field(bytes, IS_REFERENCE_LOWERED, &());
    }
    bytes.push(END);
}

/// It leaves one byte for the length, which nearly always is enough.
#[inline]
fn field(bytes: &mut Vec<u8>, tag: u8, value: &(impl Serialize + ?Sized)) {
    bytes.extend([tag, 0]);
    let start = bytes.len();
    put(bytes, value);
    let length = bytes.len() - start;
    if length < 0x80 {
        bytes[start - 1] = length as u8;
    } else {
        let mut longer = Vec::new();
        put(&mut longer, &length);
        bytes.splice(start - 1..start, longer);
    }
}

#[inline]
fn put(bytes: &mut Vec<u8>, value: &(impl Serialize + ?Sized)) {
    postcard::to_io(value, bytes).expect("writing to memory cannot fail");
}

/// Reads one row from the front of `bytes`.
pub fn decode(bytes: &mut &[u8]) -> Option<Row> {
    let (key, instance) = take(bytes)?;
    let mut outcome = Outcome { model_value_calls: None, ..Outcome::new(Status::Error) };
    loop {
        let tag: u8 = take(bytes)?;
        if tag == END {
            return Some(Row { key: u64::from_le_bytes(key), instance, outcome });
        }
        let length = take(bytes)?;
        let field = &mut bytes.split_off(..length)?;
        match tag {
            STATUS => outcome.status = take(field)?,
            COUNTS => fill(field, &mut outcome.counts)?,
            MEASURES => fill(field, &mut outcome.measures)?,
            DECADES => outcome.decades = take(field)?,
            MESSAGE => outcome.message = Some(take(field)?),
            TRACE => outcome.trace = Some(take(field)?),
            IS_COST_GIVEN => outcome.is_cost_given = true,
            ERROR_AT_BUDGET => outcome.error_at_budget = take(field)?,
            IS_REFERENCE_SETTLED => outcome.is_reference_settled = Some(take(field)?),
            MODEL_VALUE_CALLS => outcome.model_value_calls = Some(take(field)?),
            FINAL_X => outcome.final_x = Some(take(field)?),
            IS_CUT_SHORT => outcome.is_cut_short = true,
            IS_PROVISIONAL => outcome.is_provisional = true,
            USED_MODEL => outcome.used_model = Some(take(field)?),
            IS_REFERENCE_LOWERED => outcome.is_reference_lowered = true,
            _ => {}
        }
    }
}

pub(super) fn take<T: DeserializeOwned>(bytes: &mut &[u8]) -> Option<T> {
    let (value, rest) = postcard::take_from_bytes(bytes).ok()?;
    *bytes = rest;
    Some(value)
}

fn fill<T: DeserializeOwned>(field: &mut &[u8], slots: &mut [T]) -> Option<()> {
    let length: usize = take(field)?;
    slots.iter_mut().take(length).try_for_each(|slot| take(field).map(|value| *slot = value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_with_more_or_fewer_fields_than_this_build_knows_are_read() {
        let mut bytes = Vec::new();
        put(&mut bytes, &(7u64.to_le_bytes(), 3usize));
        field(&mut bytes, 200, "a field of a later build");
        field(&mut bytes, STATUS, &Status::Budget);
        field(&mut bytes, COUNTS, &vec![5u64; 40]);
        field(&mut bytes, MEASURES, &vec![0.5f64]);
        bytes.push(END);
        let whole = Outcome { decades: vec![4, 900], ..Outcome::error("long ".repeat(40)) };
        append(&mut bytes, 8, 1 << 40, &whole);

        let mut rest = &bytes[..];
        let Row { key, instance, outcome } = decode(&mut rest).unwrap();
        assert_eq!((key, instance, outcome.status), (7, 3, Status::Budget));
        assert!(outcome.counts.iter().all(|&count| count == 5));
        assert!(outcome.measures[0] == 0.5 && outcome.measures[1].is_nan());
        let second = decode(&mut rest).unwrap();
        assert!(second.instance == 1 << 40 && second.outcome.same_row(&whole) && rest.is_empty());
    }
}
