//! Matrices as people type or print them: MATLAB's `A = [1 2; 3 4];` and NumPy's `[[1. 2.] [3. 4.]]`.
//!
//! Nothing is evaluated. A variable that is computed, or changed later in the file, is refused.

use super::error::{FileError, LoadError};
use super::variable::{self, Datum, Limit, Loaded, Order, Variable};

/// Calls that leave a list of numbers as it is.
const WRAPPERS: [&str; 6] =
    ["array", "matrix", "np.array", "np.matrix", "numpy.array", "np.asarray"];
/// Statements that change no variable that is set after them.
const HARMLESS: [&str; 7] = ["clear", "clearvars", "clc", "close", "format", "import", "disp"];
/// NumPy breaks a long vector's line at 75 characters.
const WRAPPED_LINE: usize = 50;

/// The lines without comments, and with continued ones joined.
fn code(text: &str) -> String {
    let mut code = String::new();
    let mut open_blocks = 0usize;
    for line in text.lines() {
        match line.trim() {
            "%{" | "#{" => open_blocks += 1,
            "%}" | "#}" => open_blocks = open_blocks.saturating_sub(1),
            _ if open_blocks > 0 => {}
            _ => {
                let line = line.split(['%', '#']).next().unwrap_or("").trim_end();
                // Dots on a line of their own, or before more numbers, are NumPy's for what it left out.
                match line.strip_suffix("...").filter(|before| !before.trim().is_empty()) {
                    Some(before) => code.extend([before, " "]),
                    None => code.extend([line, "\n"]),
                }
            }
        }
    }
    code.replace('\u{2212}', "-")
}

fn split_name(statement: &str) -> (&str, &str) {
    let is_of_name = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let end = statement.find(|c| !is_of_name(c)).unwrap_or(statement.len());
    let (name, rest) =
        statement.split_at(if statement.starts_with(char::is_alphabetic) { end } else { 0 });
    (name, rest.trim_start())
}

fn assigned(statement: &str) -> Option<&str> {
    let (name, rest) = split_name(statement.trim_start());
    Some(rest.strip_prefix('=').filter(|_| !name.is_empty() && name != "sep")?.trim())
}

fn unwrapped(value: &str) -> Option<&str> {
    WRAPPERS
        .iter()
        .find_map(|call| value.strip_prefix(call)?.strip_prefix('('))
        .map(str::trim_start)
}

pub(super) fn is_literal(text: &str) -> bool {
    if text.trim_start().starts_with('{')
        || serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok()
    {
        return false;
    }
    let code = code(text);
    let is_list = |value: &str| value.starts_with('[') || unwrapped(value).is_some();
    let statements = statements(&code);
    // A heading such as "dt = 0.1" above a table does not make it code, and nor does one of "[N]".
    let opens_list = code
        .trim_start()
        .strip_prefix('[')
        .is_some_and(|rest| !rest.starts_with(char::is_alphabetic));
    opens_list
        || unwrapped(code.trim_start()).is_some()
        || statements.iter().filter_map(|statement| assigned(statement)).any(is_list)
        || (!statements.is_empty()
            && statements.iter().all(|statement| assigned(statement).is_some()))
}

fn statements(code: &str) -> Vec<&str> {
    let mut depth = 0usize;
    let ends_one = |c: char| {
        match c {
            '[' | '(' | '{' => depth += 1,
            ']' | ')' | '}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth == 0 && matches!(c, ';' | ',' | '\n')
    };
    code.split(ends_one).map(str::trim).filter(|statement| !statement.is_empty()).collect()
}

pub(super) fn variables(text: &str) -> Result<Vec<Variable<'static>>, FileError> {
    let code = code(text);
    let statements = statements(&code);
    if let [only] = statements[..]
        && assigned(only).is_none()
    {
        let only = only.to_owned();
        return Ok(vec![Variable::new("", move |limit| value(&only, limit))]);
    }
    // `None` for a variable that is changed after it is set.
    let mut values = std::collections::BTreeMap::<&str, Option<String>>::new();
    for statement in statements {
        let (name, rest) = split_name(statement);
        let is_update =
            rest.starts_with(['(', '[', '{', '.', '+', '-', '*', '/']) && rest.contains('=');
        if let Some(value) = assigned(statement) {
            values.entry(name).and_modify(|earlier| *earlier = None).or_insert(Some(value.into()));
        } else if !name.is_empty()
            && is_update
            && !["if", "for", "while", "switch", "function"].contains(&name)
        {
            values.insert(name, None);
        } else if !HARMLESS.contains(&name) {
            return Err(FileError::NotAnAssignment(statement.lines().next().unwrap_or("").into()));
        }
    }
    let variable = |(name, text): (&str, Option<String>)| {
        Variable::new(name, move |limit| value(text.as_ref().ok_or(LoadError::Reassigned)?, limit))
    };
    Ok(values.into_iter().map(variable).collect())
}

fn value(text: &str, limit: Limit) -> Loaded {
    let quoted = |mark| text.strip_prefix(mark)?.strip_suffix(mark);
    if let Some(text) = quoted('\'').or(quoted('"')) {
        return Ok(Datum::Text(text.into()));
    }
    let computed = || LoadError::Computed(text.replace('\n', " "));
    let list = unwrapped(text).unwrap_or(text);
    let Some((inside, after)) = list.strip_prefix('[').and_then(|list| list.rsplit_once(']'))
    else {
        let scalar = row(text).ok().filter(|row| row.len() == 1).ok_or_else(computed)?;
        return variable::dense((1, 1), Order::ByRows, scalar);
    };

    let after = after.trim();
    let is_transposed = ["'", ".'"].contains(&after);
    let closes_call = after
        .strip_suffix(')')
        .is_some_and(|options| !options.contains(')') && !options.contains("int"))
        || (after.ends_with(')') && after.matches(')').count() == 1 && !inside.contains('.'));
    let is_in_call = list != text;
    let ends_plainly = if is_in_call { closes_call } else { after.is_empty() || is_transposed };
    if !ends_plainly {
        return Err(computed());
    }

    let rows = if inside.trim_start().starts_with('[') {
        nested_rows(inside)?
    } else {
        plain_rows(inside, is_in_call)?
    };
    let width = rows.first().map_or(0, Vec::len);
    if let Some(at) = rows.iter().position(|row| row.len() != width) {
        return Err(LoadError::Ragged { row: at + 1, length: rows[at].len(), first: width });
    }
    if is_transposed {
        variable::dense(limit.shape(&[width, rows.len()])?, Order::ByColumns, rows.concat())
    } else {
        variable::dense(limit.shape(&[rows.len(), width])?, Order::ByRows, rows.concat())
    }
}

fn row(text: &str) -> Result<Vec<f64>, LoadError> {
    let number = |word: &str| match word {
        "True" | "true" => Ok(1.0),
        "False" | "false" => Ok(0.0),
        "..." => Err(LoadError::Elided),
        _ => word.replace(['D', 'd'], "e").parse().map_err(|_| LoadError::NotANumber(word.into())),
    };
    if text.split(',').rev().skip(1).any(|field| field.trim().is_empty()) {
        return Err(LoadError::StrayComma);
    }
    text.split(|c: char| c == ',' || c.is_whitespace())
        .filter(|word| !word.is_empty())
        .map(number)
        .collect()
}

/// MATLAB's rows, or one vector that Python has spread over several lines.
fn plain_rows(inside: &str, is_python: bool) -> Result<Vec<Vec<f64>>, LoadError> {
    let mut rows = inside.split([';', '\n']).map(row).collect::<Result<Vec<_>, _>>()?;
    rows.retain(|row| !row.is_empty());
    let is_wrapped = inside.lines().rev().skip(1).all(|line| line.len() >= WRAPPED_LINE)
        && rows.iter().any(|row| row.len() != rows[0].len());
    Ok(if !inside.contains(';') && (is_python || is_wrapped) { vec![rows.concat()] } else { rows })
}

fn nested_rows(inside: &str) -> Result<Vec<Vec<f64>>, LoadError> {
    let mut rest = inside.trim();
    let mut rows = Vec::new();
    while !rest.is_empty() {
        let list = rest.strip_prefix('[').and_then(|rest| rest.split_once(']'));
        let next = list.map(|(_, after)| after.trim_start_matches([',', ';', ' ', '\t', '\n']));
        // Side by side on one line, with no comma, MATLAB joins lists into one row.
        let is_row = |&((list, after), next): &((&str, &str), &str)| {
            !list.contains(['[', ';'])
                && (next.is_empty() || after[..after.len() - next.len()].contains([',', ';', '\n']))
        };
        let Some(((list, _), next)) = list.zip(next).filter(is_row) else {
            row(rest.split('[').next().unwrap_or(""))?;
            return Err(LoadError::NotRows);
        };
        rows.push(row(list)?);
        rest = next;
    }
    Ok(rows)
}
