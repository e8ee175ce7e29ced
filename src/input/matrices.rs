//! The matrices of one problem, from the sweep file, an instance file or files of their own.

use super::delimited::{self, Reading, Separator};
use super::document::{Data, Node};
use super::files::Files;
use super::json;
use crate::error::Invalid;
use crate::numeric::matrix::symmetrised;
use crate::settings::{Key, Value};
use ndarray::{Array1, Array2};
use std::path::Path;

const NOTES: [&str; 5] = ["family", "description", "source", "license", "X"];

/// The shape that a matrix must have, which also says what a scalar or a flat list means.
#[derive(Clone, Copy)]
pub enum Shape {
    Square,
    /// n × n and symmetric. A scalar is a multiple of the identity, a flat list the diagonal.
    Weight(usize),
    /// n rows. A flat list is one column, or the one row if n is 1.
    Rows(usize),
    /// n columns. A flat list is one row, or the one column if n is 1.
    Columns(usize),
    /// n numbers. A scalar fills them all.
    Vector(usize),
}

pub struct Matrices<'a> {
    files: &'a mut Files,
    inline: &'a [(&'static str, Node)],
    /// The instance file's path as typed, and its content.
    instance: Option<(String, Node)>,
    /// Set once a file is known to separate numbers by commas; its siblings then do so too.
    commas_separate: bool,
}

impl<'a> Matrices<'a> {
    /// `None` if the sweep gives neither an instance file nor a matrix.
    pub fn open(
        files: &'a mut Files,
        inline: &'a [(&'static str, Node)],
        instance_file: Option<&str>,
        family: &str,
        keys: &[&str],
    ) -> Result<Option<Self>, Invalid> {
        let read = |path: &str| -> Result<_, String> {
            let node = json::parse(&files.read(path)?).map_err(|mistake| mistake.in_file(path))?;
            if let Some(Node { data: Data::Text(other), .. }) = node.get("family")
                && !other.trim().eq_ignore_ascii_case(family)
            {
                return Err(format!(
                    "{path} holds an instance of family {other:?}; set `family` to that"
                ));
            }
            let known = [keys, &NOTES].concat();
            node.check_keys("an instance file", &known).map_err(|mistake| mistake.in_file(path))?;
            Ok((path.to_owned(), node))
        };
        let instance =
            instance_file.map(read).transpose().map_err(|cause| Invalid::new("file", cause))?;
        let given = instance.is_some() || !inline.is_empty();
        Ok(given.then_some(Self { files, inline, instance, commas_separate: false }))
    }

    /// The value, and the instance file if it comes from there. The sweep file takes precedence.
    fn find(&self, key: &str) -> (Option<&Node>, Option<&str>) {
        match (self.inline.iter().find(|(name, _)| *name == key), &self.instance) {
            (Some((_, node)), _) => (Some(node), None),
            (None, Some((path, table))) => {
                (table.get(key).filter(|node| node.data != Data::Null), Some(path))
            }
            (None, None) => (None, None),
        }
    }

    /// An error about `key`, placed where its value was given.
    pub fn invalid(&self, key: &str, message: impl AsRef<str>) -> Invalid {
        match self.find(key).1 {
            Some(path) => Invalid::new("file", format!("{path}: {}", message.as_ref())),
            None => Invalid::new(key, message.as_ref()),
        }
    }

    /// A plain value from the instance file.
    pub fn value(&self, key: &Key) -> Result<Option<Value>, Invalid> {
        let value = self.find(key.name).0.map(|node| node.value(key)).transpose();
        value.map_err(|mistake| self.invalid(key.name, mistake.message))
    }

    pub fn required(&mut self, key: &str, shape: Shape) -> Result<Array2<f64>, Invalid> {
        self.optional(key, shape)?.ok_or_else(|| {
            self.invalid(key, format!("`{key}` is missing; add it, as a list of rows"))
        })
    }

    pub fn optional(&mut self, key: &str, shape: Shape) -> Result<Option<Array2<f64>>, Invalid> {
        let (Some(node), instance_file) = self.find(key) else { return Ok(None) };
        let matrix = match &node.data {
            Data::Text(path) => {
                let folder = instance_file.and_then(|file| Path::new(file).parent());
                let path = folder.unwrap_or(Path::new("")).join(path);
                self.read_file(key, &path.to_string_lossy(), shape)
            }
            _ => from_node(key, node, shape),
        };
        matrix.map(Some).map_err(|message| self.invalid(key, message))
    }

    fn read_file(&mut self, key: &str, path: &str, shape: Shape) -> Result<Array2<f64>, String> {
        let text = self.files.read(path).map_err(|cause| format!("`{key}`: {cause}"))?;
        let in_file = |message: String| format!("{path}: {message}");
        if text.trim_start().starts_with(['[', '{']) {
            let node = json::parse(&text).map_err(|mistake| mistake.in_file(path))?;
            return from_node(key, node.get(key).unwrap_or(&node), shape).map_err(in_file);
        }
        let readings = delimited::readings(&text)
            .map_err(|mistake| format!("`{key}`: {}", mistake.in_file(path)))?;
        let fit_reading = |reading: &Reading| {
            let is_flat = reading.rows.len() == 1 || reading.rows[0].len() == 1;
            fit(key, &reading.rows, is_flat, shape)
        };
        let mut fitting: Vec<&Reading> =
            readings.iter().filter(|reading| fit_reading(reading).is_ok()).collect();
        let by_commas = |reading: &&Reading| reading.separator == Separator::Comma;
        if self.commas_separate && fitting.iter().any(by_commas) {
            fitting.retain(by_commas);
        }
        match fitting[..] {
            [] => fit_reading(&readings[0]).map_err(in_file),
            [only] => {
                self.commas_separate |= by_commas(&only) && only.rows[0].len() > 1;
                fit_reading(only)
            }
            [_, second, ..] if second.numbered_header => Err(in_file(format!(
                "`{key}` is ambiguous: the first row may be data or column numbers; remove it, or write it with decimal points"
            ))),
            _ => Err(in_file(format!(
                "`{key}` is ambiguous: its commas may separate numbers or be decimal commas; write the numbers with decimal points"
            ))),
        }
    }
}

fn from_node(key: &str, node: &Node, shape: Shape) -> Result<Array2<f64>, String> {
    let is_flat = !node.items().iter().any(|item| matches!(item.data, Data::List(_)));
    let lists = if is_flat { std::slice::from_ref(node) } else { node.items() };
    let mut rows: Vec<Vec<f64>> = Vec::new();
    for (i, list) in (1..).zip(lists) {
        let entry = |item: &Node| {
            item.as_number().filter(|number| number.is_finite()).ok_or_else(|| {
                format!("row {i} of `{key}` holds {}; a matrix is a list of rows of finite numbers without quotes, or one file name", item.describe())
            })
        };
        rows.push(list.items().iter().map(entry).collect::<Result<_, _>>()?);
        let (length, first) = (list.items().len(), rows[0].len());
        if length == 0 {
            return Err(format!("`{key}` has an empty list; give its numbers"));
        } else if length != first {
            return Err(format!(
                "row {i} of `{key}` has {length} numbers but row 1 has {first}; make them equally long"
            ));
        }
    }
    fit(key, &rows, is_flat, shape)
}

fn fit(key: &str, rows: &[Vec<f64>], is_flat: bool, shape: Shape) -> Result<Array2<f64>, String> {
    let (height, width, values) = (rows.len(), rows[0].len(), rows.concat());
    let count = values.len();
    let shaped =
        |height, width| Array2::from_shape_fn((height, width), |(i, j)| values[i * width + j]);
    let wanted = match shape {
        Shape::Square if height == width => return Ok(shaped(height, width)),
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
        Shape::Square => "be square, as a list of rows".to_owned(),
        Shape::Weight(n) => format!("be {n} × {n}, a diagonal of {n} numbers, or one number"),
        Shape::Rows(n) => format!("have {n} rows, one for each state"),
        Shape::Columns(n) => format!("have {n} columns, one for each state"),
        Shape::Vector(n) => format!("be {n} numbers, or one for all"),
    };
    Err(format!("`{key}` has the wrong shape: it is {height} × {width} but must {wanted}"))
}

/// The matrix, if it is symmetric but for rounding in print.
pub fn symmetric(key: &str, matrix: &Array2<f64>) -> Result<Array2<f64>, String> {
    let largest = matrix.iter().fold(0.0, |largest: f64, entry| largest.max(entry.abs()));
    match matrix
        .indexed_iter()
        .find(|&((i, j), entry)| (entry - matrix[(j, i)]).abs() > 1e-6 * largest)
    {
        None => Ok(symmetrised(matrix)),
        Some(((i, j), entry)) => Err(format!(
            "`{key}` is not symmetric: row {}, column {} is {entry} but its mirror is {}; make them equal",
            i + 1,
            j + 1,
            matrix[(j, i)]
        )),
    }
}
