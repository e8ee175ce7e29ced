//! How intervals fare on real runs: small sweeps drawn from a large one, whose value is the truth.

use gcsweep::Registry;
use gcsweep::internals::{
    Estimator, Files, Ladder, RunIndex, Runs, Source, Stored, judge, parse_claims,
};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;

pub fn large_sweep(text: &str) -> Runs {
    let folder = tempfile::tempdir().unwrap();
    let sweep = folder.path().join("sweep.toml");
    let out = folder.path().join("out");
    std::fs::write(&sweep, text).unwrap();
    gcsweep::run_sweep(&Registry::default(), sweep, &out).unwrap();
    Stored::open(&out).unwrap().runs
}

pub struct Fate {
    pub truth: f64,
    /// The share of small sweeps whose interval holds the truth.
    pub covered: f64,
    /// The share that would refute the hardest true claim: one whose bound all but touches the
    /// truth, on the worse side.
    pub refuted: f64,
    /// The median of high / low, at the first size.
    pub width: f64,
}

/// The small sweeps to draw.
#[derive(Clone, Copy)]
pub struct Small {
    pub instances: usize,
    /// An interval counts as missing the truth if it does so at any size up to this.
    pub max_instances: usize,
    /// Each repeat is one of the large sweep's tunings, with instances that it was scored on.
    pub repeats: usize,
}

impl From<usize> for Small {
    fn from(instances: usize) -> Self {
        Self { instances, max_instances: instances, repeats: 1 }
    }
}

/// `claim` has the keys of a claim about one cell or curve, but no bound.
pub fn fate(large: &Runs, claim: &str, small: impl Into<Small>, seeds: u64) -> Fate {
    let Small { instances, max_instances, repeats } = small.into();
    let text = format!("claim = [{{ {claim}, above = 0 }}]");
    let source = Source::new("claim", text, Files::default());
    let claim = parse_claims(&source, &large.layout).unwrap().remove(0);
    assert_eq!(claim.groups.len(), 1);
    let interval = |runs: &Runs| judge(&claim, &Estimator::new(runs)).groups[0].interval;
    let truth = interval(large).estimate;
    let mut rows = vec![Vec::new(); large.layout.cells.len()];
    rows.iter_mut()
        .enumerate()
        .for_each(|(cell, rows)| large.each(cell, |row| rows.push(row.clone())));
    let intervals = |seed: u64| {
        let picks = picks(large, max_instances, repeats, seed);
        let mut layout = large.layout.clone();
        layout.instances = instances;
        layout.tuning_repeats = repeats;
        layout.ladder = Some(Ladder { first: instances, most: max_instances });
        let mut intervals = Vec::new();
        loop {
            let mut small = Runs::empty(layout.clone());
            for (cell, rows) in rows.iter().enumerate() {
                for (instance, &pick) in picks[..layout.instances].iter().enumerate() {
                    small.insert(RunIndex { cell, instance }, &rows[pick]);
                }
            }
            intervals.push(interval(&small));
            let Some(next) = layout.next_size() else { return intervals };
            layout.instances = next;
        }
    };
    let sweeps: Vec<_> = (0..seeds).into_par_iter().map(intervals).collect();
    let too_high = sweeps.iter().filter(|looks| looks.iter().any(|each| each.low > truth)).count();
    let too_low = sweeps.iter().filter(|looks| looks.iter().any(|each| each.high < truth)).count();
    let mut widths: Vec<f64> = sweeps.iter().map(|looks| looks[0].high / looks[0].low).collect();
    widths.sort_by(f64::total_cmp);
    Fate {
        truth,
        covered: 1.0 - (too_high + too_low) as f64 / seeds as f64,
        refuted: too_high.max(too_low) as f64 / seeds as f64,
        width: widths[widths.len() / 2],
    }
}

/// For each instance of a small sweep, one of the large one's, drawn with replacement.
fn picks(large: &Runs, instances: usize, repeats: usize, seed: u64) -> Vec<usize> {
    let mut generator = Pcg64Mcg::seed_from_u64(seed);
    let all = large.layout.tuning_repeats;
    let draw_repeat = |_| if all == 1 { 0 } else { generator.random_range(0..all) };
    let drawn: Vec<usize> = (0..repeats).map(draw_repeat).collect();
    let pick = |instance: usize| {
        drawn[instance % repeats] + all * generator.random_range(0..large.layout.instances / all)
    };
    (0..instances).map(pick).collect()
}

/// Descent and GC, each tuned `repeats` times with `runs` runs, and scored on 100 instances for each.
pub fn raced(repeats: usize, runs: usize, problem: &str) -> String {
    format!(
        "seed = 77\ninstances = {}\ntuning_repeats = {repeats}\ntuning_runs = {runs}
        stop = {{ target = 'cost', tolerance = 1e-2, relative = true, max_evaluations = 40000 }}
        problem = {{ family = 'quadratic', spectrum = 'geometric', dimension = 16, l_r = 0.1, {problem} }}
        solver = [{{ method = 'model-free', tune = 'auto' }}, {{ method = 'gc', tune = 'auto' }}]",
        100 * repeats
    )
}

/// The paper's quadratic, on which GC all but ties at gamma 0.9, with a budget that a few runs pass.
pub fn quadratics(instances: usize) -> String {
    format!(
        "seed = 77\ninstances = {instances}\nstop = {{ max_evaluations = 700 }}\nproblem = {{ family = 'quadratic' }}
        solver = [{{ method = 'model-free' }}, {{ method = 'gc', gamma = [0.3, 0.6, 0.9, 0.99] }}]"
    )
}

pub const QUADRATIC_CLAIMS: [(&str, &str); 7] = [
    ("speed-up", "kind = 'speedup', where = { gamma = 0.6 }"),
    ("speed-up, mostly ties", "kind = 'speedup', where = { gamma = 0.9 }"),
    ("convergence, rare failures", "kind = 'convergence', where = { gamma = 0.6 }"),
    ("ERT, rare failures", "kind = 'value', of = 'ert', where = { gamma = 0.6 }"),
    (
        "exponent of the stay",
        "kind = 'exponent', of = 'stay_length', along = 'gamma', where = { gamma = [0.3, 0.6] }",
    ),
    ("spread, mostly ties", "kind = 'spread', along = 'gamma', where = { gamma = [0.9, 0.99] }"),
    ("optimum", "kind = 'optimum', of = 'ert', along = 'gamma', where = { method = 'gc' }"),
];
