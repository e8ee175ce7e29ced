//! Tables of numbers from MATLAB, NumPy, pandas or a spreadsheet.
//!
//! Some files can be read in two ways: `1,5` is two numbers or one and a half. Every reading is
//! returned, and the caller keeps those that have the shape it needs.

use super::labels;
pub use super::labels::Guess;
use super::labels::{TextLine, number};
use crate::input::document::Mistake;

#[derive(Clone, Debug, PartialEq)]
pub struct TableReading {
    pub rows: Vec<Vec<f64>>,
    pub separator: Separator,
    /// What was left out for certain.
    pub skipped: Vec<&'static str>,
    /// What was left out because it looks like an index.
    pub guess: Option<Guess>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Separator {
    Comma,
    Semicolon,
    Tab,
    Bar,
    Spaces,
}

/// Every way to read `text` as a rectangle of finite numbers, or the reason why there is none.
pub fn readings(text: &str) -> Result<Vec<TableReading>, Mistake> {
    let lines: Vec<(usize, &str)> = (1..)
        .zip(text.lines())
        .filter(|(_, line)| !is_comment(line))
        .filter(|(_, line)| line.contains(|c: char| !c.is_whitespace() && !",;|\"".contains(c)))
        .collect();

    // Titles may hold any punctuation, so the separator is taken from the last line, or else from
    // the last with both a separator and no words.
    let bare = || lines.iter().rev().map(|(_, line)| line.trim().trim_end_matches(';'));
    let telling = |&(index, line): &(usize, &str)| {
        line.contains([';', '|', '\t', ','])
            && (index == 0 || !line.contains(|c: char| c.is_alphabetic() && !"eEdD".contains(c)))
    };
    let last = bare().enumerate().find(telling).map_or("", |(_, line)| line);
    let marks = [
        (';', Separator::Semicolon),
        ('|', Separator::Bar),
        ('\t', Separator::Tab),
        (',', Separator::Comma),
    ];
    let likely = marks
        .iter()
        .find(|(mark, _)| last.contains(*mark))
        .map_or(Separator::Spaces, |mark| mark.1);

    let attempts = match likely {
        Separator::Comma => vec![read(&lines, likely), read(&lines, Separator::Spaces)],
        Separator::Tab if !last.contains(',') => vec![
            read(&lines, likely)
                .or_else(|first| read(&lines, Separator::Spaces).map_err(|_| first)),
        ],
        _ => vec![read(&lines, likely)],
    };

    let mut found = Vec::<TableReading>::new();
    let mut mistake = None;
    for attempt in attempts {
        match attempt {
            Ok(readings) => found.extend(readings),
            Err(cause) => mistake = mistake.or(Some(cause)),
        }
    }
    found.dedup_by(|a, b| a.rows == b.rows);
    match mistake {
        Some(mistake) if found.is_empty() => Err(mistake),
        _ => Ok(found),
    }
}

/// Spreadsheet errors such as #DIV/0! and #N/A start like comments, but stand in rows of data.
fn is_comment(line: &str) -> bool {
    let first = line.trim_start().split([',', ';', '\t', ' ', '|']).next().unwrap_or("");
    let is_error_value = first.len() > 2
        && !first.contains(char::is_lowercase)
        && (first.contains(char::is_uppercase)
            || (first.starts_with("###") && line.contains(|c: char| c.is_ascii_digit())));
    line.starts_with("sep=")
        || first.starts_with('%')
        || (first.starts_with('#') && !is_error_value)
}

fn split(line: &str, separator: Separator) -> Vec<String> {
    let line = line.trim_end().trim_end_matches(';');
    let delimiter = match separator {
        Separator::Spaces => {
            return line.split_whitespace().map(|field| field.trim_matches('"').into()).collect();
        }
        Separator::Comma => b',',
        Separator::Semicolon => b';',
        Separator::Tab => b'\t',
        Separator::Bar => b'|',
    };
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .delimiter(delimiter)
        .from_reader(line.as_bytes());
    let record = reader.records().next().and_then(Result::ok).unwrap_or_default();
    let mut fields: Vec<String> =
        record.iter().map(|field| field.trim().trim_matches('"').into()).collect();
    while fields.last().is_some_and(String::is_empty) {
        fields.pop();
    }
    fields
}

/// As R writes a row: `"1" 0.5`. A decimal number may be quoted too, and is no name.
fn has_quoted_name(line: &str) -> bool {
    let parts = line.trim_start().strip_prefix('"').and_then(|rest| rest.split_once('"'));
    parts.is_some_and(|(name, rest)| !name.contains([',', '.']) && !rest.contains('"'))
}

fn read(lines: &[(usize, &str)], separator: Separator) -> Result<Vec<TableReading>, Mistake> {
    let line = |&(number, text): &(usize, &str)| TextLine {
        number,
        fields: split(text, separator),
        has_quoted_name: has_quoted_name(text),
    };
    let mut lines: Vec<TextLine> =
        lines.iter().map(line).filter(|line| !line.fields.is_empty()).collect();
    let skipped = labels::remove(&mut lines);
    let Some(first) = lines.first() else {
        return Err(Mistake {
            line: 0,
            message: "no numbers found; give one row of the matrix a line".into(),
        });
    };
    check_decimal_marks(&lines, separator)?;
    let rows = lines.iter().map(|line| parse_row(line, first)).collect::<Result<Vec<_>, _>>()?;

    let reading = |rows, guess| TableReading { rows, separator, skipped: skipped.clone(), guess };
    let mut readings = vec![reading(rows.clone(), None)];
    for guess in labels::guesses(&lines) {
        readings.push(reading(guess.data_of(&rows), Some(guess)));
    }
    Ok(readings)
}

/// Refuses files in which a point or a comma may be a thousands separator.
fn check_decimal_marks(lines: &[TextLine], separator: Separator) -> Result<(), Mistake> {
    let with = |mark: char| {
        let fields =
            lines.iter().flat_map(|line| line.fields.iter().map(|field| (line.number, field)));
        fields.filter(move |(_, field)| field.contains(mark) && number(field).is_some())
    };
    let (unusual_mark, usual) =
        if separator == Separator::Semicolon { ('.', "comma") } else { (',', "point") };
    let may_group_thousands = |field: &str| {
        let (whole, rest) =
            field.trim_start_matches('-').split_once(unusual_mark).unwrap_or_default();
        (1..=3).contains(&whole.len()) && !whole.starts_with('0') && rest.len() == 3
    };
    let Some((line, field)) = with(unusual_mark).next() else { return Ok(()) };
    let message = if with('.').next().is_some() && with(',').next().is_some() {
        format!(
            "`{field}` is in a file with both decimal points and decimal commas; use one kind, with no thousands separators"
        )
    } else if with(unusual_mark).all(|(_, field)| may_group_thousands(field)) {
        format!(
            "`{field}` is ambiguous: it may have a thousands separator; remove that, or use a decimal {usual}"
        )
    } else {
        return Ok(());
    };
    Err(Mistake { line, message })
}

fn parse_row(line: &TextLine, first: &TextLine) -> Result<Vec<f64>, Mistake> {
    let mistake = |message| Mistake { line: line.number, message };
    let parse = |(column, field): (usize, &String)| {
        number(field).filter(|value| value.is_finite()).ok_or_else(|| {
            mistake(format!(
                "column {} holds {field:?}; write a finite number there, with no unit or thousands separator",
                column + 1
            ))
        })
    };
    let row = line.fields.iter().enumerate().map(parse).collect::<Result<Vec<_>, _>>()?;
    if row.len() != first.fields.len() {
        return Err(mistake(format!(
            "this row has {} numbers but line {} has {}; make the rows equally long, and with decimal commas separate numbers by semicolons",
            row.len(),
            first.number,
            first.fields.len()
        )));
    }
    Ok(row)
}
