//! What a command has left to compute, given the rows that its folder holds.

use super::Options;
use crate::error::Result;
use crate::meter::outcome::{Outcome, Status};
use crate::store::parts;
use crate::sweep::layout::Layout;
use crate::sweep::runs::Runs;
use crate::sweep::shard;

/// For each trial and each scored run, whether it is the command's to compute if it is missing.
pub(super) fn duties(layout: &Layout, options: &Options) -> (Vec<bool>, Vec<bool>) {
    if options.tuning_only {
        let trials = layout.trials().map(|trials| shard::owned(&trials, options.shard));
        return (trials.unwrap_or_default(), vec![false; layout.runs()]);
    }
    let scored = shard::owned(layout, options.shard);
    (shard::trials_needed(layout, &scored), scored)
}

/// Those of the `wanted` runs that have no usable row. The rows that there are go to `keep`.
pub(super) fn survey(
    layout: &Layout,
    mut wanted: Vec<bool>,
    options: &Options,
    mut keep: impl FnMut(usize, Outcome),
) -> Result<(Vec<bool>, parts::Scan)> {
    let instances = layout.instances;
    for (cell, original) in layout.originals().into_iter().enumerate() {
        for index in (0..instances).take_while(|_| cell != original) {
            wanted[original * instances + index] |=
                std::mem::take(&mut wanted[cell * instances + index]);
        }
    }
    let receive = |run: usize, outcome: Outcome| {
        let lacks_trace = run % instances < layout.traced_instances && outcome.trace.is_none();
        // An error may have been mended since, so it is tried again.
        if outcome.status != Status::Error && !lacks_trace {
            wanted[run] = false;
            keep(run, outcome);
        }
    };
    let scan = if options.overwrite {
        parts::Scan::default()
    } else {
        parts::scan(&options.out, layout, receive)?
    };
    Ok((wanted, scan))
}

/// What a command would compute if it started now.
pub struct Backlog {
    /// With the choices that the saved trials already decide.
    pub layout: Layout,
    pub trials: Vec<bool>,
    pub scored: Vec<bool>,
}

impl Backlog {
    pub fn of(layout: &Layout, options: &Options) -> Result<Self> {
        let (mut layout, (mut trials, scored)) = (layout.clone(), duties(layout, options));
        if let Some(mut runs) = layout.trials().map(Runs::empty) {
            let keep = |run: usize, outcome| runs.rows[run] = Some(outcome);
            trials = survey(&runs.layout, trials, options, keep)?.0;
            runs.share_rows();
            layout.choose(&runs);
        }
        let scored = survey(&layout, scored, options, |_, _| ())?.0;
        Ok(Self { layout, trials, scored })
    }
}
