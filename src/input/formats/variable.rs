//! One named thing in a file, which is only decoded if it is asked for.

use super::error::{FileError, LoadError, damaged};
use ndarray::{Array2, ShapeBuilder};

pub enum Datum {
    Matrix(Array2<f64>),
    Text(String),
}

impl Datum {
    /// Makes every entry that is not 0 a 1, since a true value may be stored as any number.
    pub(super) fn into_logical(self) -> Self {
        match self {
            Self::Matrix(matrix) => Self::Matrix(matrix.mapv_into(|entry| f64::from(entry != 0.0))),
            text => text,
        }
    }

    pub fn into_matrix(self) -> Result<Array2<f64>, FileError> {
        match self {
            Self::Matrix(matrix) => Ok(matrix),
            Self::Text(text) => Err(FileError::TextForMatrix(format!("{text:.40}"))),
        }
    }
}

pub type Loaded = Result<Datum, LoadError>;

pub struct Variable<'a> {
    /// Empty in a format without names.
    pub name: String,
    load: Box<dyn Fn(Limit) -> Loaded + 'a>,
}

impl<'a> Variable<'a> {
    pub(super) fn new(name: &str, load: impl Fn(Limit) -> Loaded + 'a) -> Self {
        Self { name: name.into(), load: Box::new(load) }
    }

    pub fn load(&self, most_entries: usize) -> Result<Datum, FileError> {
        let cause = match (self.load)(Limit(most_entries)) {
            Ok(Datum::Matrix(matrix)) if matrix.is_empty() => LoadError::Empty,
            Ok(Datum::Matrix(matrix)) if matrix.iter().any(|x| !x.is_finite()) => {
                LoadError::NotFinite
            }
            Ok(datum) => return Ok(datum),
            Err(cause) => cause,
        };
        Err(match &*self.name {
            "" => FileError::InOnlyMatrix(cause),
            name => FileError::InVariable(name.into(), cause),
        })
    }
}

/// The most entries that the caller has a use for. A small compressed or sparse file can declare
/// any size, so nothing is allocated before its size has passed this.
#[derive(Clone, Copy)]
pub(super) struct Limit(pub usize);

impl Limit {
    /// Rows and columns, from any number of sizes.
    pub fn shape(self, sizes: &[usize]) -> Result<(usize, usize), LoadError> {
        let (rows, columns) = match *sizes {
            [] => (1, 1),
            [length] => (1, length),
            [rows, columns] => (rows, columns),
            _ => return Err(LoadError::Dimensions(sizes.len())),
        };
        if rows.max(1).saturating_mul(columns.max(1)) > self.0 {
            return Err(LoadError::TooLarge(rows, columns));
        }
        Ok((rows, columns))
    }
}

/// How a file lists the entries of a matrix.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    ByRows,
    ByColumns,
}

pub(super) fn check_count(
    shape: (usize, usize),
    due: usize,
    found: usize,
) -> Result<(), LoadError> {
    let miscount = || damaged(format!("{found} numbers for {} × {}", shape.0, shape.1));
    if found == due { Ok(()) } else { Err(miscount()) }
}

pub(super) fn dense(shape: (usize, usize), order: Order, values: Vec<f64>) -> Loaded {
    check_count(shape, shape.0 * shape.1, values.len())?;
    let matrix = Array2::from_shape_vec(shape.set_f(order == Order::ByColumns), values);
    Ok(Datum::Matrix(matrix.map_err(damaged)?.as_standard_layout().into_owned()))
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
) -> Result<Vec<[f64; 3]>, LoadError> {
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

pub(super) fn sizes(numbers: &[f64]) -> Result<Vec<usize>, LoadError> {
    numbers
        .iter()
        .map(|&size| index(size).ok_or_else(|| damaged(format!("a size of {size}"))))
        .collect()
}

/// Every word of these lines, as a number.
pub(super) fn numbers<'a>(lines: impl IntoIterator<Item = &'a str>) -> Result<Vec<f64>, LoadError> {
    let number = |word: &str| match word {
        "NA" => Ok(f64::NAN),
        _ => word
            .replace(['D', 'd'], "e")
            .parse()
            .map_err(|_| damaged(format!("{word:.20} is no number"))),
    };
    lines.into_iter().flat_map(str::split_whitespace).map(number).collect()
}
