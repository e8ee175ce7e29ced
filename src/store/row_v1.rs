//! The rows in parts of format version 1: fixed fields in postcard's encoding.

use super::row::{Row, take};
use crate::meter::outcome::Outcome;

/// Reads one row from the front of `bytes`.
pub fn decode(bytes: &mut &[u8]) -> Option<Row> {
    let (key, instance) = take(bytes)?;
    let mut outcome = Outcome { model_value_calls: None, ..Outcome::new(take(bytes)?) };
    let (counts, measures): ([u64; 10], [f64; 8]) = take(bytes)?;
    outcome.counts[..counts.len()].copy_from_slice(&counts);
    outcome.measures[..measures.len()].copy_from_slice(&measures);
    (outcome.decades, outcome.message, outcome.trace) = take(bytes)?;
    Some(Row { key: u64::from_le_bytes(key), instance, outcome })
}
