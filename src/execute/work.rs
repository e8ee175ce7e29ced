//! The stages of one command: each finds what the folder lacks, says so, and computes it.

use super::backlog::{self, Duties, Missing};
use super::drive::Driver;
use super::{compute, fitting, growth, racing, rescoring};
use crate::console;
use crate::error::Result;
use crate::layout::{Layout, RunIndex, RunSet, StoredChoices, TuningIndex};
use crate::meter::outcome::Outcome;
use crate::plan::Plan;
use crate::report::format::plural;
use crate::rows::Runs;
use crate::store::lowered::Undercuts;
use crate::store::manifest::Manifest;
use crate::store::races::{self, Saved};
use crate::tuning;
use std::path::PathBuf;
use std::sync::Arc;

impl Driver<'_> {
    /// Does all that is the command's to do, and doubles the instances while a claim is undecided.
    /// Returns the sweep's rows, unless it is a shard.
    pub fn work(&mut self, mut plan: Plan) -> Result<Option<Runs>> {
        while let Some(mut runs) = self.at_one_size(&mut plan)? {
            let turn = self.folder.turn()?;
            let mut manifest = Manifest::read(turn.path)?;
            runs.findings = manifest.findings.clone();
            runs.extended_from = manifest.extended_from;
            let Some(next) = self.pool.install(|| growth::next_size(&plan.source, &runs))? else {
                return Ok(Some(runs));
            };
            if !self.options.quiet {
                let Layout { name, instances, .. } = &plan.layout;
                console::note(&format!(
                    "{name}: a claim is undecided at {instances} instances, so it goes on to {next}"
                ));
            }
            manifest.grow(next);
            manifest.write(&turn)?;
            plan.layout.instances = next;
        }
        Ok(None)
    }

    fn at_one_size(&mut self, plan: &mut Plan) -> Result<Option<Runs>> {
        let duties = Duties::of(&plan.layout, self.options);
        let trials = self.tune(plan, &duties)?;
        let mut runs = self.options.shard.is_none().then(|| Runs::empty(plan.layout.clone()));
        if !self.options.tuning_only {
            let mut undercuts = Undercuts::default();
            let see = |run, row: &Outcome| _ = undercuts.see(&plan.layout, run, row);
            self.stage(plan.clone(), duties.scored, runs.as_mut(), see)?;
            if !undercuts.0.is_empty() {
                let keep = |run, row: Outcome| runs.iter_mut().for_each(|it| it.insert(run, &row));
                self.score_again(plan, undercuts, keep)?;
            }
        }
        if let Some(runs) = &mut runs {
            runs.trials = trials.map(Box::new);
        }
        Ok(runs)
    }

    /// Shows `keep` the rows of these instances against their lowered references.
    fn score_again(
        &mut self,
        plan: &mut Plan,
        mut undercuts: Undercuts,
        mut keep: impl FnMut(RunIndex, Outcome),
    ) -> Result<()> {
        if self.options.shard.is_some() {
            // Shards do not wait for each other, so this one makes all the runs of such an instance.
            let mut runs = plan.layout.no_runs();
            for &(problem, instance) in undercuts.0.keys() {
                let cells = plan.layout.cells_of(problem);
                cells.for_each(|cell| runs.insert(RunIndex { cell, instance }));
            }
            self.tune(plan, &Duties::for_scoring(&plan.layout, runs))?;
        }
        let layout = &plan.layout;
        let is_usable = |run, row: &Outcome| backlog::is_usable(layout, run, row);
        undercuts.take_scored(&self.options.out, layout, is_usable, &mut keep)?;
        if undercuts.0.is_empty() {
            return Ok(());
        } else if !self.options.quiet {
            let instances = plural(undercuts.0.len(), "instance");
            console::note(&format!(
                "{}: a run ended below the reference on {instances}, so the search goes on from there",
                layout.name
            ));
        }
        rescoring::score_again(self, &Arc::new(plan.clone()), undercuts, keep)
    }

    /// Gives the plan the choices that these duties decide. Returns the trials of its lists.
    fn tune(&mut self, plan: &mut Plan, duties: &Duties) -> Result<Option<Runs>> {
        let mut trials = None;
        if let Some(trial_plan) = plan.trials() {
            let runs = trials.insert(Runs::empty(trial_plan.layout.clone()));
            self.stage(trial_plan, duties.trials.clone(), Some(runs), |_, _| ())?;
        }
        let raced = self.race(plan, &duties.races)?;
        plan.set_choices(tuning::choices(&plan.layout, &raced, trials.as_ref()));
        Ok(trials)
    }

    /// Finishes the races that are unfinished, and returns the choices of all.
    fn race(&mut self, plan: &Plan, duties: &[TuningIndex]) -> Result<StoredChoices> {
        let layout = &plan.layout;
        let Saved { mut choices, damaged } =
            races::saved(&self.options.out, layout, duties.iter().copied());
        set_aside(&damaged);
        // A race with failed trials is replayed, as they may have been mended since.
        choices.retain(|_, choice| choice.failed.is_none());
        let mut wanted = duties.to_vec();
        wanted.retain(|&race| !choices.contains_key(&layout.tuning_key(race)));
        if !self.options.quiet && !duties.is_empty() {
            let reused = if choices.is_empty() {
                String::new()
            } else {
                format!(", {} reused", choices.len())
            };
            let Layout { name, tuning_runs, .. } = layout;
            let on = if layout.tunes_on_stand_ins { " on stand-ins" } else { "" };
            console::note(&format!(
                "{name}: {} tunings of {tuning_runs} runs{on} to compute{reused}",
                wanted.len()
            ));
        }
        if !wanted.is_empty() {
            let plan = Arc::new(plan.clone());
            if layout.tunes_on_stand_ins {
                fitting::fit(self, &plan, &wanted)?;
            }
            racing::race(self, &plan, &wanted, &mut choices)?;
        }
        Ok(choices)
    }

    /// Computes those of its `duties` that are missing, and adds every row, old or new, to `kept`.
    /// `see` is shown at least those that end below their reference.
    fn stage(
        &mut self,
        mut plan: Plan,
        duties: RunSet,
        mut kept: Option<&mut Runs>,
        mut see: impl FnMut(RunIndex, &Outcome),
    ) -> Result<()> {
        let layout = &plan.layout;
        let noun = compute::noun(layout);
        let mut reused = layout.no_runs();
        let reuse = |run, outcome| {
            plan.vouch(run, || plan.run_at(run, None), &outcome);
            reused.insert(run);
            see(run, &outcome);
            kept.iter_mut().for_each(|runs| runs.insert(run, &outcome));
        };
        let Missing { runs: wanted, least_costs, scan } =
            backlog::find_missing(layout, &plan.source.findings, duties, self.options, reuse)?;
        plan.least_costs = least_costs;
        set_aside(&scan.damaged);
        let to_do = wanted.len();
        let reused = reused.len();
        if !self.options.quiet {
            let name = &layout.name;
            let total = layout.runs();
            console::note(&match self.options.shard {
                Some(shard) => format!(
                    "{name}: shard {shard} has {to_do} {noun} to compute, of the sweep's {total}"
                ),
                None if reused == 0 => format!("{name}: {to_do} {noun} to compute"),
                None => format!("{name}: {to_do} {noun} to compute, {reused} reused"),
            });
            // A shard may not know what other shards' tuned cells have chosen.
            if scan.foreign_rows > 0 && (self.options.shard.is_none() || !layout.is_tuned()) {
                console::note(&format!(
                    "{} saved {noun} are not in this sweep; they are kept, and return if it asks for them again",
                    scan.foreign_rows
                ));
            }
        }
        compute::compute(self, &Arc::new(plan), wanted, reused > 0, kept, see)
    }
}

fn set_aside(damaged: &[PathBuf]) {
    for path in damaged {
        console::warn([format!("{} is damaged; its runs are computed again", path.display())]);
        // Renamed rather than deleted. If another shard was quicker, it is gone already.
        let _ = std::fs::rename(path, path.with_extension("damaged"));
    }
}
