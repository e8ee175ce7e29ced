//! Octave's text format, which is what its `save` writes by default.

use super::error::{FileError, LoadError, damaged, unsupported};
use super::variable::{self, Datum, Limit, Loaded, Order, Variable};

/// The value of a line `# key: value`.
fn keyword<'a>(line: &'a str, key: &str) -> Option<&'a str> {
    let rest = line.trim_start().strip_prefix(['#', '%'])?.trim_start();
    Some(rest.strip_prefix(key)?.strip_prefix(':')?.trim())
}

fn opens(lines: &[&str]) -> bool {
    matches!(lines, [name, kind, ..] if keyword(name, "name").is_some() && keyword(kind, "type").is_some())
}

fn filled_lines(text: &str) -> impl Iterator<Item = &str> {
    text.lines().filter(|line| !line.trim().is_empty())
}

pub(super) fn is_declared(text: &str) -> bool {
    filled_lines(text).zip(filled_lines(text).skip(1)).any(|(name, kind)| opens(&[name, kind]))
}

pub(super) fn variables(text: &str) -> Result<Vec<Variable<'_>>, FileError> {
    let lines: Vec<&str> = filled_lines(text).collect();
    let starts: Vec<usize> =
        (0..lines.len()).filter(|&at| opens(&lines[at..])).chain([lines.len()]).collect();
    let mut blocks = starts.windows(2).map(|ends| OctaveBlock(lines[ends[0]..ends[1]].into()));
    let mut variables = Vec::new();
    while let Some(mut block) = blocks.next() {
        let name = block.field("name").unwrap_or_default();
        if block.kind() == "lazy_index" {
            let cause = damaged("an index with no value");
            block = blocks.next().ok_or(FileError::Unreadable { format: "file", cause })?;
        }
        // The parts of a struct or cell follow it, looking just like variables.
        let mut parts = block.parts();
        while parts > 0
            && let Some(part) = blocks.next()
        {
            parts = (parts - 1).saturating_add(part.parts());
        }
        variables.push(Variable::new(name, move |limit| block.load(limit)));
    }
    Ok(variables)
}

/// The lines from one `# name:` to the next.
struct OctaveBlock<'a>(Vec<&'a str>);

impl<'a> OctaveBlock<'a> {
    fn field(&self, key: &str) -> Option<&'a str> {
        self.0.iter().find_map(|line| keyword(line, key))
    }

    fn count(&self, key: &str) -> Result<usize, LoadError> {
        self.field(key)
            .and_then(|count| count.parse().ok())
            .ok_or_else(|| damaged(format!("no `{key}`")))
    }

    fn kind(&self) -> &'a str {
        self.field("type").unwrap_or_default().trim_start_matches("global ")
    }

    fn data(&self) -> impl Iterator<Item = &'a str> {
        self.0.iter().copied().filter(|line| !line.trim_start().starts_with(['#', '%']))
    }

    fn sizes(&self) -> Result<Vec<usize>, LoadError> {
        match self.field("ndims") {
            Some(_) => variable::sizes(&variable::numbers(self.data().next())?),
            None => Ok(vec![self.count("rows")?, self.count("columns")?]),
        }
    }

    /// How many blocks after this one belong to it directly.
    fn parts(&self) -> usize {
        match self.kind() {
            "cell" => {
                self.sizes().map_or(0, |sizes| sizes.into_iter().fold(1, usize::saturating_mul))
            }
            "lazy_index" => 1,
            kind if kind.ends_with("string") => 0,
            _ => self.count("length").unwrap_or(0),
        }
    }

    fn load(&self, limit: Limit) -> Loaded {
        let kind = self.kind();
        let numbers = || {
            let numbers =
                variable::numbers(self.data().skip(usize::from(self.field("ndims").is_some())))?;
            let single = |number: f64| {
                if kind.starts_with("float") { f64::from(number as f32) } else { number }
            };
            Ok::<Vec<f64>, LoadError>(numbers.into_iter().map(single).collect())
        };
        let shape = || limit.shape(&self.sizes()?);
        let listed = |count: usize| {
            Some(numbers()?)
                .filter(|numbers| numbers.len() == count)
                .ok_or_else(|| damaged("its entries are not as many as it declares"))
        };
        match kind {
            _ if kind.contains("complex") => Err(LoadError::Complex),
            "string" | "sq_string" => Ok(Datum::Text(self.data().collect())),
            "sparse matrix" | "sparse bool matrix" => {
                let entries = listed(self.count("nnz")?.saturating_mul(3))?;
                variable::sparse(shape()?, 1.0, entries.as_chunks().0.iter().copied())
            }
            "diagonal matrix" | "float diagonal matrix" => {
                let shape = shape()?;
                let diagonal = (0..).map(f64::from).zip(listed(shape.0.min(shape.1))?);
                variable::sparse(shape, 0.0, diagonal.map(|(at, value)| [at, at, value]))
            }
            "permutation matrix" => {
                let size = self.count("size")?;
                let by_columns = self.field("orient") == Some("c");
                let entry = |(at, to)| if by_columns { [to, at, 1.0] } else { [at, to, 1.0] };
                variable::sparse(
                    limit.shape(&[size, size])?,
                    1.0,
                    (1..).map(f64::from).zip(listed(size)?).map(entry),
                )
            }
            "range" | "double_range" => range(&listed(3)?, limit),
            _ if kind == "bool" || kind.ends_with("scalar") => {
                variable::dense((1, 1), Order::ByRows, numbers()?)
            }
            _ if kind.ends_with("matrix") => {
                let order =
                    if self.field("ndims").is_some() { Order::ByColumns } else { Order::ByRows };
                variable::dense(shape()?, order, numbers()?)
            }
            _ => Err(unsupported(
                format!("is of Octave's type `{kind:.40}`"),
                "save its matrices as variables of their own, as `save -struct` does",
            )),
        }
    }
}

/// A file holds only a range's base, end and step, so its entries must be found as Octave finds them.
fn range(numbers: &[f64], limit: Limit) -> Loaded {
    let base = numbers[0];
    let end = numbers[1];
    let step = numbers[2];
    // With no step, the second number is the length.
    let length = if step == 0.0 { end } else { range_length(base, end, step) };
    let shape = limit.shape(&[length as usize])?;
    let is_whole = base.fract() == 0.0 && step.fract() == 0.0;
    let entry = |index: usize| {
        if index == 0 {
            return base;
        }
        let value = base + index as f64 * step;
        let is_last = index + 1 == shape.1;
        // The last entry stops at the end, but a range of whole numbers stays whole.
        let value = if is_last && is_past(value, end, step) { end } else { value };
        if is_whole { value.round() } else { value }
    };
    variable::dense(shape, Order::ByRows, (0..shape.1).map(entry).collect())
}

fn is_past(value: f64, end: f64, step: f64) -> bool {
    (step > 0.0 && value > end) || (step < 0.0 && value < end)
}

fn range_length(base: f64, end: f64, step: f64) -> f64 {
    const RANGE_SLACK: f64 = 3.0 * f64::EPSILON;
    if is_past(base, end, step) {
        return 0.0;
    }
    // Octave forgives no rounding in the first step: `1.85:0.05:1.9` has one entry.
    if is_past(base + step, end, step) {
        return 1.0;
    }
    let quotient = (end - base + step) / step;
    let estimate = (quotient + RANGE_SLACK * (quotient.floor() + 1.0)).floor();
    // Far from 0 the subtraction loses more than the slack, so a length that lands on the end wins.
    let lands_on_end = |length: &f64| {
        let last = base + (length - 1.0) * step;
        (last - end).abs() < RANGE_SLACK * last.abs().max(end.abs())
    };
    [estimate, estimate - 1.0, estimate + 1.0].into_iter().find(lands_on_end).unwrap_or(estimate)
}
