//! Another result folder, whose journal of calls a sweep reads.

use super::manifest::{Manifest, OnDisk};
use super::{conflict, parts, provenance};
use crate::console::Argument::ReuseCalls;
use crate::error::{Error, Result};
use crate::layout::CODE_OF;
use crate::plan::Plan;
use crate::rows::findings::Findings;
use std::path::{Path, PathBuf};

pub struct Lender<'a> {
    folder: &'a Path,
    pub journals: Vec<PathBuf>,
    pub findings: Findings,
    pub seed: u64,
}

impl<'a> Lender<'a> {
    /// Refuses a folder that has no journal, or whose code is not the plan's. It makes no call.
    pub fn open(folder: &'a Path, plan: &Plan) -> Result<Self> {
        let refuse = |reason: &str| Err(refusal(folder, reason));
        let family = plan.layout.problems[0].settings.text("family");
        if !plan.has_own_family {
            return refuse(&format!("{family} is built in, and keeps no journal"));
        }
        let Manifest { layout, findings, .. } = match Manifest::find(folder)? {
            OnDisk::Sound(manifest) => *manifest,
            OnDisk::Damaged(cause) => return refuse(&cause),
            OnDisk::Nothing => return refuse("it is not a result folder"),
        };
        let names = [format!("{CODE_OF}{family}"), format!("family {family}")];
        let theirs = layout.problems[0].settings.text("family");
        if theirs != family {
            return refuse(&format!("its calls are to {theirs}, not to {family}"));
        } else if names
            .iter()
            .any(|name| layout.numerics.get(name) != plan.layout.numerics.get(name))
        {
            return refuse(&format!("it was made by other code than today's {family}"));
        }
        let mut journals: Vec<PathBuf> = parts::journals(folder).collect();
        journals.sort();
        if journals.is_empty() {
            return refuse(
                "it has no journal, as its f does not repeat or its parts were left out",
            );
        }
        let mut findings = provenance::gather(&layout, findings, journals.clone())
            .map_err(|stranger| refusal(folder, &stranger.reason))?;
        // Solvers have no part in what f answers.
        let methods: Vec<&str> =
            layout.cells.iter().map(|cell| cell.solver.text("method")).collect();
        findings.files.retain(|program, _| !methods.contains(&&**program));
        match plan.code.edited(&findings.files) {
            Some(file) => refuse(&conflict::edited(file)),
            None => Ok(Self { folder, journals, findings, seed: layout.seed }),
        }
    }

    /// Refuses it if its checks found other answers than the plan's have, or else if `answers_differ`.
    pub fn compare(&self, plan: &Plan, answers_differ: impl FnOnce() -> bool) -> Result<()> {
        let of_answers = || answers_differ().then(|| format!("f {}", conflict::OTHER_VALUES));
        let reason = conflict::between_findings(&self.findings, &plan.source.findings);
        reason.or_else(of_answers).map_or(Ok(()), |reason| Err(refusal(self.folder, &reason)))
    }
}

fn refusal(folder: &Path, reason: &str) -> Error {
    Error::Input(format!(
        "{ReuseCalls} cannot use {}: {reason}. Give a folder of the same code, or leave it out",
        folder.display()
    ))
}
