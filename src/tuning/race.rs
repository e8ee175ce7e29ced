//! One tuning by racing, as in irace (López-Ibáñez et al., 2016), with trials capped as in SMAC
//! (Hutter et al., 2011).
//!
//! In each round the best so far are run on fresh instances. New candidates then meet a rival
//! instance by instance, and drop out once they are clearly behind. A final among the best decides.
//! Nothing depends on timing, so a race is the same on any threads, and can be replayed from its
//! saved trials.

use super::history::{CUT_SHORT, History, loss, trial_stop};
use super::sampling::Sampler;
use super::schedule::{MOST_FINALISTS, Stage, StageKind};
use crate::failure::contain_panic;
use crate::layout::{Cell, Choice, FailedTrials, Layout, RunIndex, Scoring, TuningIndex};
use crate::meter::Measuring;
use crate::meter::outcome::{Outcome, Status};
use crate::meter::stop::Stop;
use crate::plan::Plan;
use crate::plan::space::Domain;
use crate::run::{Instance, Run};
use crate::settings::Settings;
use rayon::prelude::*;
use std::collections::{HashMap, HashSet, VecDeque};
use std::ops::ControlFlow;
use xxhash_rust::xxh3::xxh3_128;

/// New candidates that are drawn, and can be run, together.
const BATCH: usize = 8;
const MOST_ELITES: usize = 5;
/// For each round but the first, the usual step, as a share of a key's starting range.
const STEPS: [f64; 3] = [0.16, 0.1, 0.06];
/// After n instances, a candidate may have lost this times √n more than its rival. So its first
/// trial gets 16% more evaluations than the rival's, and most candidates cost a single run.
const SLACK: f64 = 0.15;
/// The slack of a race that is not [brisk](is_brisk): three times the rival's evaluations.
const WIDE_SLACK: f64 = 1.1;
/// The best of a mode stays an elite while it loses less than this to the leader on each instance.
const CLOSE: f64 = 1.1;
/// The first candidate with some choice of words and flags gets more slack, since no numbers have
/// been tuned for that choice yet.
const SLACK_OF_A_PIONEER: f64 = 2.0;
/// Draws in a row that may be refused or known before a small space counts as exhausted.
const MOST_FRUITLESS_DRAWS: usize = 200;
/// A shorter race has too few draws to spare any for unlikely values.
const FEWEST_RUNS_TO_BE_BRISK: usize = 100;

/// Whether a race drops candidates early and draws them widely. Errors at a fixed budget are too
/// erratic for one trial to tell much, and an older folder keeps the race that it began with.
fn is_brisk(layout: &Layout) -> bool {
    layout.scoring == Scoring::Version4
        && !layout.tunes_error
        && layout.tuning_runs >= FEWEST_RUNS_TO_BE_BRISK
}

/// What a race needs from whoever runs it.
pub trait Track: Sync {
    /// The instance with this index, which is one of the current stage.
    fn instance(&self, index: usize) -> &Instance;
    /// Whether trials are long enough to share out among threads.
    fn is_parallel(&self) -> bool;
    /// Called for each trial in order. A candidate comes with its first.
    fn report(&self, tuning: TuningIndex, trial: TrialReport) -> ControlFlow<()>;
}

pub struct TrialReport<'a> {
    pub run: RunIndex,
    pub row: &'a Outcome,
    pub new_candidate: Option<&'a Cell>,
    pub is_replayed: bool,
}

struct Candidate {
    values: Settings,
    cell: Cell,
    measuring: Measuring,
    /// Its words and flags. Candidates that differ in those may want quite other numbers.
    mode: String,
    /// Its place in the history, once it has a trial.
    place: Option<usize>,
}

/// A candidate's results in the current round, or in the final.
#[derive(Clone, Default)]
struct Entry {
    candidate: usize,
    losses: Vec<f64>,
    usable: usize,
    has_succeeded: bool,
    /// The losses that it must keep up with, and its slack.
    rival: Option<(Vec<f64>, f64)>,
    is_out: bool,
}

impl Entry {
    fn new(candidate: usize) -> Self {
        Self { candidate, ..Self::default() }
    }

    fn total(&self) -> f64 {
        self.losses.iter().sum()
    }

    /// The most that its next trial may lose.
    fn allowance(&self) -> f64 {
        let Some((rival, slack)) = &self.rival else { return f64::INFINITY };
        let trials = self.losses.len() + 1;
        rival[..trials].iter().sum::<f64>() + slack * (trials as f64).sqrt() - self.total()
    }
}

pub struct Race<'a> {
    plan: &'a Plan,
    pub tuning: TuningIndex,
    stop: Stop,
    sampler: Sampler<'a>,
    candidates: Vec<Candidate>,
    by_id: HashMap<u64, usize>,
    /// The entries of the current round, best first.
    standings: Vec<Entry>,
    is_in_final: bool,
    runs: usize,
    tried: usize,
    failed: Option<FailedTrials>,
    /// Trials that an earlier command saved, each with its candidate's key.
    saved: VecDeque<(u64, usize, Outcome)>,
}

impl<'a> Race<'a> {
    pub fn new(plan: &'a Plan, tuning: TuningIndex, saved: History) -> Self {
        let layout = &plan.layout;
        let seed =
            xxh3_128(format!("{}|{}", layout.cells[tuning.cell].id, tuning.repeat).as_bytes());
        let with_key =
            |(run, row): (RunIndex, Outcome)| (saved.candidates[run.cell].key, run.instance, row);
        Self {
            plan,
            tuning,
            stop: trial_stop(layout, tuning.cell),
            sampler: Sampler::new(&plan.spaces[&tuning.cell], seed, is_brisk(layout)),
            candidates: Vec::new(),
            by_id: HashMap::new(),
            standings: Vec::new(),
            is_in_final: false,
            runs: 0,
            tried: 0,
            failed: None,
            saved: saved.trials.into_iter().map(with_key).collect(),
        }
    }

    /// It breaks off if the track asks it to.
    pub fn run(&mut self, stage: &Stage, track: &impl Track) -> ControlFlow<()> {
        match stage.kind {
            StageKind::Search { round, until } => self.search(stage, round, until, track),
            StageKind::Final { finalists } => {
                if !std::mem::replace(&mut self.is_in_final, true) {
                    self.standings.truncate(finalists);
                    self.standings
                        .iter_mut()
                        .for_each(|entry| *entry = Entry::new(entry.candidate));
                }
                let finalists = std::mem::take(&mut self.standings);
                self.heat(finalists, stage, usize::MAX, track)
            }
        }
    }

    /// The winner, once every stage has been run. `None` if the solver refused every candidate.
    pub fn choice(&self) -> Option<Choice> {
        let winner = self.standings.first()?;
        let score = libm::exp(winner.total() / winner.usable as f64);
        let is_meaningful = winner.has_succeeded || self.plan.layout.tunes_error;
        Some(Choice {
            cell: self.candidates[winner.candidate].cell.clone(),
            score: Some(score).filter(|score| is_meaningful && score.is_finite()),
            runs: self.runs,
            candidates: self.tried,
            failed: self.failed.clone(),
        })
    }

    fn search(
        &mut self,
        stage: &Stage,
        round: usize,
        until: usize,
        track: &impl Track,
    ) -> ControlFlow<()> {
        // Half of the round's runs, at the least, are left for new candidates.
        let room = until.saturating_sub(self.runs) / (2 * stage.instances.len());
        let mut elites = self.elites(room.clamp(1, MOST_ELITES));
        let mut entered: HashSet<usize> = elites.iter().copied().collect();
        if elites.is_empty() {
            let defaults = self.sampler.defaults();
            elites
                .extend(self.enter(defaults, &mut entered).or_else(|| self.draw(0, &mut entered)));
        }
        self.standings.clear();
        self.heat(elites.into_iter().map(Entry::new).collect(), stage, until, track)?;

        while self.runs < until {
            let size = ((until - self.runs) / stage.instances.len()).clamp(1, BATCH);
            let drawn: Vec<usize> =
                (0..size).map_while(|_| self.draw(round, &mut entered)).collect();
            if drawn.is_empty() {
                break;
            }
            let challenger =
                |candidate| Entry { rival: self.rival_of(candidate), ..Entry::new(candidate) };
            self.heat(drawn.into_iter().map(challenger).collect(), stage, until, track)?;
        }
        ControlFlow::Continue(())
    }

    fn finishers(&self) -> impl Iterator<Item = &Entry> {
        self.standings.iter().take_while(|entry| !entry.is_out)
    }

    /// The best candidates. They include the best of each mode that is not far behind.
    fn elites(&self, count: usize) -> Vec<usize> {
        let Some(leader) = self.standings.first() else { return Vec::new() };
        let is_close =
            |entry: &&Entry| entry.total() - leader.total() < CLOSE * leader.losses.len() as f64;
        let mut modes = HashSet::new();
        let is_new_mode = |entry: &&Entry| modes.insert(&self.candidates[entry.candidate].mode);
        let pioneers =
            self.finishers().filter(is_close).filter(is_new_mode).take(count.div_ceil(2));
        let mut elites: Vec<usize> = pioneers.map(|entry| entry.candidate).collect();
        for entry in self.finishers() {
            if elites.len() < count && !elites.contains(&entry.candidate) {
                elites.push(entry.candidate);
            }
        }
        // The leader stays first, and the others keep their order of merit.
        elites
            .sort_by_key(|&elite| self.standings.iter().position(|entry| entry.candidate == elite));
        elites
    }

    fn rival_of(&self, candidate: usize) -> Option<(Vec<f64>, f64)> {
        let mode = &self.candidates[candidate].mode;
        // Errors differ by more than counts do.
        let scale = if self.plan.layout.tunes_error { 2.0 } else { 1.0 };
        let (rival, slack) =
            match self.finishers().find(|entry| self.candidates[entry.candidate].mode == *mode) {
                Some(of_its_mode) if is_brisk(&self.plan.layout) => (of_its_mode, SLACK),
                Some(of_its_mode) => (of_its_mode, WIDE_SLACK),
                None => (self.finishers().next()?, SLACK_OF_A_PIONEER),
            };
        Some((rival.losses.clone(), scale * slack))
    }

    fn draw(&mut self, round: usize, entered: &mut HashSet<usize>) -> Option<usize> {
        let parents = if round == 0 { Vec::new() } else { self.elites(MOST_ELITES) };
        (0..MOST_FRUITLESS_DRAWS).find_map(|attempt| {
            let values = if parents.is_empty() || attempt > MOST_FRUITLESS_DRAWS / 2 {
                self.sampler.anywhere()
            } else {
                let parent = parents[self.sampler.rank(parents.len())];
                self.sampler.near(&self.candidates[parent].values, STEPS[round - 1])
            };
            self.enter(values, entered)
        })
    }

    /// `None` if the solver refuses these values, or they are in this round already.
    fn enter(&mut self, values: Settings, entered: &mut HashSet<usize>) -> Option<usize> {
        let (cell, measuring) = self.plan.candidate(self.tuning.cell, &values)?;
        let candidate = *self.by_id.entry(cell.id).or_insert(self.candidates.len());
        if candidate == self.candidates.len() {
            let dimensions = &self.plan.spaces[&self.tuning.cell].dimensions;
            let is_word = |key: &str| {
                dimensions
                    .iter()
                    .any(|each| each.key.name == key && matches!(each.domain, Domain::OneOf(_)))
            };
            let mode = values.filtered(is_word).canonical();
            self.candidates.push(Candidate { values, cell, measuring, mode, place: None });
        }
        entered.insert(candidate).then_some(candidate)
    }

    /// Runs `entries` on one instance after another, and adds them to the standings.
    fn heat(
        &mut self,
        mut entries: Vec<Entry>,
        stage: &Stage,
        until: usize,
        track: &impl Track,
    ) -> ControlFlow<()> {
        for instance in stage.instances.clone() {
            let mut running: Vec<&mut Entry> =
                entries.iter_mut().filter(|entry| !entry.is_out).collect();
            let room = until.saturating_sub(self.runs).min(running.len());
            running.drain(room..).for_each(|entry| entry.is_out = true);

            let saved: Vec<Option<Outcome>> =
                running.iter().map(|entry| self.take_saved(entry, instance)).collect();
            // Built here, it is not built by several of the trials at once.
            if saved.iter().any(Option::is_none) {
                track.instance(instance);
            }
            let first = self.plan.layout.first_raced_instance(self.tuning.repeat);
            let place = RunIndex { cell: self.tuning.cell, instance: first + instance };
            let trial = |(entry, saved): (&&mut Entry, Option<Outcome>)| match saved {
                Some(row) if !row.has_erred(&self.stop) => {
                    self.plan.vouch(place, || self.run_of(entry), &row);
                    (row, true)
                }
                saved => {
                    let row = self.solve(place, entry, track.instance(instance));
                    let is_replayed = row.has_erred(&self.stop)
                        && saved.is_some_and(|saved| saved.is_nearly(&row));
                    (row, is_replayed)
                }
            };
            let rows: Vec<(Outcome, bool)> = if track.is_parallel() {
                running.par_iter().zip(saved).with_max_len(1).map(trial).collect()
            } else {
                running.iter().zip(saved).map(trial).collect()
            };
            for (entry, (row, is_replayed)) in running.into_iter().zip(rows) {
                if !is_replayed {
                    self.saved.clear();
                }
                self.count(entry, &row);
                let candidate = &mut self.candidates[entry.candidate];
                let new_candidate = candidate.place.is_none().then_some(&candidate.cell);
                let run = RunIndex { cell: *candidate.place.get_or_insert(self.tried), instance };
                self.tried += usize::from(new_candidate.is_some());
                let trial = TrialReport { run, row: &row, new_candidate, is_replayed };
                track.report(self.tuning, trial)?;
            }
        }
        self.standings.append(&mut entries);
        let order = |entry: &Entry| (entry.is_out, std::cmp::Reverse(entry.losses.len()));
        self.standings
            .sort_by(|a, b| order(a).cmp(&order(b)).then(a.total().total_cmp(&b.total())));
        // Only the best few and the best of each mode are ever used, and no entry moves up.
        let mut modes = HashSet::new();
        let mut places = 0..MOST_FINALISTS.max(MOST_ELITES);
        self.standings.retain(|entry| {
            modes.insert(&self.candidates[entry.candidate].mode) | places.next().is_some()
        });
        ControlFlow::Continue(())
    }

    /// Saved trials serve for as long as the race takes the course that it took before.
    fn take_saved(&mut self, entry: &Entry, instance: usize) -> Option<Outcome> {
        let (key, saved_instance, row) = self.saved.pop_front()?;
        if (key, saved_instance) != (self.candidates[entry.candidate].cell.key, instance) {
            self.saved.clear();
            return None;
        }
        Some(row)
    }

    fn run_of(&self, entry: &Entry) -> Run<'_> {
        let Candidate { cell, measuring, .. } = &self.candidates[entry.candidate];
        let mut stop = self.stop;
        if !self.plan.layout.tunes_error {
            // Beyond this many evaluations it is out, however the trial ends.
            stop.max_evaluations =
                stop.max_evaluations.min(libm::exp(entry.allowance()).ceil().max(1.0) as u64);
        }
        Run { stop, ..self.plan.run_as(self.tuning.cell, cell, *measuring) }
    }

    fn solve(&self, place: RunIndex, entry: &Entry, instance: &Instance) -> Outcome {
        let run = self.run_of(entry);
        let solved = contain_panic(|| self.plan.insist(place, &run, || instance.solve(&run, None)));
        let mut row = solved.unwrap_or_else(Outcome::error);
        if row.status == Status::Budget && run.stop != self.stop {
            row.is_cut_short = true;
            row.message = Some(CUT_SHORT.into());
        }
        row
    }

    fn count(&mut self, entry: &mut Entry, row: &Outcome) {
        let loss = loss(row, &self.stop, &self.plan.layout);
        entry.is_out = row.is_cut_short || loss.is_some_and(|loss| loss > entry.allowance());
        entry.losses.push(loss.unwrap_or(0.0));
        entry.usable += usize::from(loss.is_some());
        entry.has_succeeded |= row.converged();
        self.runs += 1;
        FailedTrials::note(&mut self.failed, row, &self.stop);
    }
}
