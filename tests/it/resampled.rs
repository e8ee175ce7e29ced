//! How intervals fare on real runs: small sweeps drawn from a large one, whose value is the truth.

use gcsweep::Registry;
use gcsweep::internals::{Estimator, Files, RunIndex, Runs, Source, Stored, judge, parse_claims};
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
}

/// `claim` has the keys of a claim about one cell or curve, but no bound.
pub fn fate(large: &Runs, claim: &str, instances: usize, seeds: u64) -> Fate {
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
    let misses = |seed: u64| {
        let mut generator = Pcg64Mcg::seed_from_u64(seed);
        let picks: Vec<usize> =
            (0..instances).map(|_| generator.random_range(0..large.layout.instances)).collect();
        let mut layout = large.layout.clone();
        layout.instances = instances;
        let mut small = Runs::empty(layout);
        for (cell, rows) in rows.iter().enumerate() {
            for (instance, &pick) in picks.iter().enumerate() {
                small.insert(RunIndex { cell, instance }, &rows[pick]);
            }
        }
        let small = interval(&small);
        [small.low > truth, small.high < truth].map(f64::from)
    };
    let [high, low] = (0..seeds)
        .into_par_iter()
        .map(misses)
        .reduce(|| [0.0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
    Fate {
        truth,
        covered: 1.0 - (high + low) / seeds as f64,
        refuted: high.max(low) / seeds as f64,
    }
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
