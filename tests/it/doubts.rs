//! Faulty problems in Rust and behind a command get doubts, as those in Python do.

use crate::support::*;
use gcsweep::internals::Status;
use gcsweep::*;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

const FAULTS: [&str; 7] =
    ["none", "last-bits", "drifts", "single", "wrong-optimum", "fails-at-the-end", "fixed"];

/// f = 10 + 0.35 (x₀ - c₀)² + 1.7 (x₁ - c₁)².
struct Bowl {
    fault: String,
    centre: [f64; 2],
    calls: AtomicU64,
}

impl Problem for Bowl {
    fn start(&self) -> &[f64] {
        &[0.0; 2]
    }

    fn optimum(&self) -> Option<&[f64]> {
        Some(if self.fault == "wrong-optimum" { &[50.0; 2] } else { &self.centre })
    }

    fn value(&self, x: &[f64]) -> f64 {
        let gap = 0.35 * (x[0] - self.centre[0]).powi(2) + 1.7 * (x[1] - self.centre[1]).powi(2);
        let call = self.calls.fetch_add(1, Relaxed) as f64;
        match &*self.fault {
            "last-bits" => 10.0 + gap + 2e-15 * (call % 2.0),
            "drifts" => 10.0 + gap + 1e-4 * call,
            "single" => f64::from((10.0 + gap) as f32),
            "fails-at-the-end" if gap > 0.0 && gap < 1e-9 => panic!("the mesh is too fine"),
            _ => 10.0 + gap,
        }
    }

    fn model_gradient(&self, x: &[f64], gradient: &mut [f64]) -> bool {
        gradient.copy_from_slice(&[x[0], 4.0 * x[1]]);
        true
    }
}

struct Bowls;

impl Family for Bowls {
    fn name(&self) -> &'static str {
        "bowl"
    }

    fn keys(&self) -> Vec<Key> {
        vec![Key::choice("fault", &FAULTS)]
    }

    fn prepare(&self, setup: &mut Setup) -> Result<Ensemble, Invalid> {
        let fault = setup.settings().text("fault").to_owned();
        Ok(Ensemble::new(2, move |draw| {
            let drawn = ["x", "y"].map(|stream| 2.0 + draw.normals(stream).next().unwrap().tanh());
            let centre = if fault == "fixed" { [1.0; 2] } else { drawn };
            Some(Bowl { fault: fault.clone(), centre, calls: AtomicU64::new(0) })
        }))
    }
}

fn sweep(fault: &str, stop: &str) -> String {
    format!(
        "instances = 12
        problem = {{ family = 'bowl', fault = '{fault}' }}
        stop = {{ target = 'cost', relative = true, max_evaluations = 2000, {stop} }}
        claim = [{{ kind = 'value', below = 1000 }}]
        [[solver]]
        method = 'model-free'"
    )
}

fn run(text: &str) -> Result<Lab, Error> {
    let lab = Lab::new();
    lab.write("sweep.toml", text);
    run_sweep(&Registry::default().with_family(Bowls), lab.path("sweep.toml"), lab.path("out"))?;
    Ok(lab)
}

#[test]
fn each_fault_of_a_rust_family_has_its_doubt_and_sound_code_has_none() {
    for (fault, verdict, doubt) in [
        ("none", "supported", None),
        ("last-bits", "supported", None),
        ("drifts", "inconclusive", Some("not repeatable")),
        ("single", "supported", Some("single precision")),
        ("wrong-optimum", "inconclusive", Some("costs more than its `start`")),
    ] {
        let lab = run(&sweep(fault, "")).unwrap();
        let claim = &lab.call("verify out --format json").json()[0];
        let doubts = claim["doubts"].as_array().unwrap();
        assert_eq!(claim["verdict"], verdict, "{fault}: {claim}");
        assert_eq!(doubts.len(), usize::from(doubt.is_some()), "{fault}: {claim}");
        let Some(doubt) = doubt else { continue };
        assert!(doubts[0].as_str().unwrap().contains(doubt), "{claim}");
        lab.call("verify out").exits(i32::from(verdict != "supported")).says(doubt);
        lab.call("summary out").exits(0).says(doubt);
        lab.call("report out").exits(0);
        assert!(lab.read("out/report.html").contains(doubt));
    }
}

#[test]
fn a_call_that_fails_after_convergence_costs_only_the_error_at_the_budget() {
    let plain = run(&sweep("fails-at-the-end", "")).unwrap().outcomes("out");
    let longer = run(&sweep("fails-at-the-end", "error_at = 2000")).unwrap().outcomes("out");
    for (plain, longer) in plain.iter().zip(&longer) {
        assert_eq!((longer.status, longer.counts), (Status::Converged, plain.counts));
    }
    let has_failed = |row: &&internals::Outcome| row.error_at_budget.is_nan();
    assert!(longer.iter().find(has_failed).unwrap().message.as_ref().unwrap().contains("mesh"));
}

#[test]
fn tuning_is_refused_where_users_code_draws_nothing() {
    let tuned = sweep("fixed", "") + "\ntune = ['eta_max']\neta_max = [0.1, 1]";
    assert!(run(&tuned).err().unwrap().to_string().contains("nothing in this problem is drawn"));
}

#[cfg(unix)]
#[test]
fn a_command_that_does_not_repeat_itself_gets_no_verdict_and_an_edit_is_noticed() {
    let script = r#"n=0; while read -r line; do case $line in
        *hello*) echo '{"gcsweep":1,"about":{}}' ;;
        *instance*) echo '{"gcsweep":1,"start":[0,0],"optimal_cost":0}' ;;
        *'"value"'*) n=$((n + 1)); echo "{\"gcsweep\":1,\"value\":$n}" ;;
        *) echo '{"gcsweep":1,"gradient":null}' ;;
    esac; done"#;
    let elsewhere = Lab::new();
    elsewhere.write("rig.sh", script);
    let command =
        format!("family = 'command', command = 'sh {}'", elsewhere.path("rig.sh").display());
    let text = sweep("none", "").replace("family = 'bowl', fault = 'none'", &command);
    let lab = Lab::new();
    lab.run(&text, "out").exits(0).says("value is not repeatable");
    lab.call("verify out").exits(1).says("its numbers are wrong");
    elsewhere.write("rig.sh", script.replace("n=0", "n=5"));
    lab.run(&text, "out").exits(2).says("rig.sh");
}
