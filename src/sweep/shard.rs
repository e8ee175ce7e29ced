//! Dividing a sweep into shards of about equal expected cost.

use super::layout::Layout;
use super::limits::MAX_SHARDS;
use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

impl std::str::FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parts = text
            .split_once('/')
            .and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)));
        match parts {
            Some((index, count)) if index < count && count <= MAX_SHARDS => {
                Ok(Self { index, count })
            }
            _ => Err(format!(
                "write I/N with I from 0 to N - 1 and N at most {MAX_SHARDS}, such as 0/4"
            )),
        }
    }
}

impl std::fmt::Display for Shard {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

/// The shard of each run. It depends on the sweep alone, so shards need not talk to each other.
///
/// The most costly work goes first, each piece to the shard with the least so far. A piece is an
/// instance with all its runs, so that it is built once, unless that would be too coarse.
pub fn owners(layout: &Layout, count: usize) -> Vec<u32> {
    let groups = layout.draw_groups();
    let fair_share =
        groups.iter().map(|group| group.1).sum::<f64>() * layout.instances as f64 / count as f64;
    let mut loads: BinaryHeap<_> = (0..count as u32).map(|shard| Reverse((0u128, shard))).collect();
    let mut assign = |seconds: f64| {
        let mut least = loads.peek_mut().expect("there is at least one shard");
        least.0.0 += (seconds * 1e9) as u128;
        least.0.1
    };
    let mut owners = vec![0; layout.runs()];
    for (problems, seconds) in groups {
        for instance in 0..layout.instances {
            let whole = (seconds <= fair_share / 4.0).then(|| assign(seconds));
            for cell in problems.iter().flat_map(|&problem| layout.cells_of(problem)) {
                let owner =
                    whole.unwrap_or_else(|| assign(layout.problem_of(cell).seconds_per_run));
                owners[cell * layout.instances + instance] = owner;
            }
        }
    }
    owners
}

/// The shards that own a run which `is_missing`.
pub fn unfinished(layout: &Layout, count: usize, is_missing: impl Fn(usize) -> bool) -> Vec<usize> {
    let owners = owners(layout, count).into_iter().enumerate();
    let shards: BTreeSet<usize> =
        owners.filter(|&(run, _)| is_missing(run)).map(|(_, shard)| shard as usize).collect();
    shards.into_iter().collect()
}
