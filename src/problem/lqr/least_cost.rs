//! The reference search, continued without derivatives where it found no isolated optimum.
//!
//! That mostly happens where rollouts are chaotic. Newton steps then stop in the first crevice,
//! and a target so near the start would be passed by any solver's first step.

use super::Regulator;
use super::reference::Unsettled;
use crate::numeric::lanes::{LANES, Lanes};
use rand::RngExt;
use rand_pcg::Pcg64Mcg;

const GENERATIONS: usize = 2000;
/// Each round tries these multiples of the present step, so that it can leave a crevice.
const STRIDES: Lanes = [0.25, 0.5, 1.0, 1.0, 2.0, 4.0, 16.0, 64.0];
/// Steps are in units that would about double the model's cost.
const FIRST_STEP: f64 = 1e-2;
const RESTART_BELOW: f64 = 1e-6;

/// A (1 + 8) evolution strategy with a fixed seed and budget.
pub(super) fn search(problem: &Regulator, from: &Unsettled) -> f64 {
    let mut gain = from.gain.clone();
    let mut cost = from.cost;
    let mut step = FIRST_STEP;
    let mut generator = Pcg64Mcg::new(0x1ea5_7c05);
    let mut trials = vec![[0.0; LANES]; gain.len()];
    for _ in 0..GENERATIONS {
        for ((trial, entry), unit) in trials.iter_mut().zip(&gain).zip(&from.units) {
            *trial = STRIDES
                .map(|stride| entry + stride * step * unit * (generator.random::<f64>() - 0.5));
        }
        let costs = problem.costs(&trials, [cost; LANES]);
        let best = (0..LANES).min_by(|&a, &b| costs[a].total_cmp(&costs[b])).unwrap_or(0);
        if costs[best] < cost {
            for (entry, trial) in gain.iter_mut().zip(&trials) {
                *entry = trial[best];
            }
            cost = costs[best];
            step *= STRIDES[best].max(1.0).sqrt();
        } else {
            step = if step < RESTART_BELOW { FIRST_STEP } else { 0.9 * step };
        }
    }
    cost
}
