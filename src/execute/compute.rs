//! Driving the engine while its rows stream to disk.

use super::early_stop::EarlyStop;
use super::engine::Engine;
use super::options::Options;
use super::supervise::{Amount, Job, supervise};
use crate::error::Result;
use crate::layout::{Layout, RunIndex, RunSet};
use crate::meter::outcome::Outcome;
use crate::plan::Plan;
use crate::store::parts::PartWriter;
use crate::store::timings::Timings;
use std::sync::Arc;
use std::time::Duration;

struct Computing<'a, K> {
    layout: &'a Layout,
    engine: Engine,
    writer: PartWriter,
    early_stop: EarlyStop,
    keep: K,
}

/// Runs what is `wanted`, saves each row and hands it to `keep`.
pub(super) fn compute(
    plan: &Arc<Plan>,
    wanted: RunSet,
    has_rows: bool,
    pool: &rayon::ThreadPool,
    options: &Options,
    keep: impl FnMut(RunIndex, Outcome),
) -> Result<Timings> {
    let layout = &plan.layout;
    let mut total = Amount::default();
    for cell in 0..layout.cells.len() {
        total.add(wanted.count_in(cell), layout.problem_of(cell).seconds_per_run);
    }
    supervise(plan, total, options, || Computing {
        layout,
        writer: PartWriter::new(&options.out, layout, options.sole_owner(layout)),
        early_stop: EarlyStop::new(layout, |cell| wanted.count_in(cell), has_rows),
        engine: Engine::start(plan.clone(), wanted, pool),
        keep,
    })
}

pub(super) fn noun(layout: &Layout) -> &'static str {
    if layout.first_instance > 0 { "tuning runs" } else { "runs" }
}

impl<K: FnMut(RunIndex, Outcome)> Job for Computing<'_, K> {
    fn noun(&self) -> &'static str {
        noun(self.layout)
    }

    fn wait(&self, patience: Duration) -> bool {
        self.engine.wait(patience)
    }

    fn collect(&mut self, finished: &mut Amount) {
        self.engine.collect(|run, outcome| {
            self.writer.push(self.layout, run, &outcome);
            finished.add(1, self.layout.problem_of(run.cell).seconds_per_run);
            self.early_stop.see(run.cell, &outcome);
            (self.keep)(run, outcome);
        });
    }

    fn is_full(&self) -> bool {
        self.writer.is_large()
    }

    fn save(&mut self) -> Result<()> {
        self.writer.save()
    }

    fn hopeless_cause(&self) -> Option<&str> {
        self.early_stop.cause()
    }
}
