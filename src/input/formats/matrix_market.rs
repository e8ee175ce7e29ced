//! Matrix Market files, dense or sparse.

use super::error::{LoadError, damaged, unsupported};
use super::variable::{self, Limit, Loaded, Variable};

/// From its header on. With anything above that, the file would otherwise pass for a plain table.
fn declared(text: &str) -> Option<&str> {
    let is_header = |&(at, _): &(usize, &str)| {
        text[at + 1..]
            .trim_start_matches('%')
            .get(..12)
            .is_some_and(|word| word.eq_ignore_ascii_case("matrixmarket"))
    };
    text.match_indices('%').take(1000).find(is_header).map(|(at, _)| &text[at..])
}

pub(super) fn is_declared(text: &str) -> bool {
    declared(text).is_some()
}

pub(super) fn variables(text: &str) -> Vec<Variable<'_>> {
    vec![Variable::new("", move |limit| matrix(declared(text).unwrap_or(text), limit))]
}

fn matrix(text: &str, limit: Limit) -> Loaded {
    let banner = text.lines().next().unwrap_or("").to_lowercase();
    let unknown = || {
        let what = format!("has the Matrix Market header `{banner:.80}`");
        unsupported(what, "only a real matrix, as array or coordinate, is read")
    };
    let [_, "matrix", layout @ ("array" | "coordinate"), field, symmetry] =
        banner.split_whitespace().collect::<Vec<_>>()[..]
    else {
        return Err(unknown());
    };
    let width = match field {
        "real" | "double" | "integer" | "unsigned-integer" => 3,
        "pattern" => 2,
        "complex" => return Err(LoadError::Complex),
        _ => return Err(unknown()),
    };
    let mirror = match symmetry {
        "general" => None,
        "symmetric" | "hermitian" => Some(1.0),
        "skew-symmetric" => Some(-1.0),
        _ => return Err(unknown()),
    };
    let mut lines =
        text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('%'));
    let sizes = variable::sizes(&variable::numbers(lines.next())?)?;
    let shape = limit.shape(sizes.get(..2).ok_or_else(|| damaged("its line of sizes"))?)?;
    let numbers = variable::numbers(lines)?;
    let entries: Vec<[f64; 3]> = match (layout, &sizes[2..]) {
        ("coordinate", &[count]) if numbers.len() == count.saturating_mul(width) => numbers
            .chunks(width)
            .map(|entry| [entry[0], entry[1], entry.get(2).map_or(1.0, |&value| value)])
            .collect(),
        ("array", []) => {
            // Column by column; of a symmetric matrix, only from the diagonal down.
            let first_row =
                |column: usize| mirror.map_or(1, |sign| column + usize::from(sign < 0.0));
            let places = || {
                (1..=shape.1)
                    .flat_map(|column| (first_row(column)..=shape.0).map(move |row| (row, column)))
            };
            variable::check_count(shape, places().count(), numbers.len())?;
            places()
                .zip(numbers)
                .map(|((row, column), value)| [row as f64, column as f64, value])
                .collect()
        }
        _ => return Err(damaged("its entries are not as many as it declares")),
    };
    if mirror.is_some()
        && [1.0, -1.0]
            .iter()
            .all(|side| entries.iter().any(|entry| side * (entry[0] - entry[1]) > 0.0))
    {
        return Err(LoadError::BothTriangles(symmetry.into()));
    }
    let mirrored = entries.iter().filter_map(|&[row, column, value]| {
        Some([column, row, mirror.filter(|_| row != column)? * value])
    });
    variable::sparse(shape, 1.0, entries.iter().copied().chain(mirrored))
}
