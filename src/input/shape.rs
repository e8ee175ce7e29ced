//! The shapes that keys need, and the short forms that stand for them.

use super::document::{Data, Node};
use crate::error::Invalid;
use crate::numeric::matrix::{Matrix, symmetrised};
use ndarray::{Array1, Array2};

/// The shape that a matrix must have, which also says what a scalar or a flat list means.
#[derive(Clone, Copy)]
pub enum Shape {
    /// Of about this many rows at most.
    Square(usize),
    /// n × n and symmetric. A scalar is a multiple of the identity, a flat list the diagonal.
    Weight(usize),
    /// n rows. A flat list is one column, or the one row if n is 1.
    Rows(usize),
    /// n columns. A flat list is one row, or the one column if n is 1.
    Columns(usize),
    /// n numbers. A scalar fills them all.
    Vector(usize),
}

impl Shape {
    /// Well above any matrix that fits, so that an ordinary slip is told its right shape.
    pub(super) fn most_entries(self) -> usize {
        let fitting = match self {
            Self::Square(n) | Self::Weight(n) => n * n,
            Self::Rows(n) | Self::Columns(n) => n << 16,
            Self::Vector(n) => n,
        };
        fitting.max(1 << 18)
    }
}

pub(super) fn from_node(key: &str, node: &Node, shape: Shape) -> Result<Matrix, Invalid> {
    let invalid = |message: String| Invalid::new(key, message);
    let is_flat = !node.items().iter().any(|item| matches!(item.data, Data::List(_)));
    let lists = if is_flat { std::slice::from_ref(node) } else { node.items() };
    let mut rows: Vec<Vec<f64>> = Vec::new();
    for (i, list) in (1..).zip(lists) {
        let entry = |item: &Node| {
            item.as_number().filter(|number| number.is_finite()).ok_or_else(|| {
                invalid(format!("row {i} of `{key}` holds {}; a matrix is a list of rows of finite numbers without quotes, or one file name", item.describe()))
            })
        };
        rows.push(list.items().iter().map(entry).collect::<Result<_, _>>()?);
        let length = list.items().len();
        let first = rows[0].len();
        if length == 0 {
            return Err(invalid(format!("`{key}` has an empty list; give its numbers")));
        } else if length != first {
            return Err(invalid(format!(
                "row {i} of `{key}` has {length} numbers but row 1 has {first}; make them equally long"
            )));
        }
    }
    fit(key, to_array(&rows), is_flat, shape)
}

pub(super) fn to_array(rows: &[Vec<f64>]) -> Matrix {
    Array2::from_shape_fn((rows.len(), rows.first().map_or(0, Vec::len)), |(i, j)| rows[i][j])
}

/// A file has no flat lists, so its one row or one column serves as one.
pub(super) fn fit_from_file(key: &str, matrix: Matrix, shape: Shape) -> Result<Matrix, Invalid> {
    let is_flat = matrix.nrows() == 1 || matrix.ncols() == 1;
    fit(key, matrix, is_flat, shape)
}

fn fit(key: &str, matrix: Matrix, is_flat: bool, shape: Shape) -> Result<Matrix, Invalid> {
    let (height, width) = matrix.dim();
    let values = Vec::from_iter(matrix);
    let count = values.len();
    let shaped =
        |height, width| Array2::from_shape_fn((height, width), |(i, j)| values[i * width + j]);
    let wanted = match shape {
        Shape::Square(_) if height == width => return Ok(shaped(height, width)),
        Shape::Weight(n) if (height, width) == (n, n) => return symmetric(key, &shaped(n, n)),
        Shape::Weight(n) if is_flat && count == 1 => {
            return Ok(Array2::from_diag_elem(n, values[0]));
        }
        Shape::Weight(n) if is_flat && count == n => {
            return Ok(Array2::from_diag(&Array1::from(values)));
        }
        Shape::Rows(n) if height == n || (is_flat && (count == n || n == 1)) => {
            return Ok(shaped(n, count / n));
        }
        Shape::Columns(n) if width == n || (is_flat && (count == n || n == 1)) => {
            return Ok(shaped(count / n, n));
        }
        Shape::Vector(n) if count == n && (height == 1 || width == 1) => return Ok(shaped(1, n)),
        Shape::Vector(n) if count == 1 => return Ok(Array2::from_elem((1, n), values[0])),
        Shape::Square(_) => "be square, as a list of rows".to_owned(),
        Shape::Weight(n) => format!("be {n} × {n}, a diagonal of {n} numbers, or one number"),
        Shape::Rows(n) => format!("have {n} rows, one for each state"),
        Shape::Columns(n) => format!("have {n} columns, one for each state"),
        Shape::Vector(n) => format!("be {n} numbers, or one for all"),
    };
    let message =
        format!("`{key}` has the wrong shape: it is {height} × {width} but must {wanted}");
    Err(Invalid::new(key, message))
}

/// The matrix, if it is symmetric but for rounding in print.
pub fn symmetric(key: &str, matrix: &Matrix) -> Result<Matrix, Invalid> {
    let largest = matrix.iter().fold(0.0, |largest: f64, entry| largest.max(entry.abs()));
    let differs =
        |&((i, j), entry): &((usize, usize), &f64)| (entry - matrix[(j, i)]).abs() > 1e-6 * largest;
    let Some(((i, j), entry)) = matrix.indexed_iter().find(differs) else {
        return Ok(symmetrised(matrix));
    };
    let message = format!(
        "`{key}` is not symmetric: row {}, column {} is {entry} but its mirror is {}; make them equal",
        i + 1,
        j + 1,
        matrix[(j, i)]
    );
    Err(Invalid::new(key, message))
}
