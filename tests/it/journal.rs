//! The journal of calls, for a family in Rust. tests/python/test_journal.py holds the rest.

use crate::support::*;
use gcsweep::*;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

#[derive(Clone)]
struct Slow {
    calls: Arc<AtomicUsize>,
    optimum: [f64; 2],
    weight: f64,
}

impl Problem for Slow {
    fn start(&self) -> &[f64] {
        &[0.0; 2]
    }

    fn optimum(&self) -> Option<&[f64]> {
        Some(&self.optimum)
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.calls.fetch_add(usize::from(self.weight != 1.0), Relaxed);
        std::thread::sleep(Duration::from_micros(50));
        (x[0] - self.optimum[0]).powi(2) + self.weight * (x[1] - self.optimum[1]).powi(2)
    }

    fn model_gradient(&self, _x: &[f64], _gradient: &mut [f64]) -> bool {
        false
    }
}

/// Counts the calls, apart from those at the default weight that fingerprints make.
struct Simulators(Arc<AtomicUsize>);

impl Family for Simulators {
    fn name(&self) -> &'static str {
        "slow"
    }

    fn keys(&self) -> Vec<Key> {
        vec![Key::number("weight", 1.0)]
    }

    fn prepare(&self, setup: &mut Setup) -> Result<Ensemble, Invalid> {
        let calls = self.0.clone();
        let weight = setup.settings().number("weight");
        Ok(Ensemble::new(2, move |draw| {
            let optimum = ["x", "y"].map(|stream| draw.normals(stream).next().unwrap());
            Some(Slow { calls: calls.clone(), optimum, weight })
        }))
    }
}

#[test]
fn rows_that_are_lost_come_back_from_the_journal_and_cells_do_not_share_answers() {
    let lab = Lab::new();
    let calls = Arc::new(AtomicUsize::new(0));
    let registry = Registry::default().with_family(Simulators(calls.clone()));
    let text = "instances = 10\nproblem = { family = 'slow', weight = [3, 7] }
        solver = [{ method = 'model-free' }]";
    lab.write("sweep.toml", text);
    let run = || {
        run_sweep(&registry, lab.path("sweep.toml"), lab.path("out")).unwrap();
        calls.swap(0, Relaxed)
    };
    let first = run();
    let table = lab.bytes("out/runs.parquet");
    lab.parts("out").iter().for_each(|part| std::fs::remove_file(part).unwrap());
    std::fs::remove_file(lab.path("out/runs.parquet")).unwrap();
    let again = run();
    assert!(first > 1000 && again < 20, "{first} {again}");
    assert_eq!(lab.bytes("out/runs.parquet"), table);

    let plan = plan_in(&registry, text);
    for (index, row) in lab.outcomes("out").iter().enumerate() {
        assert!(row.same_row(&solve(&plan, index / 10, index % 10)));
    }
}
