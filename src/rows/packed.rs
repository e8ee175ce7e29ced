//! A row as bytes that are quick to read again and again. They never outlive the process, so unlike
//! the rows of parts they have no version, and no trace.

use crate::meter::outcome::{COUNT_COLUMNS, MEASURE_COLUMNS, Outcome, Status};

/// The bytes of a row's head: its place in its block, length, status, flags and number of decades.
const HEAD: usize = 2 + 4 + 4;
const FLOATS: usize = MEASURE_COLUMNS.len() + 1;
const IS_WIDE: u16 = 1;
const HAS_GIVEN_COST: u16 = 2;
const HAS_MESSAGE: u16 = 4;
const IS_SETTLED: u16 = 8;
const IS_UNSETTLED: u16 = 16;
const HAS_VALUE_CALLS: u16 = 32;
const HAS_X: u16 = 64;
const IS_PROVISIONAL: u16 = 128;
const USED_MODEL: u16 = 256;
const LEFT_MODEL_UNUSED: u16 = 512;
const IS_LOWERED: u16 = 1024;
/// A row holds the count columns, and then the calls for the model's value.
const INTEGERS: usize = COUNT_COLUMNS.len() + 1;

#[inline]
pub fn write(bytes: &mut Vec<u8>, place: u16, row: &Outcome) {
    let decades = &row.decades[..row.decades.len().min(255)];
    let message = row.message.as_deref().unwrap_or("");
    let value_calls = row.model_value_calls.unwrap_or_default();
    let counts = || row.counts.iter().chain([&value_calls]).chain(decades);
    let is_wide = counts().fold(0, |all, count| all | count) > u32::MAX.into();
    let length = HEAD
        + 8 * FLOATS
        + (INTEGERS + decades.len()) * if is_wide { 8 } else { 4 }
        + row.final_x.as_ref().map_or(0, |x| 4 + 8 * x.len())
        + message.len();
    let flags = [
        (is_wide, IS_WIDE),
        (row.is_cost_given, HAS_GIVEN_COST),
        (row.message.is_some(), HAS_MESSAGE),
        (row.is_reference_settled == Some(true), IS_SETTLED),
        (row.is_reference_settled == Some(false), IS_UNSETTLED),
        (row.model_value_calls.is_some(), HAS_VALUE_CALLS),
        (row.final_x.is_some(), HAS_X),
        (row.is_provisional, IS_PROVISIONAL),
        (row.used_model == Some(true), USED_MODEL),
        (row.used_model == Some(false), LEFT_MODEL_UNUSED),
        (row.is_reference_lowered, IS_LOWERED),
    ];
    let [low, high] =
        flags.map(|(is, flag)| u16::from(is) * flag).iter().sum::<u16>().to_le_bytes();
    bytes.reserve(length);
    bytes.extend(place.to_le_bytes());
    bytes.extend((length as u32).to_le_bytes());
    bytes.extend([row.status as u8, low, high, decades.len() as u8]);
    bytes.extend_from_slice(row.measures.map(f64::to_le_bytes).as_flattened());
    bytes.extend(row.error_at_budget.to_le_bytes());
    if let Some(x) = &row.final_x {
        bytes.extend((x.len() as u32).to_le_bytes());
        bytes.extend(x.iter().flat_map(|entry| entry.to_le_bytes()));
    }
    match is_wide {
        true => counts().for_each(|count| bytes.extend(count.to_le_bytes())),
        false => counts().for_each(|&count| bytes.extend((count as u32).to_le_bytes())),
    }
    bytes.extend_from_slice(message.as_bytes());
}

/// The place in its block, and the length in bytes, of the row at the front of `bytes`.
#[inline]
pub fn place_and_length(bytes: &[u8]) -> Option<(usize, usize)> {
    let &[a, b, c, d, e, f] = bytes.first_chunk()?;
    Some((u16::from_le_bytes([a, b]).into(), u32::from_le_bytes([c, d, e, f]) as usize))
}

/// Unpacks one row into `row`. It allocates nothing if `row` last held a similar one.
#[inline]
pub fn read(bytes: &[u8], row: &mut Outcome) {
    let status = bytes[HEAD - 4];
    let flags = u16::from_le_bytes([bytes[HEAD - 3], bytes[HEAD - 2]]);
    let decades = usize::from(bytes[HEAD - 1]);
    row.status = Status::ALL[usize::from(status)];
    row.is_cost_given = flags & HAS_GIVEN_COST != 0;
    row.is_provisional = flags & IS_PROVISIONAL != 0;
    row.is_reference_lowered = flags & IS_LOWERED != 0;
    row.used_model =
        (flags & (USED_MODEL | LEFT_MODEL_UNUSED) != 0).then_some(flags & USED_MODEL != 0);
    row.is_reference_settled =
        (flags & (IS_SETTLED | IS_UNSETTLED) != 0).then_some(flags & IS_SETTLED != 0);
    let (floats, mut rest) = bytes[HEAD..].split_at(8 * FLOATS);
    let floats = floats.as_chunks().0;
    row.measures = std::array::from_fn(|index| f64::from_le_bytes(floats[index]));
    row.error_at_budget = f64::from_le_bytes(floats[FLOATS - 1]);
    row.final_x = (flags & HAS_X != 0).then(|| read_point(&mut rest));
    let message = match flags & IS_WIDE {
        0 => read_counts(rest, decades, row, |bytes| u32::from_le_bytes(bytes).into()),
        _ => read_counts(rest, decades, row, u64::from_le_bytes),
    };
    row.model_value_calls.take_if(|_| flags & HAS_VALUE_CALLS == 0);
    let message = (flags & HAS_MESSAGE != 0).then_some(message);
    if row.message.as_deref().map(str::as_bytes) != message {
        row.message = message.map(|message| String::from_utf8_lossy(message).into());
    }
}

/// Reads a row's final point, and takes it off the front of `bytes`.
fn read_point(bytes: &mut &[u8]) -> Box<[f64]> {
    let length = u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]) as usize;
    let (entries, rest) = bytes[4..].split_at(8 * length);
    *bytes = rest;
    entries.as_chunks().0.iter().map(|&entry| f64::from_le_bytes(entry)).collect()
}

/// Reads a row's counts and decades, of `N` bytes each, and returns the bytes that follow them.
#[inline(always)]
fn read_counts<'a, const N: usize>(
    bytes: &'a [u8],
    decades: usize,
    row: &mut Outcome,
    number: impl Fn([u8; N]) -> u64,
) -> &'a [u8] {
    let (all, rest) = bytes.split_at(N * (INTEGERS + decades));
    let (counts, decades) = all.as_chunks().0.split_at(INTEGERS);
    row.counts = std::array::from_fn(|index| number(counts[index]));
    row.model_value_calls = Some(number(counts[INTEGERS - 1]));
    row.decades.clear();
    row.decades.extend(decades.iter().map(|&bytes| number(bytes)));
    rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_field_comes_back_whatever_the_row_held_before() {
        let mut full = Outcome {
            decades: vec![3, 1 << 40],
            error_at_budget: -0.5,
            is_cost_given: true,
            is_provisional: true,
            is_reference_lowered: true,
            used_model: Some(false),
            final_x: Some([0.5, -2.0].into()),
            model_value_calls: Some(9),
            is_reference_settled: Some(false),
            ..Outcome::error("grün")
        };
        full.counts = std::array::from_fn(|i| i as u64);
        full.measures = std::array::from_fn(|i| 0.1 * i as f64);
        let mut row = Outcome::error("before");
        for original in [
            full.clone(),
            Outcome::error(""),
            Outcome::new(Status::Budget),
            Outcome { decades: vec![7], model_value_calls: None, used_model: Some(true), ..full },
        ] {
            let mut bytes = Vec::new();
            write(&mut bytes, 513, &original);
            read(&bytes, &mut row);
            assert_eq!(place_and_length(&bytes), Some((513, bytes.len())));
            assert_eq!(format!("{row:?}"), format!("{original:?}"));
        }
    }
}
