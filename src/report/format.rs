//! Numbers for reading, and users' text made safe for each kind of document.

use crate::analysis::interval::Interval;
use crate::console::printable;
use std::fmt::Display;

/// About three significant digits; a dash for no value.
pub fn number(value: f64) -> String {
    match value.abs() {
        size if size.is_nan() => "-".into(),
        size if size.is_infinite() => value.to_string(),
        0.0 => "0".into(),
        size if !(1e-3..1e9).contains(&size) => format!("{value:.1e}"),
        size if size >= 99.95 => format!("{value:.0}"),
        size if size >= 9.995 => format!("{value:.1}"),
        size if size >= 0.1 => format!("{value:.2}"),
        _ => format!("{value:.3}"),
    }
}

/// A count, or the half between two.
pub fn count(value: f64) -> String {
    if value.is_finite() { value.to_string() } else { number(value) }
}

/// With a further decimal where that tells the two ends apart.
pub fn bounds(Interval { low, high, .. }: Interval) -> String {
    let short_low = number(low);
    let short_high = number(high);
    let decimals = 1 + short_low.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    if low.is_nan() {
        "-".into()
    } else if short_low == short_high && low != high && !short_low.contains('e') {
        format!("[{low:.decimals$}, {high:.decimals$}]")
    } else {
        format!("[{short_low}, {short_high}]")
    }
}

pub fn with_bounds(interval: Interval) -> String {
    let estimate = number(interval.estimate);
    if interval.low.is_nan() { estimate } else { format!("{estimate} {}", bounds(interval)) }
}

/// `1 run`, `2 runs`
pub fn plural(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A list such as `2 stalled, 1 budget`, without the counts that are 0.
pub fn counted(counts: impl IntoIterator<Item = (impl Display, usize)>) -> String {
    let counts = counts.into_iter().filter(|(_, count)| *count > 0);
    counts.map(|(name, count)| format!("{count} {name}")).collect::<Vec<_>>().join(", ")
}

fn escape(text: &str, replace: impl Fn(char) -> Option<String>) -> String {
    printable(text).chars().map(|c| replace(c).unwrap_or_else(|| c.into())).collect()
}

/// For HTML and SVG, in text and in attributes.
pub fn xml(text: &str) -> String {
    escape(text, |c| match c {
        '&' => Some("&amp;".into()),
        '<' => Some("&lt;".into()),
        '>' => Some("&gt;".into()),
        '"' => Some("&quot;".into()),
        '\'' => Some("&#39;".into()),
        '\u{fffe}' | '\u{ffff}' => Some('\u{fffd}'.into()),
        _ => None,
    })
}

pub fn markdown(text: &str) -> String {
    escape(text, |c| match c {
        '<' => Some("&lt;".into()),
        '\\' | '|' | '`' | '*' | '_' | '[' | ']' | '&' | '~' | '$' => Some(format!("\\{c}")),
        _ => None,
    })
}

pub fn latex(text: &str) -> String {
    escape(text, |c| match c {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => Some(format!("\\{c}")),
        '\\' => Some("\\textbackslash{}".into()),
        '~' => Some("\\textasciitilde{}".into()),
        '^' => Some("\\textasciicircum{}".into()),
        '<' => Some("\\textless{}".into()),
        '>' => Some("\\textgreater{}".into()),
        '|' => Some("\\textbar{}".into()),
        // At the start of a row these would be read as part of the line break before it.
        '[' | ']' | '*' => Some(format!("{{{c}}}")),
        _ => None,
    })
}

/// A spreadsheet would run text that starts like a formula; an apostrophe keeps it text.
pub fn spreadsheet(text: &str) -> String {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        format!("'{text}")
    } else {
        text.into()
    }
}

/// A name as one harmless component of a path.
pub fn file_name(name: &str) -> String {
    let safe = |c: char| if c.is_alphanumeric() || "-_.".contains(c) { c } else { '_' };
    let name: String = name.chars().map(safe).take(60).collect();
    match name.trim_start_matches(['.', '-']) {
        "" => "sweep".into(),
        name if cfg!(windows) && is_a_device(name) => format!("_{name}"),
        name => name.into(),
    }
}

/// Windows takes these names for devices, in any folder and with any extension.
fn is_a_device(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or(name).to_ascii_lowercase();
    match stem.strip_suffix(|c: char| c.is_ascii_digit()) {
        Some(numbered) => ["com", "lpt"].contains(&numbered),
        None => ["aux", "con", "nul", "prn"].contains(&&*stem),
    }
}
