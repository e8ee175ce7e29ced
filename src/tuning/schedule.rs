//! How a race spends its runs. That depends on their number alone, so all solvers get the same
//! instances, and races can share them.

use std::ops::Range;

/// The instances of each round of the search, for this many runs.
const ROUNDS: [f64; 4] = [4.0, 6.0, 10.0, 18.0];
const USUAL_RUNS: f64 = 2000.0;
pub const MOST_FINALISTS: usize = 8;
/// The final is run on this many instances at a time, so that no more are held in memory.
const FINAL_PIECE: usize = 16;

/// A part of a race, on instances that no earlier part has seen.
#[derive(Clone, Debug)]
pub struct Stage {
    pub instances: Range<usize>,
    pub kind: StageKind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StageKind {
    /// New candidates are tried until the race has made `until` runs in all.
    Search { round: usize, until: usize },
    /// The best so far are run on every instance.
    Final { finalists: usize },
}

/// A fifth of the runs go to each round, and to the final.
pub fn stages(runs: usize) -> Vec<Stage> {
    let scale = (runs as f64 / USUAL_RUNS).sqrt();
    let finalists = ((scale * MOST_FINALISTS as f64) as usize).clamp(2, MOST_FINALISTS);
    let final_instances = runs / 5 / finalists;
    let search_runs = runs - finalists * final_instances;

    let mut stages = Vec::new();
    let mut next = 0;
    let mut add = |instances: usize, kind: StageKind| {
        stages.push(Stage { instances: next..next + instances, kind });
        next += instances;
    };
    for (round, usual) in ROUNDS.into_iter().enumerate() {
        let until = search_runs * (round + 1) / ROUNDS.len();
        add((usual * scale.min(2.0)).round().max(1.0) as usize, StageKind::Search { round, until });
    }
    for first in (0..final_instances).step_by(FINAL_PIECE) {
        add(FINAL_PIECE.min(final_instances - first), StageKind::Final { finalists });
    }
    stages
}

/// The number of instances that one race uses.
pub fn instances(runs: usize) -> usize {
    stages(runs).last().map_or(0, |last| last.instances.end)
}

pub fn most_held(runs: usize) -> usize {
    stages(runs).iter().map(|stage| stage.instances.len()).max().unwrap_or(0)
}
