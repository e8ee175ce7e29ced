//! Rollouts that share a register, or that end as soon as their trial is lost.

use super::{Regulator, in_every_lane};
use crate::numeric::lanes::{LANES, Lanes};
use crate::numeric::rollout;
use crate::numeric::vector::step;
use crate::problem::Problem;
use crate::problem::shortcuts::{Line, Shortcuts};
use std::array::from_fn;

/// Rolls out eight gains at once: the probes of a gradient, or the next trials of a search.
pub(super) struct InLanes<'a> {
    problem: &'a Regulator,
    gains: Vec<Lanes>,
    costs: Lanes,
    /// The lanes of `costs` that the search has yet to ask for.
    ahead: std::ops::Range<usize>,
    trials: usize,
    trials_last_accepted: usize,
    /// The most trials in a batch.
    width: usize,
}

impl<'a> InLanes<'a> {
    pub(super) fn new(problem: &'a Regulator) -> Self {
        let gains = in_every_lane(problem.start());
        Self {
            problem,
            gains,
            costs: [0.0; LANES],
            ahead: 0..0,
            trials: 0,
            trials_last_accepted: 0,
            width: rollout::width(&problem.dynamics),
        }
    }

    /// Wild trials are rejected within a step or two, while those near the accepted one run for
    /// long. The first batch is cut short so that the long ones are likely to share a batch.
    fn batch_size(&self) -> usize {
        // These go beyond the trial that the last search accepted.
        let spare_trials = self.width / 4;
        let expected = self.trials_last_accepted + spare_trials;
        match expected % self.width {
            wild if self.trials == 0 && expected > self.width && wild > 0 => wild,
            _ => self.width,
        }
    }

    fn look_ahead(&mut self, line: &Line, first: f64) {
        let mut etas = [first; LANES];
        let mut size = 1;
        while size < self.batch_size() && etas[size - 1] > line.eta_min {
            etas[size] = line.beta * etas[size - 1];
            size += 1;
        }
        for ((gain, x), direction) in self.gains.iter_mut().zip(line.x).zip(line.direction) {
            *gain = etas.map(|eta| x - eta * direction);
        }
        let seeds = line
            .streams
            .map(|streams| from_fn(|lane| streams.seed_of((self.trials + lane) as u64)));
        let limits = self.problem.limits_for(size, |lane| line.limit(etas[lane]));
        self.costs = self.problem.samples(&self.gains, seeds, limits);
        self.ahead = 0..size;
    }
}

impl Shortcuts for InLanes<'_> {
    fn probe(&mut self, x: &[f64], _cost: f64, offsets: &[f64], values: &mut [f64]) -> bool {
        for (batch, values) in values.chunks_mut(LANES).enumerate() {
            for (gain, &x) in self.gains.iter_mut().zip(x) {
                *gain = [x; LANES];
            }
            for (lane, index) in (batch * LANES..).take(values.len()).enumerate() {
                self.gains[index % x.len()][lane] += offsets[index / x.len()];
            }
            let limits = self.problem.limits_for(values.len(), |_| f64::INFINITY);
            let costs = self.problem.costs(&self.gains, limits);
            values.copy_from_slice(&costs[..values.len()]);
        }
        true
    }

    fn values(&mut self, points: &[f64], seeds: &[u64], values: &mut [f64]) -> bool {
        let d = self.gains.len();
        for (first, values) in (0..).step_by(LANES).zip(values.chunks_mut(LANES)) {
            let rows: [usize; LANES] = from_fn(|lane| first + lane.min(values.len() - 1));
            for (j, gain) in self.gains.iter_mut().enumerate() {
                *gain = rows.map(|row| points[row * d + j]);
            }
            let seeds = (!seeds.is_empty()).then(|| rows.map(|row| seeds[row]));
            let limits = self.problem.limits_for(values.len(), |_| f64::INFINITY);
            let costs = self.problem.samples(&self.gains, seeds, limits);
            values.copy_from_slice(&costs[..values.len()]);
        }
        true
    }

    fn begin_line(&mut self, _line: &Line) {
        self.ahead = 0..0;
        self.trials = 0;
    }

    fn trial(&mut self, line: &Line, eta: f64) -> f64 {
        if self.ahead.is_empty() {
            self.look_ahead(line, eta);
        }
        self.trials += 1;
        self.ahead.start += 1;
        self.costs[self.ahead.start - 1]
    }

    fn accept(&mut self, _point: &[f64], _eta: f64, cost: f64) -> f64 {
        self.trials_last_accepted = self.trials;
        cost
    }
}

/// For a large plant, whose kernel takes one gain at a time.
pub(super) struct EarlyRejection<'a> {
    problem: &'a Regulator,
    gain: Vec<f64>,
    trials: u64,
}

impl<'a> EarlyRejection<'a> {
    pub(super) fn new(problem: &'a Regulator) -> Self {
        Self { problem, gain: problem.start().to_vec(), trials: 0 }
    }
}

impl Shortcuts for EarlyRejection<'_> {
    fn begin_line(&mut self, _line: &Line) {
        self.trials = 0;
    }

    fn trial(&mut self, line: &Line, eta: f64) -> f64 {
        step(&mut self.gain, line.x, eta, line.direction);
        let seed = line.streams.map(|streams| streams.seed_of(self.trials));
        self.trials += 1;
        self.problem.sample(&self.gain, seed, line.limit(eta))
    }
}
