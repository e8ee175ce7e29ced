//! The edges of the verdicts of `verify` and `compare`.

use crate::support::*;
use gcsweep::{Halt, Key, Meter, Registry, Settings, Solver};

const SURELY_TRUE: &str = "[[claim]]\nkind = 'speedup'\nabove = 1e-3";

#[test]
fn eight_instances_are_enough_for_a_verdict_and_seven_are_not() {
    let lab = Lab::new();
    lab.run(&quadratics(7, SURELY_TRUE), "out").exits(0);
    lab.call("verify out").exits(1).says("7 usable, 8 needed");
    lab.run(&quadratics(8, SURELY_TRUE), "out").exits(0);
    lab.call("verify out").exits(0);
}

#[test]
fn a_claim_is_as_good_as_the_worst_of_its_groups() {
    let lab = Lab::new();
    let claim = "[[claim]]\nkind = 'value'\nof = 'evaluations_gradient'\nwhere = { method = 'model-free' }\nbelow = 200";
    let problem = format!("spectrum = 'geometric'\ndimension = [2, 256]\n{claim}");
    lab.run(&quadratics(30, &problem), "out").exits(0);
    let claim = &lab.call("verify out --format json").exits(1).json()[0];
    assert_eq!(claim["groups"][0]["verdict"], "supported");
    assert_eq!(claim["verdict"], "refuted");
}

#[test]
fn a_spread_allows_for_each_pair_of_cells_that_it_compares() {
    // Of the three pairs, the same one is furthest apart, so only the allowance can differ.
    let spread = |dimensions: &str| {
        let lab = Lab::new();
        let claim = "[[claim]]\nkind = 'spread'\nalong = 'dimension'\nwhere = { method = 'model-free' }\nabove = 1";
        let problem = format!("spectrum = 'geometric'\ndimension = {dimensions}\n{claim}");
        lab.run(&quadratics(20, &problem), "out").exits(0);
        lab.call("verify out --format json").json()[0]["groups"][0].clone()
    };
    let of_two = spread("[4, 64]");
    let of_three = spread("[4, 16, 64]");
    assert_eq!(of_three["estimate"], of_two["estimate"]);
    assert!(of_three["low"].as_f64().unwrap() < 0.999 * of_two["low"].as_f64().unwrap());
}

#[test]
fn a_run_that_now_converges_is_an_improvement() {
    let lab = Lab::new();
    lab.run(&quadratics(4, "[stop]\nmax_evaluations = 2"), "cut").exits(0);
    lab.run(&quadratics(4, ""), "whole").exits(0);
    lab.call("compare cut whole").exits(0).says("2 cells improved");
}

/// Ends at once, with this error if it has one.
struct Quitter(Option<&'static str>);

impl Solver for Quitter {
    fn name(&self) -> &'static str {
        "quitter"
    }

    fn keys(&self) -> Vec<Key> {
        Vec::new()
    }

    fn solve(&self, _: &Settings, meter: &mut Meter) -> Result<(), Halt> {
        self.0.map_or(Ok(()), |message| Err(meter.fail(message)))
    }
}

#[test]
fn a_new_error_is_a_regression_even_of_a_run_that_never_converged() {
    let lab = Lab::new();
    lab.write("sweep.toml", quadratics(2, "").replace("'gc'", "'quitter'"));
    for (out, error) in [("stalls", None), ("errs", Some("broken"))] {
        let registry = Registry::default().with_solver(Quitter(error));
        // A sweep with errors in some of its rows still succeeds.
        gcsweep::run_sweep(&registry, lab.path("sweep.toml"), lab.path(out)).unwrap();
    }
    lab.call("compare stalls errs").exits(1).says("stalled -> error");
}

#[cfg(unix)]
#[test]
fn there_is_no_verdict_on_runs_that_end_below_their_stated_optimum() {
    // f is 1 at the start, 2 to its right and 0 to its left, but f* is said to be 0.5.
    const STEP: &str = r#"
say() { echo "{\"gcsweep\":1$1}"; }
while read -r line; do
    case $line in
        *hello*) say ',"about":{}' ;;
        *instance*) say ',"start":[0],"optimal_cost":0.5' ;;
        *'"value","x":[0.0]'*) say ',"value":1' ;;
        *'"value","x":[-'*) say ',"value":0' ;;
        *'"value"'*) say ',"value":2' ;;
        *) say ',"gradient":null' ;;
    esac
done
"#;
    let lab = Lab::new();
    lab.write("step.sh", STEP);
    let sweep = "instances = 8
        problem = { family = 'command', command = 'sh step.sh' }
        stop = { target = 'cost' }
        solver = [{ method = 'model-free' }]
        claim = [{ kind = 'value', above = 1 }]";
    lab.run(sweep, "out").exits(0);
    lab.call("verify out").exits(1).says("a doubt shows that its numbers are wrong");
}
