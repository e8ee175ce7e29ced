//! What made a part, a race or a journal. A row's key covers the sweep and its script, but not the
//! modules and data that the script loads. So each file has those in its stamp, and no copy, merge
//! or rebuilt manifest can mix two versions of them.

use super::conflict;
use crate::error::{Error, Result};
use crate::layout::Layout;
use crate::rows::findings::Findings;
use crate::stamp;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

/// It is empty for a sweep with none of users' code, whose keys say all.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Provenance {
    numerics: BTreeMap<String, u64>,
    pub findings: Findings,
}

/// A file that was made by other code or data than the rest.
pub struct Stranger {
    pub path: PathBuf,
    pub reason: String,
}

impl Provenance {
    pub fn of(layout: &Layout, findings: &Findings) -> Self {
        if *findings == Findings::default() {
            return Self::default();
        }
        let mut findings = Findings { former_cells: BTreeMap::new(), ..findings.clone() };
        findings.problems.values_mut().for_each(|found| found.doubts.retain(|it| !it.is_passing));
        Self { numerics: layout.numerics.clone(), findings }
    }

    pub fn stamp(&self) -> Vec<u8> {
        stamp::line(&serde_json::to_string(self).expect("findings are plain data"))
    }

    /// For a file with rows of only these problem cells, as a sweep may have thousands.
    pub(super) fn stamp_for(
        &self,
        layout: &Layout,
        problems: impl IntoIterator<Item = usize>,
    ) -> Vec<u8> {
        let Findings { problems: all, solvers, files, .. } = &self.findings;
        let names = problems.into_iter().take_while(|_| !all.is_empty());
        let found = |name: String| Some((name.clone(), all.get(&name)?.clone()));
        let findings = Findings {
            problems: names.map(|problem| layout.problem_name(problem)).filter_map(found).collect(),
            solvers: solvers.clone(),
            files: files.clone(),
            former_cells: BTreeMap::new(),
        };
        Self { numerics: self.numerics.clone(), findings }.stamp()
    }
}

/// `known`, with all that the stamps of these files add to it. Older formats have no stamps.
pub(super) fn gather(
    layout: &Layout,
    known: Findings,
    files: impl IntoIterator<Item = PathBuf>,
) -> Result<Findings, Stranger> {
    let mut gathered = Findings::default();
    let mut seen = HashSet::new();
    for path in files {
        let Some(text) = stamp::of_file(&path).filter(|text| seen.insert(text.clone())) else {
            continue;
        };
        let Provenance { numerics, findings } = serde_json::from_str(&text).unwrap_or_default();
        let reason = conflict::between_numerics(&numerics, &layout.numerics)
            .or_else(|| conflict::between_findings(&findings, &known))
            .or_else(|| conflict::between_findings(&findings, &gathered));
        if let Some(reason) = reason {
            return Err(Stranger { path, reason });
        }
        gathered.absorb(findings);
    }
    gathered.absorb(known);
    Ok(gathered)
}

impl Stranger {
    pub(super) fn refusal(self, folder: &Path) -> Error {
        Error::Input(format!(
            "{} would mix two questions, as {} was made by other code or data than the rest: {}. Take out the files of one version, and run their shards again with the other",
            folder.display(),
            self.path.display(),
            self.reason
        ))
    }
}
