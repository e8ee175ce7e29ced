//! Performance profiles (Dolan and Moré, 2002) and data profiles (Moré and Wild, 2009).

use super::tally::{Distribution, ValueTally};
use crate::meter::outcome::Outcome;
use crate::rows::{Cursor, Runs};

/// For one solver, over instances; infinite where it failed.
pub struct Profiles {
    /// Evaluations over those of the best solver compared.
    pub performance: Distribution,
    /// Evaluations over dimension + 1.
    pub data: Distribution,
}

/// `contests` has, for each problem cell, the cell of each of this many solvers. An instance counts
/// once all of them have been run on it.
pub fn profiles(runs: &Runs, solvers: usize, contests: &[Vec<usize>]) -> Vec<Profiles> {
    let mut tallies = vec![[ValueTally::coarse(), ValueTally::coarse()]; solvers];
    for cells in contests {
        let simplex = runs.layout.problem_of(cells[0]).settings.number("dimension") + 1.0;
        let mut cursors: Vec<Cursor> = cells.iter().map(|&cell| runs.cursor(cell)).collect();
        for instance in 0..runs.layout.instances {
            if !cursors.iter_mut().all(|cursor| cursor.at(instance).is_some()) {
                continue;
            }
            let work = || cursors.iter().filter_map(Cursor::row).map(Outcome::evaluations_needed);
            let least = work().fold(f64::INFINITY, f64::min);
            for ([performance, data], work) in tallies.iter_mut().zip(work()) {
                performance.add(if work.is_infinite() {
                    work
                } else {
                    work.max(1.0) / least.max(1.0)
                });
                data.add(work / simplex);
            }
        }
    }
    let finish = |[performance, data]: [ValueTally; 2]| Profiles {
        performance: performance.finish(),
        data: data.finish(),
    };
    tallies.into_iter().map(finish).collect()
}
