//! The report: one HTML file that needs no network and runs no script, and its figures' files.

mod files;
mod fragment;
mod removal;

pub use fragment::fragment;
pub use removal::{check_removal, remove};

use super::figures::{Figure, Section};
use super::format::xml;
use super::tables::{summary, verdicts};
use super::typeset::html;
use crate::analysis::summary::CellSummary;
use crate::analysis::verdict::Judgement;
use crate::atomic;
use crate::console;
use crate::error::Result;
use crate::layout::Layout;
use crate::store::manifest::Manifest;
use files::{Drawn, FIGURES, PROFILES};
use rayon::prelude::*;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

const PAGE: &str = "report.html";
/// The end of the page's title, by which a report is told from a user's own file.
const TITLE_END: &str = " - gcsweep report</title>";
/// Tables longer than this start folded.
const OPEN_ROWS: usize = 12;
const SECTIONS: [(Section, &str, &str); 4] = [
    (Section::Axes, "axes", "Along the axes"),
    (Section::Convergence, "convergence", "Convergence"),
    (Section::Tuning, "tuning", "Tuning"),
    (Section::Cells, "cells", "Cell by cell"),
];

pub struct WebPage<'a> {
    pub manifest: &'a Manifest,
    /// Unlike the manifest's, it has the choices of tuned solvers.
    pub layout: &'a Layout,
    pub warnings: &'a [String],
    /// The warnings that a tuned value lies on an edge of its grid, which start folded.
    pub edge_warnings: &'a [String],
    /// Which cells `--where` picks, if it is given.
    pub selection: Option<String>,
    pub judgements: &'a [Judgement<'a>],
    pub figures: &'a [Figure],
    pub cells: &'a [CellSummary],
}

impl WebPage<'_> {
    /// Returns the path of the page.
    pub fn write(&self, folder: &Path, profile_csv: &[u8]) -> Result<PathBuf> {
        let drawn: Vec<Drawn> = self.figures.par_iter().map(files::draw).collect();
        let lacking: BTreeSet<char> =
            drawn.iter().flat_map(|drawn| &drawn.lacking).copied().collect();
        console::warn((!lacking.is_empty()).then(|| {
            format!(
                "the font of the PDFs lacks {}; give that solver a `label`, or rename that file",
                String::from_iter(lacking)
            )
        }));
        let files = drawn.iter().flat_map(|drawn| &drawn.files);
        let files = files.map(|(_, path, bytes)| (&**path, &bytes[..]));
        removal::check_room(folder, files.chain([(PROFILES, profile_csv)]))?;
        remove(folder)?;
        // The page goes first, as it is the list of what to remove next time.
        atomic::write(&folder.join(PAGE), self.html(&drawn))?;
        let files = drawn.par_iter().flat_map_iter(|drawn| &drawn.files);
        files.try_for_each(|(_, path, bytes)| {
            atomic::write(&folder.join(FIGURES).join(path), bytes)
        })?;
        atomic::write(&folder.join(FIGURES).join(PROFILES), profile_csv)?;
        Ok(folder.join(PAGE))
    }

    fn html(&self, drawn: &[Drawn]) -> String {
        let Manifest { program_version, cpu, kernel, source, .. } = self.manifest;
        let layout = self.layout;
        let name = xml(&layout.name);
        let source: String =
            source.lines().map(|line| xml(&line.replace('\t', "    ")) + "\n").collect();
        let section = |&(section, id, heading): &(Section, &str, &str)| {
            let figures = self.figures_of(section, drawn);
            (!figures.is_empty()).then(|| format!("<h2 id=\"{id}\">{heading}</h2>\n{figures}"))
        };
        [
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n".into(),
            "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<link rel=\"icon\" href=\"data:,\">\n".into(),
            format!("<title>{name}{TITLE_END}\n<style>\n{}</style>\n</head>\n<body>\n", include_str!("report.css")),
            format!("<h1>{name}</h1>\n{}", paragraphs("quiet", &[summary::headline(layout)])),
            paragraphs("warning", self.warnings),
            format!("<h2>Verdicts</h2>\n{}", self.verdicts()),
            if self.edge_warnings.is_empty() { String::new() } else { fold("Some tuned values lie on an edge of their grid", false, &paragraphs("warning", self.edge_warnings)) },
            (0..self.judgements.len()).map(|place| self.evidence(place, drawn)).collect(),
            self.contents(),
            SECTIONS.iter().filter_map(section).collect(),
            format!("<h2 id=\"summary\">Summary</h2>\n{}", paragraphs("quiet", &summary::notes(layout, self.cells))),
            fold("Every cell", self.cells.len() <= OPEN_ROWS, &summary::grid(layout, self.cells).html()),
            format!("<h2>How it was made</h2>\n{}", paragraphs("quiet", &[format!("gcsweep {program_version} on {cpu}, {kernel} kernel.")])),
            fold("The sweep file", false, &format!("<pre>{source}</pre>\n")),
            "</body>\n</html>\n".into(),
        ]
        .concat()
    }

    fn verdicts(&self) -> String {
        let line = |(place, judgement): (usize, &Judgement)| {
            format!(
                "<p class=\"answer\"><span class=\"verdict {0}\">{0}</span><span><a href=\"#verdict-{1}\"><strong>{2}</strong></a><br><span class=\"quiet\">{3}</span></span></p>\n{4}",
                judgement.verdict.name(),
                place + 1,
                xml(&judgement.claim.name),
                xml(&verdicts::gist(judgement)),
                paragraphs("warning doubt", &verdicts::doubts(judgement))
                    + &paragraphs("quiet doubt", &verdicts::notes(judgement))
            )
        };
        let none = "This sweep makes no claims. Add [[claim]] tables to the sweep.toml in this folder, and make the report again.";
        let lines: String = self.judgements.iter().enumerate().map(line).collect();
        (if lines.is_empty() { paragraphs("quiet", &[none.into()]) } else { lines })
            + &paragraphs("warning", self.selection.as_slice())
    }

    fn evidence(&self, place: usize, drawn: &[Drawn]) -> String {
        let judgement = &self.judgements[place];
        let is_open = judgement.groups.len() <= OPEN_ROWS
            && (judgement.claim.along.is_some()
                || !judgement.groups[0].members.is_empty()
                || judgement.groups.iter().any(|group| group.reason.is_some()));
        format!(
            "<h3 id=\"verdict-{}\"><span class=\"verdict {1}\">{1}</span>{2}</h3>\n{3}{4}",
            place + 1,
            judgement.verdict.name(),
            xml(&judgement.claim.name),
            self.figures_of(Section::Claim(place), drawn),
            fold(
                &xml(&verdicts::tally(judgement)),
                is_open,
                &verdicts::grid(self.layout, judgement).html()
            )
        )
    }

    fn contents(&self) -> String {
        let link = |figure: &Figure| {
            let shown = if figure.shown.is_empty() {
                String::new()
            } else {
                format!(" <em>(only {})</em>", figure.shown.join(" and "))
            };
            format!(
                "<li><a href=\"#figure-{}\">{}</a>{shown}</li>",
                figure.name,
                html(&figure.title)
            )
        };
        let part = |&(section, id, heading): &(Section, &str, &str)| {
            let links: String = self
                .figures
                .iter()
                .filter(|figure| figure.section == section && !figure.is_continuation)
                .map(link)
                .collect();
            (!links.is_empty())
                .then(|| format!("<li><a href=\"#{id}\">{heading}</a><ul>{links}</ul></li>\n"))
        };
        let advice = "Some figures cannot show everything, and say how much they do. Pick cells with gcsweep report --where KEY=VALUE; the summary has them all.";
        let advice =
            self.figures.iter().any(|figure| !figure.shown.is_empty()).then(|| advice.into());
        format!(
            "<h2>Contents</h2>\n<nav><ul>\n{}<li><a href=\"#summary\">Summary</a></li>\n</ul></nav>\n{}",
            SECTIONS.iter().filter_map(part).collect::<String>(),
            paragraphs("warning", advice.as_slice())
        )
    }

    /// The long charts of cells are folded away.
    fn figures_of(&self, section: Section, drawn: &[Drawn]) -> String {
        let figure = |(figure, drawn): (&Figure, &Drawn)| {
            let links: Vec<String> = drawn
                .files
                .iter()
                .map(|(kind, path, bytes)| removal::link(kind, path, bytes))
                .collect();
            let slopes = figure
                .slopes
                .iter()
                .map(|slopes| fold("Slopes", slopes.rows() <= OPEN_ROWS, &slopes.html()));
            let title = html(&figure.title);
            let caption = html(&figure.caption);
            let links = links.join(" · ");
            let content = format!(
                "<figure id=\"figure-{}\">{}<figcaption><strong>{title}.</strong> {caption}<br>{links}</figcaption></figure>\n{}",
                figure.name,
                drawn.svg,
                slopes.collect::<String>()
            );
            if section == Section::Cells || figure.is_continuation {
                fold(&title, false, &content)
            } else {
                content
            }
        };
        self.figures
            .iter()
            .zip(drawn)
            .filter(|(figure, _)| figure.section == section)
            .map(figure)
            .collect()
    }
}

fn paragraphs(class: &str, texts: &[String]) -> String {
    texts.iter().map(|text| format!("<p class=\"{class}\">{}</p>\n", xml(text))).collect()
}

fn fold(heading: &str, open: bool, content: &str) -> String {
    format!(
        "<details{}><summary>{heading}</summary>\n{content}</details>\n",
        if open { " open" } else { "" }
    )
}
