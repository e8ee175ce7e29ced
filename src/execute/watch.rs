//! The files that users' code rests on, looked at again before anything that it made is saved.

use crate::console::Argument::{Out, Overwrite};
use crate::error::{Error, Result};
use crate::plan::Plan;
use crate::rows::findings::Findings;
use crate::store::held::Held;
use crate::store::manifest::Manifest;
use crate::store::provenance::Provenance;

pub(super) struct Watch {
    pub made_by: Provenance,
    stamp: Vec<u8>,
}

impl Watch {
    pub fn of(plan: &Plan) -> Self {
        let made_by = Provenance::of(&plan.layout, &plan.source.findings);
        Self { stamp: made_by.stamp(), made_by }
    }

    /// Returns the stamp for all that has been computed so far, or fails if a file has changed.
    /// Files that the code has imported late go to the manifest first.
    pub fn check(&mut self, plan: &Plan, folder: &Held) -> Result<&[u8]> {
        if let Some(file) = plan.code.edited_meanwhile() {
            return Err(Error::Work(format!(
                "{} has changed since the sweep began, so it has stopped, and has kept nothing that may have seen the change. Undo it to resume, or run again with {Overwrite} or another {Out}",
                file.display()
            )));
        }
        let mut files =
            Findings { files: self.made_by.findings.files.clone(), ..Findings::default() };
        files.absorb(Findings { files: plan.code.watched(), ..Findings::default() });
        if files.files != self.made_by.findings.files {
            let turn = folder.turn()?;
            let mut manifest = Manifest::read(folder.path)?;
            manifest.findings.absorb(files.clone());
            manifest.write(&turn)?;
            self.made_by.findings.absorb(files);
            self.stamp = self.made_by.stamp();
        }
        Ok(&self.stamp)
    }
}
