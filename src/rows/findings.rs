//! What the checks of users' code have found. A folder keeps it for as long as it keeps its rows.

use super::signature::Signature;
use crate::external::{WatchedFiles, takes_differences};
use crate::layout::{AxisColumn, CODE_OF, Layout, is_measuring};
use crate::problem::precision::Precision;
use crate::settings::Settings;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A radius this many times below the one that suits f's roughness has as many times its error.
const DROWNED: f64 = 20.0;

/// A reason not to trust some results: its cause, and then its mend.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Doubt {
    pub text: String,
    /// Whether the numbers are shown to be wrong, which leaves no verdict on them.
    pub is_proof: bool,
    /// Whether it rests on failures that may pass, so that running again may lift it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_passing: bool,
}

impl Doubt {
    pub fn proof(text: impl Into<String>) -> Self {
        Self { text: text.into(), is_proof: true, is_passing: false }
    }

    pub fn suspicion(text: impl Into<String>) -> Self {
        Self { text: text.into(), is_proof: false, is_passing: false }
    }

    /// Says that `work` met a failure at a time when nothing else worked either.
    pub fn of_outage(work: &str, cause: &str) -> Self {
        let text = format!(
            "{work} met a failure that may pass: {cause}. Once the code works, run the sweep again, which makes again all that rests on it"
        );
        Self { text, is_proof: true, is_passing: true }
    }

    pub fn awaits_another_run(&self) -> bool {
        self.is_proof && self.is_passing
    }

    /// Adds each of `more` that `doubts` lacks. A doubt in both is a proof if either is.
    pub fn merge(doubts: &mut Vec<Self>, more: impl IntoIterator<Item = Self>) {
        for doubt in more {
            match doubts.iter_mut().find(|known| known.text == doubt.text) {
                Some(known) => known.is_proof |= doubt.is_proof,
                None => doubts.push(doubt),
            }
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ProblemFindings {
    /// The greatest number of workers that the checks have tried at once.
    pub workers: usize,
    /// The problem's answers, or `None` if no instance answered or they are far from repeating.
    pub signature: Option<Signature>,
    pub precision: Option<Precision>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub model_precision: Option<Precision>,
    pub doubts: Vec<Doubt>,
}

impl ProblemFindings {
    pub fn repeats_exactly(&self) -> bool {
        self.signature.as_ref().is_some_and(|signature| signature.leeway.is_none())
    }

    pub fn precisions(&self) -> [Option<Precision>; 2] {
        [self.precision, self.model_precision]
    }

    /// The doubt about a cell whose sweep has given it too small a radius for f's roughness.
    pub fn doubt_about_radius(&self, layout: &Layout, cell: usize) -> Option<Doubt> {
        let suited = self.precision.filter(|precision| precision.is_rough)?.forward_radius;
        let radius = layout.number(cell, "radius").filter(|radius| DROWNED * radius < suited)?;
        let method = layout.cells[cell].solver.text("method");
        takes_differences(method).then(|| Doubt::suspicion(format!(
            "the roughness of f drowns differences at `radius` = {radius:e}; leave it out, or raise it to about {suited:e}"
        )))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Findings {
    /// What was found about each problem, by its [`problem_name`].
    pub problems: BTreeMap<String, ProblemFindings>,
    /// The doubts about each solver, by its method.
    pub solvers: BTreeMap<String, Vec<Doubt>>,
    /// The files that each of the user's programs depends on.
    pub files: BTreeMap<String, WatchedFiles>,
    /// The problem of each cell that the sweep no longer has, by the cell's key. Its rows still
    /// hold the references of that problem's instances.
    pub former_cells: BTreeMap<u64, String>,
}

/// The name that a problem's findings are kept under. It leaves out the keys of the gradient,
/// since their defaults depend on those findings.
pub fn problem_name(settings: &Settings, columns: &[AxisColumn]) -> String {
    // Older folders lack the keys that were added since.
    let common = crate::run::prepared::common_keys();
    settings.filtered(|key| !is_measuring(columns, key)).identifying(&common).canonical()
}

impl Layout {
    pub fn problem_name(&self, problem: usize) -> String {
        problem_name(&self.problems[problem].settings, &self.columns)
    }
}

impl Findings {
    /// Whether the cell's problem is the user's own code. Folders of version 2 have no findings.
    pub fn concern(&self, layout: &Layout, cell: usize) -> bool {
        let family = layout.problem_of(cell).settings.text("family");
        layout.numerics.contains_key(&format!("{CODE_OF}{family}"))
            || self.of(layout, cell).is_some()
    }

    pub fn of(&self, layout: &Layout, cell: usize) -> Option<&ProblemFindings> {
        // Naming a problem takes time, and a sweep may have very many.
        self.problems.first_key_value()?;
        self.problems.get(&layout.problem_name(layout.cells[cell].problem))
    }

    pub fn doubts_about(&self, layout: &Layout, cell: usize) -> Vec<Doubt> {
        let found = self.of(layout, cell);
        let of_problem = found.into_iter().flat_map(|found| &found.doubts);
        let of_radius = found.and_then(|found| found.doubt_about_radius(layout, cell));
        let of_solver = self.solvers.get(layout.cells[cell].solver.text("method"));
        of_problem.chain(of_solver.into_iter().flatten()).cloned().chain(of_radius).collect()
    }

    /// Those of the problems whose f or model has one.
    pub fn precisions(&self) -> BTreeMap<&str, [Option<Precision>; 2]> {
        let all = self.problems.iter().map(|(name, found)| (&**name, found.precisions()));
        all.filter(|(_, precisions)| *precisions != [None, None]).collect()
    }

    /// Adds newer findings. The older ones stay, as the rows that they are about are still there,
    /// but for passing doubts.
    pub fn absorb(&mut self, other: Self) {
        for (name, new) in other.problems {
            let known = self.problems.entry(name).or_default();
            known.workers = known.workers.max(new.workers);
            // The first measurement stands, as stored rows have their radii from it.
            if known.signature.is_none() {
                [known.precision, known.model_precision] = new.precisions();
                known.signature = new.signature;
            }
            known.doubts.retain(|doubt| !doubt.is_passing);
            Doubt::merge(&mut known.doubts, new.doubts);
        }
        for (method, doubts) in other.solvers {
            Doubt::merge(self.solvers.entry(method).or_default(), doubts);
        }
        for (program, files) in other.files {
            let known = self.files.entry(program).or_default();
            files.into_iter().for_each(|(name, file)| _ = known.entry(name).or_insert(file));
        }
        self.former_cells.extend(other.former_cells);
    }
}
