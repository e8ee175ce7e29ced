//! What stands around the numbers of a table: titles, names of rows and columns, and indices.

pub(super) struct TextLine {
    pub number: usize,
    pub fields: Vec<String>,
    /// Whether the first field alone is in quotes.
    pub has_quoted_name: bool,
}

pub(super) fn number(field: &str) -> Option<f64> {
    field.replace(',', ".").replace('\u{2212}', "-").replace(['D', 'd'], "e").parse().ok()
}

/// Whether the field is a name, rather than a number or a mistyped or missing one.
fn is_label(field: &str) -> bool {
    let missing_value = ["na", "n/a", "null", "none"].contains(&field.to_lowercase().as_str());
    field.starts_with(char::is_alphabetic) && number(field).is_none() && !missing_value
}

fn counts_from<'a>(first: usize, fields: impl IntoIterator<Item = &'a String>) -> bool {
    fields.into_iter().zip(first..).all(|(field, count)| *field == count.to_string())
}

fn margin(line: &TextLine) -> usize {
    line.fields.iter().take_while(|field| field.is_empty()).count()
}

/// Removes what is surely not data, and says what that was.
pub(super) fn remove(lines: &mut Vec<TextLine>) -> Vec<&'static str> {
    let has_number = |line: &TextLine| line.fields.iter().any(|field| number(field).is_some());
    let width = lines.last().map_or(0, |line| line.fields.len());
    let is_title = |line: &TextLine| match line.fields.iter().find(|field| !field.is_empty()) {
        // A line as wide as the data that holds a number is a row, with a name or with a slip.
        Some(first) if is_label(first) => !(has_number(line) && line.fields.len() == width),
        _ => !has_number(line) && line.fields.iter().any(|field| is_label(field)),
    };
    let mut headings = lines.iter().take_while(|line| is_title(line)).count();

    // Columns with no heading hold the names of the rows.
    let corner = |line: &TextLine| if line.fields.len() == width { margin(line) } else { 0 };
    let mut names = lines[..headings].last().map_or(0, corner);
    if let [first, rest @ ..] = &lines[headings..]
        && let Some(second) = rest.first()
    {
        let index = || rest.iter().map(|line| &line.fields[0]);
        if corner(first) > 0
            && corner(second) == 0
            && counts_from(0, &first.fields[corner(first)..])
        {
            headings += 1;
            names = corner(first);
        } else if first.fields.len() + 1 == width
            && counts_from(0, &first.fields)
            && counts_from(0, index())
        {
            // pandas prints a frame with a blank corner, so its first row is one field short.
            headings += 1;
            names = 1;
        }
    }
    lines.drain(..headings);

    let is_named = |line: &TextLine| {
        (line.has_quoted_name || (is_label(&line.fields[0]) && lines.len() > 1))
            && line.fields.len() > 1
            && line.fields[1..].iter().all(|field| number(field).is_some())
    };
    if names == 0 && lines.iter().all(is_named) {
        names = 1;
    }
    let has_names = lines.iter().any(|line| margin(line) < names);
    for line in lines.iter_mut() {
        line.fields.drain(..names.min(line.fields.len()));
    }
    let margin = lines.iter().map(margin).min().unwrap_or(0);
    for line in lines.iter_mut() {
        line.fields.drain(..margin);
    }

    let mut removed = Vec::new();
    if headings > 0 {
        removed.push("headings");
    }
    if has_names {
        removed.push("row names");
    }
    removed
}

/// Numbers at the edge of a table that count up, and so may not be data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Guess {
    pub edge: TableEdge,
    /// Whether only these are written as whole numbers, as when pandas writes an index and floats.
    pub stands_out: bool,
    /// How many numbers count up. Data often begin 0, 1; seldom 0, 1, 2.
    pub length: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TableEdge {
    FirstRow,
    FirstColumn,
}

impl Guess {
    pub fn description(self) -> &'static str {
        match self.edge {
            TableEdge::FirstRow => "a first row of column numbers",
            TableEdge::FirstColumn => "an index column",
        }
    }

    pub fn doubt(self) -> &'static str {
        match self.edge {
            TableEdge::FirstRow => {
                "its first row may be data or column numbers; remove it, or write it with decimal points"
            }
            TableEdge::FirstColumn => {
                "its first column may be data or an index; save it with no index, or write that column with decimal points"
            }
        }
    }

    pub(super) fn data_of(self, rows: &[Vec<f64>]) -> Vec<Vec<f64>> {
        match self.edge {
            TableEdge::FirstRow => rows[1..].to_vec(),
            TableEdge::FirstColumn => rows.iter().map(|row| row[1..].to_vec()).collect(),
        }
    }
}

/// The edges of a rectangle of numbers that may not be data.
pub(super) fn guesses(lines: &[TextLine]) -> Vec<Guess> {
    let has_decimals = |field: &String| field.contains(['.', ',', 'e', 'E']);
    let mut guesses = Vec::new();
    let width = lines[0].fields.len();
    if lines.len() > 1 && counts_from(0, &lines[0].fields) {
        let mut rest = lines[1..].iter().flat_map(|line| &line.fields);
        let stands_out = if width == 1 { rest.all(has_decimals) } else { rest.any(has_decimals) };
        guesses.push(Guess { edge: TableEdge::FirstRow, stands_out, length: width });
    }

    let column = || lines.iter().map(|line| &line.fields[0]);
    let rest = || lines.iter().flat_map(|line| &line.fields[1..]);
    let is_count = counts_from(0, column()) || counts_from(1, column());
    // Rows that were picked from a longer frame keep their numbers.
    let wholes: Option<Vec<u64>> = column().map(|field| field.parse().ok()).collect();
    let is_picked = wholes.is_some_and(|wholes| wholes.is_sorted_by(|a, b| a < b))
        && lines.len() > 1
        && rest().all(has_decimals);
    if width > 1 && (is_count || is_picked) {
        let stands_out = match lines.len() {
            1 => counts_from(0, column()) && rest().all(has_decimals),
            _ => rest().any(has_decimals),
        };
        guesses.push(Guess { edge: TableEdge::FirstColumn, stands_out, length: lines.len() });
    }
    guesses
}
