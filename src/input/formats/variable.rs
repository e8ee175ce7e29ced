//! One named thing in a file, which is only decoded if it is asked for.

use ndarray::{Array2, ShapeBuilder};

pub enum Datum {
    Matrix(Array2<f64>),
    Text(String),
}

impl Datum {
    /// True is 1, however it was stored, and however often at one place of a sparse matrix.
    pub(super) fn into_logical(self) -> Self {
        match self {
            Self::Matrix(matrix) => Self::Matrix(matrix.mapv_into(|entry| f64::from(entry != 0.0))),
            text => text,
        }
    }
}

/// Its error completes the sentence "the variable ...".
pub type Loaded = Result<Datum, String>;

pub struct Variable<'a> {
    /// Empty in a format without names.
    pub name: String,
    load: Box<dyn Fn(Limit) -> Loaded + 'a>,
}

impl<'a> Variable<'a> {
    pub(super) fn new(name: &str, load: impl Fn(Limit) -> Loaded + 'a) -> Self {
        Self { name: name.into(), load: Box::new(load) }
    }

    pub fn load(&self, most_entries: usize) -> Loaded {
        match (self.load)(Limit(most_entries))? {
            Datum::Matrix(matrix) if matrix.is_empty() => {
                Err("is empty; give it its numbers".into())
            }
            Datum::Matrix(matrix) if !matrix.iter().all(|entry| entry.is_finite()) => {
                Err("holds NaN or an infinity; give a finite number there".into())
            }
            datum => Ok(datum),
        }
    }
}

/// The most entries that the caller has a use for. A small compressed or sparse file can declare
/// any size, so nothing is allocated before its size has passed this.
#[derive(Clone, Copy)]
pub(super) struct Limit(pub usize);

impl Limit {
    /// Rows and columns, from any number of sizes.
    pub fn shape(self, sizes: &[usize]) -> Result<(usize, usize), String> {
        let (rows, columns) = match *sizes {
            [] => (1, 1),
            [length] => (1, length),
            [rows, columns] => (rows, columns),
            _ => return Err(format!("has {} dimensions; save one matrix", sizes.len())),
        };
        if rows.max(1).saturating_mul(columns.max(1)) > self.0 {
            return Err(format!(
                "is {rows} × {columns}, which is too large for this key; check that it is the right one"
            ));
        }
        Ok((rows, columns))
    }
}

pub(super) const COMPLEX: &str = "is complex; save its real part";

pub(super) fn damaged(what: impl std::fmt::Display) -> String {
    format!("is damaged or cut short ({what}); save the file again")
}

/// How a file lists the entries of a matrix.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    ByRows,
    ByColumns,
}

pub(super) fn dense(shape: (usize, usize), order: Order, values: Vec<f64>) -> Loaded {
    let found = values.len();
    let matrix = Array2::from_shape_vec(shape.set_f(order == Order::ByColumns), values)
        .ok()
        .filter(|matrix| matrix.len() == found);
    let matrix =
        matrix.ok_or_else(|| damaged(format!("{found} numbers for {} × {}", shape.0, shape.1)))?;
    Ok(Datum::Matrix(matrix.as_standard_layout().into_owned()))
}

/// From rows, columns and values, with indices from `first`. Entries at one place add up.
pub(super) fn sparse(
    shape: (usize, usize),
    first: f64,
    entries: impl IntoIterator<Item = [f64; 3]>,
) -> Loaded {
    let mut matrix = Array2::zeros(shape);
    for [row, column, value] in entries {
        let place = index(row - first).zip(index(column - first));
        *place
            .and_then(|place| matrix.get_mut(place))
            .ok_or_else(|| damaged(format!("an entry at {row}, {column}")))? += value;
    }
    Ok(Datum::Matrix(matrix))
}

/// The entries of compressed columns: column j has those from `starts[j]` to `starts[j + 1]`.
pub(super) fn compressed(
    columns: usize,
    starts: &[f64],
    rows: &[f64],
    values: &[f64],
) -> Result<Vec<[f64; 3]>, String> {
    let faulty = || damaged("its sparse index");
    if starts.len() != columns + 1 || starts[0] != 0.0 {
        return Err(faulty());
    }
    let mut entries = Vec::new();
    for (column, ends) in starts.windows(2).enumerate() {
        let range = index(ends[0]).ok_or_else(faulty)?..index(ends[1]).ok_or_else(faulty)?;
        let (rows, values) = rows.get(range.clone()).zip(values.get(range)).ok_or_else(faulty)?;
        entries.extend(rows.iter().zip(values).map(|(&row, &value)| [row, column as f64, value]));
    }
    Ok(entries)
}

pub(super) fn index(number: f64) -> Option<usize> {
    (number >= 0.0 && number.fract() == 0.0).then_some(number as usize)
}

pub(super) fn sizes(numbers: &[f64]) -> Result<Vec<usize>, String> {
    numbers
        .iter()
        .map(|&size| index(size).ok_or_else(|| damaged(format!("a size of {size}"))))
        .collect()
}

/// Every word of these lines, as a number.
pub(super) fn numbers<'a>(lines: impl IntoIterator<Item = &'a str>) -> Result<Vec<f64>, String> {
    let number = |word: &str| match word {
        "NA" => Ok(f64::NAN),
        _ => word
            .replace(['D', 'd'], "e")
            .parse()
            .map_err(|_| damaged(format!("{word:.20} is no number"))),
    };
    lines.into_iter().flat_map(str::split_whitespace).map(number).collect()
}
