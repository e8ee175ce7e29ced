//! The files of each figure.

use crate::report::chart::{Plotted, Size, pdf, svg};
use crate::report::export::records::write_csv;
use crate::report::figures::Figure;
use crate::report::typeset::{plain, styled_latex};
use crate::store::table::{Fields, Table};
use std::collections::BTreeSet;

pub const FIGURES: &str = "figures";
pub const PROFILES: &str = "profiles.csv";
pub const ONE_COLUMN: &str = "one-column";

/// One figure, drawn.
pub struct Drawn {
    pub svg: String,
    /// Each with what the page calls it, and its path within the folder of figures.
    pub files: Vec<(&'static str, String, Vec<u8>)>,
    /// Characters that the PDF's font lacks.
    pub lacking: BTreeSet<char>,
}

pub fn draw(figure: &Figure) -> Drawn {
    let name = &figure.name;
    let [wide, narrow] = [Size::TwoColumns, Size::OneColumn].map(|size| figure.chart.draw(size));
    let svg = svg::write(&wide, &figure.title);
    let (pdf, lacking) = pdf::write(&wide);
    let small = format!("{ONE_COLUMN}/{name}");
    let mut files = vec![
        ("PDF", format!("{name}.pdf"), pdf),
        ("LaTeX", format!("{name}.tex"), snippet(figure, "figure*", name).into()),
        ("SVG", format!("{name}.svg"), svg.clone().into()),
        ("CSV", format!("{name}.csv"), csv(&figure.chart.data())),
        ("one-column PDF", format!("{small}.pdf"), pdf::write(&narrow).0),
        ("one-column LaTeX", format!("{small}.tex"), snippet(figure, "figure", &small).into()),
    ];
    let slopes = figure.slopes.as_ref().map(|slopes| slopes.latex_with(styled_latex).into());
    files.extend(slopes.map(|table| ("slopes in LaTeX", format!("{name}.slopes.tex"), table)));
    Drawn { svg, files, lacking }
}

/// The picture is not scaled, so its text keeps its size.
fn snippet(figure: &Figure, environment: &str, path: &str) -> String {
    let label: String =
        figure.name.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '-' }).collect();
    let caption = styled_latex(&format!("{}. {}", figure.title, figure.caption));
    format!(
        "% Needs \\usepackage{{graphicx}}.\n\\begin{{{environment}}}[tp]\n  \\centering\n  \\includegraphics{{{FIGURES}/{path}.pdf}}\n  \\caption{{{caption}}}\n  \\label{{fig:{label}}}\n\\end{{{environment}}}\n"
    )
}

/// Without the columns that this kind of chart leaves empty.
fn csv(data: &[Plotted]) -> Vec<u8> {
    let mut table = Table::new(data.len());
    let mut bytes = Vec::new();
    table.text("panel", |row| Some(plain(&data[row].panel).into()));
    table.text("series", |row| Some(plain(&data[row].series).into()));
    let mut number = |name: &str, field: fn(&Plotted) -> f64| {
        if name == "value" || data.iter().any(|datum| !field(datum).is_nan()) {
            table.float(name, move |row| field(&data[row]));
        }
    };
    number("x", |datum| datum.x);
    number("y", |datum| datum.y);
    number("value", |datum| datum.value.estimate);
    number("low", |datum| datum.value.low);
    number("high", |datum| datum.value.high);
    if data.iter().any(|datum| datum.is_whole.is_some()) {
        table.push("all_converged", Fields::Flag(Box::new(|row| data[row].is_whole)));
    }
    write_csv(&mut bytes, &table).expect("writing to memory cannot fail");
    bytes
}
