//! The verdicts and the summary as a piece of HTML, for a notebook to show in any theme.

use super::{fold, paragraphs};
use crate::analysis::summary::{self, CellSummary};
use crate::analysis::verdict::Judgement;
use crate::layout::Layout;
use crate::report::format::xml;
use crate::report::tables::{self, verdicts};

/// These styles leave the text and the background in the colours of the page around them.
const STYLE: &str = "<style>
.gcsweep p { margin: 0.4em 0; }
.gcsweep .verdict { padding: 0.1em 0.5em; border-radius: 3px; font-weight: bold; color: #fff; }
.gcsweep .supported { background: #0072b2; }
.gcsweep .refuted { background: #b34700; }
.gcsweep .inconclusive { background: #666; }
.gcsweep .warning { border-left: 4px solid #e69f00; padding-left: 0.6em; }
.gcsweep .quiet { opacity: 0.8; }
.gcsweep .scroll { overflow-x: auto; }
.gcsweep .scroll table { margin: 0.4em 0; }
.gcsweep .scroll th, .gcsweep .scroll td { text-align: left; white-space: nowrap; }
.gcsweep .scroll .number { text-align: right; }
</style>";
/// A summary of more cells than this starts folded, so as not to fill the notebook.
const OPEN_CELLS: usize = 30;

pub fn fragment(
    layout: &Layout,
    cells: &[CellSummary],
    judgements: &[Judgement],
    shortfall: Option<String>,
) -> String {
    let verdict = |judgement: &Judgement| {
        format!(
            "<p><span class=\"verdict {0}\">{0}</span> <strong>{1}</strong></p>\n{2}{3}",
            judgement.verdict.name(),
            xml(&judgement.claim.name),
            paragraphs("", &[verdicts::gist(judgement)]),
            paragraphs("quiet", &verdicts::notes(judgement))
        )
    };
    let doubts = summary::doubts(cells).into_iter().map(|doubt| format!("Doubt: {}", doubt.text));
    let warnings: Vec<String> = shortfall.into_iter().chain(doubts).collect();
    [
        // The last two classes keep MathJax from reading users' dollar signs.
        format!("<div class=\"gcsweep tex2jax_ignore mathjax_ignore\">{STYLE}\n"),
        paragraphs("quiet", &[tables::summary::headline(layout)]),
        judgements.iter().map(verdict).collect(),
        paragraphs("warning", &warnings),
        fold("Summary", cells.len() <= OPEN_CELLS, &tables::summary::grid(layout, cells).html()),
        fold("How to read it", false, &paragraphs("quiet", &tables::summary::notes(layout, cells))),
        "</div>\n".into(),
    ]
    .concat()
}
