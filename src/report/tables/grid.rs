//! A table of text, laid out for a terminal, Markdown, LaTeX or HTML.

use crate::console::printable;
use crate::report::format::{latex, markdown};
use crate::report::typeset::html;
use crate::settings::Settings;
use unicode_width::UnicodeWidthStr;

#[derive(Clone, Copy, PartialEq)]
pub enum Align {
    Left,
    Right,
}

/// Built column by column.
#[derive(Default)]
pub struct Grid {
    /// Each with its heading as the first field.
    columns: Vec<(Align, Vec<String>)>,
}

impl Grid {
    /// Starts with a column for each of `keys`.
    pub fn of_axes(keys: &[impl AsRef<str>], rows: impl Iterator<Item = Settings>) -> Self {
        let rows: Vec<Settings> = rows.collect();
        let mut grid = Self::default();
        for key in keys.iter().map(AsRef::as_ref) {
            let field = |axes: &Settings| axes.get(key).map_or(String::new(), ToString::to_string);
            grid.left_if_any(key, rows.iter().map(field));
        }
        grid
    }

    pub fn left(&mut self, heading: &str, fields: impl Iterator<Item = String>) {
        self.columns.push((Align::Left, std::iter::once(heading.into()).chain(fields).collect()));
    }

    pub fn right(&mut self, heading: &str, fields: impl Iterator<Item = String>) {
        self.columns.push((Align::Right, std::iter::once(heading.into()).chain(fields).collect()));
    }

    /// Leaves the column out if all its fields are empty.
    pub fn left_if_any(&mut self, heading: &str, fields: impl Iterator<Item = String>) {
        self.left(heading, fields);
        self.columns.pop_if(|(_, fields)| fields[1..].iter().all(String::is_empty));
    }

    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |(_, fields)| fields.len() - 1)
    }

    /// The headings first.
    fn lines(&self, field: impl Fn(usize, usize, &str) -> String, separator: &str) -> Vec<String> {
        let line = |row: usize| {
            let fields = self
                .columns
                .iter()
                .enumerate()
                .map(|(column, (_, fields))| field(row, column, &fields[row]));
            fields.collect::<Vec<_>>().join(separator)
        };
        (0..=self.rows()).map(line).collect()
    }

    fn by_alignment(&self, left: &'static str, right: &'static str) -> Vec<&'static str> {
        self.columns
            .iter()
            .map(|(align, _)| if *align == Align::Left { left } else { right })
            .collect()
    }

    pub fn plain(&self, indent: &str) -> String {
        let width = |(_, fields): &(Align, Vec<String>)| {
            fields.iter().map(|field| printable(field).width()).max().unwrap_or(0)
        };
        let widths: Vec<usize> = self.columns.iter().map(width).collect();
        let pad = |_, column: usize, field: &str| {
            let field = printable(field);
            let space = " ".repeat(widths[column] - field.width());
            if self.columns[column].0 == Align::Left { field + &space } else { space + &field }
        };
        self.lines(pad, "  ").iter().map(|line| format!("{indent}{}\n", line.trim_end())).collect()
    }

    pub fn markdown(&self) -> String {
        let mut lines = self.lines(|_, _, field| markdown(field), " | ");
        lines.insert(1, self.by_alignment(":--", "--:").join(" | "));
        lines.iter().map(|line| format!("| {line} |\n")).collect()
    }

    /// A plain `tabular`, which needs no package.
    pub fn latex(&self) -> String {
        self.latex_with(latex)
    }

    pub fn latex_with(&self, escape: fn(&str) -> String) -> String {
        let lines: Vec<String> = self
            .lines(|_, _, field| escape(field), " & ")
            .iter()
            .map(|line| format!("{line} \\\\\n"))
            .collect();
        let columns = self.by_alignment("l", "r").concat();
        format!(
            "\\begin{{tabular}}{{{columns}}}\n\\hline\n{}\\hline\n{}\\hline\n\\end{{tabular}}\n",
            lines[0],
            lines[1..].concat()
        )
    }

    pub fn html(&self) -> String {
        let classes = self.by_alignment("", " class=\"number\"");
        let cell = |row, column: usize, field: &str| {
            let tag = if row == 0 { "th" } else { "td" };
            format!("<{tag}{}>{}</{tag}>", classes[column], html(field))
        };
        let rows: String =
            self.lines(cell, "").iter().map(|line| format!("<tr>{line}</tr>\n")).collect();
        format!("<div class=\"scroll\"><table>\n{rows}</table></div>\n")
    }
}
