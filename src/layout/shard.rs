//! Dividing a sweep into shards of about equal expected cost.

use super::limits::MAX_SHARDS;
use super::{Layout, RunIndex, RunSet, TuningIndex};
use fixedbitset::FixedBitSet;
use serde::{Deserialize, Serialize};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use xxhash_rust::xxh3::Xxh3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

#[derive(Debug, thiserror::Error)]
#[error("write I/N with I from 0 to N - 1 and N at most {MAX_SHARDS}, such as 0/4")]
pub struct NotAShard;

impl std::str::FromStr for Shard {
    type Err = NotAShard;

    fn from_str(text: &str) -> Result<Self, NotAShard> {
        let (index, count) = text.split_once('/').ok_or(NotAShard)?;
        match (index.parse(), count.parse()) {
            (Ok(index), Ok(count)) if index < count && count <= MAX_SHARDS => {
                Ok(Self { index, count })
            }
            _ => Err(NotAShard),
        }
    }
}

impl std::fmt::Display for Shard {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

/// Where each problem cell's `seconds_per_run` comes from. All shards must use the same, and those
/// in separate folders cannot agree on a measurement. So only `submit` asks for one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum RunTimes {
    #[default]
    Estimated,
    /// The first command that checks the code will write its times into the folder.
    Awaited,
    Measured,
}

/// The expected nanoseconds of work that each shard has so far, least first.
struct Loads(BinaryHeap<Reverse<(u128, u32)>>);

impl Loads {
    /// Adds this much work to each of the `shards` least loaded shards, and returns them.
    fn add(&mut self, seconds: f64, shards: usize) -> Vec<u32> {
        let team: Vec<_> = std::iter::from_fn(|| self.0.pop()).take(shards).collect();
        self.0.extend(
            team.iter()
                .map(|&Reverse((load, shard))| Reverse((load + (seconds * 1e9) as u128, shard))),
        );
        team.into_iter().map(|Reverse((_, shard))| shard).collect()
    }

    fn add_to_one(&mut self, seconds: f64) -> u32 {
        let mut least = self.0.peek_mut().expect("there is at least one shard");
        least.0.0 += (seconds * 1e9) as u128;
        least.0.1
    }
}

/// Tells `assign` the shard of each run. That depends on the layout alone, so shards need not talk to each other.
///
/// The most costly work goes first, each piece to the shard with the least so far. A piece is an
/// instance with all its runs, so that it is built once, unless that would be too coarse. Whoever
/// scores with a choice needs all its trials. So a race goes to one shard with the runs that it
/// serves, and a tuning over lists to as few as its cost allows.
pub fn divide(layout: &Layout, count: usize, mut assign: impl FnMut(RunIndex, usize)) {
    let instances = layout.instances;
    let per_run = |cell| layout.problem_of(cell).seconds_per_run;
    let trial_seconds = |cell: usize| match layout.tunes_on_stand_ins && layout.is_raced(cell) {
        true => 0.0,
        false => per_run(cell) * layout.runs_of_a_tuning(cell) as f64,
    };
    let seconds = |cell: usize| {
        trial_seconds(cell) * layout.tunings_of(cell).count() as f64
            + per_run(cell) * instances as f64
    };
    let fair_share = (0..layout.cells.len()).map(seconds).sum::<f64>() / count as f64;
    let mut loads = Loads((0..count as u32).map(|shard| Reverse((0, shard))).collect());

    let is_tuned = |cell: &usize| layout.cells[*cell].tuning.is_some();
    let mut tunings: Vec<TuningIndex> = layout.tunings().collect();
    tunings.sort_by(|a, b| seconds(b.cell).total_cmp(&seconds(a.cell)));
    for tuning in tunings {
        let cell = tuning.cell;
        let runs = layout.runs_scored_with(tuning).count();
        let most = if layout.is_raced(cell) { 1 } else { count.min(runs) };
        let shares = seconds(cell) / layout.tuning_repeats as f64 / fair_share;
        let size = (shares.round() as usize).clamp(1, most);
        let team = loads.add(trial_seconds(cell) + per_run(cell) * (runs / size) as f64, size);
        for (run, &shard) in layout.runs_scored_with(tuning).zip(team.iter().cycle()) {
            assign(run, shard as usize);
        }
    }
    for (problems, _) in layout.draw_groups() {
        let cells = problems.iter().flat_map(|&problem| layout.cells_of(problem));
        let cells: Vec<usize> = cells.filter(|cell| !is_tuned(cell)).collect();
        let seconds: f64 = cells.iter().map(|&cell| per_run(cell)).sum();
        for instance in 0..instances {
            let whole = (seconds <= fair_share / 4.0).then(|| loads.add_to_one(seconds));
            for &cell in &cells {
                let shard = whole.unwrap_or_else(|| loads.add_to_one(per_run(cell)));
                assign(RunIndex { cell, instance }, shard as usize);
            }
        }
    }
}

/// The runs that `shard` owns. With no shard, all are owned.
pub fn owned(layout: &Layout, shard: Option<Shard>) -> RunSet {
    let mut owned = layout.no_runs();
    match shard {
        None => (0..layout.cells.len()).for_each(|cell| owned.insert_cell(cell)),
        Some(shard) => divide(layout, shard.count, |run, owner| {
            if owner == shard.index {
                owned.insert(run);
            }
        }),
    }
    owned
}

/// The tunings whose choices are needed to score the `owned` runs.
pub fn tunings_needed(layout: &Layout, owned: &RunSet) -> Vec<TuningIndex> {
    let is_needed =
        |&tuning: &TuningIndex| layout.runs_scored_with(tuning).any(|run| owned.contains(run));
    layout.tunings().filter(is_needed).collect()
}

/// The trial runs of those `tunings` that choose from lists. Races have none here.
pub fn trials_of(layout: &Layout, tunings: &[TuningIndex]) -> RunSet {
    let mut trials = layout.trials().map(|trials| trials.no_runs()).unwrap_or_default();
    for tuning in tunings {
        for cell in
            layout.cells[tuning.cell].tuning.iter().flat_map(|tuning| tuning.candidates.clone())
        {
            for instance in layout.trial_instances(tuning.repeat) {
                trials.insert(RunIndex { cell, instance });
            }
        }
    }
    trials
}

/// The shards that own a run which `is_missing`.
pub fn unfinished(
    layout: &Layout,
    count: usize,
    is_missing: impl Fn(RunIndex) -> bool,
) -> Vec<usize> {
    let sharing = layout.sharing();
    let mut shards = FixedBitSet::with_capacity(count);
    divide(layout, count, |run, shard| {
        if is_missing(sharing.original(layout, run)) {
            shards.insert(shard);
        }
    });
    // Until the times are measured, any shard may come to own such a run.
    if layout.run_times == RunTimes::Awaited && !shards.is_clear() {
        shards.insert_range(..);
    }
    shards.ones().collect()
}

/// A hash that is equal for all shards that divide the same runs in the same way.
pub fn division(layout: &Layout, count: usize) -> u64 {
    let mut hash = Xxh3::new();
    let cells = (0..layout.cells.len()).flat_map(|cell| {
        [layout.cells[cell].key, layout.problem_of(cell).seconds_per_run.to_bits()]
    });
    let sizes = [count, layout.instances, layout.tuning_instances].map(|size| size as u64);
    // These two are not hashed at their defaults, so that the names of older parts still match.
    let later = [layout.tuning_repeats - 1, layout.tuning_runs].map(|size| size as u64);
    let later = later.into_iter().filter(|_| later != [0, 0]);
    cells.chain(sizes).chain(later).for_each(|number| hash.update(&number.to_le_bytes()));
    hash.digest()
}
