//! `verify` on real runs.

use crate::support::*;

const CLAIMS: &str = "
[[claim]]
name = 'grows'
kind = 'exponent'
where = { method = 'gc', l_r = 0.01 }
of = 'speedup'
along = 'dimension'
between = [0, inf]

[[claim]]
name = 'linear'
kind = 'exponent'
where = { method = 'model-free' }
along = 'dimension'
between = [0.8, 1.2]
";
const REFUTED: &str = "[[claim]]\nname = 'large'\nkind = 'speedup'\nwhere = { method = 'GC', l_r = 1 }\nabove = 1.5\n";

#[test]
fn claims_are_judged_and_can_be_edited_without_running_anything() {
    let lab = Lab::new();
    let sweep = quadratics(
        30,
        "spectrum = 'geometric'\ndimension = [4, 16, 64]\nl_r = [0.01, 1]\n[stop]\nrelative = true",
    );
    lab.run(&format!("{sweep}{CLAIMS}"), "out").exits(0);
    let reply = lab.call("verify out --format json").exits(0);
    assert_eq!(reply.stdout, lab.call("verify out --format json").stdout);
    let verdicts = reply.json();
    let group = &reply.json()[0]["groups"][0];
    assert_eq!(
        (&verdicts[0]["name"], &verdicts[0]["verdict"], &group["l_r"]),
        (&"grows".into(), &"supported".into(), &0.01.into())
    );
    assert!(
        group["low"].as_f64() < group["estimate"].as_f64()
            && group["estimate"].as_f64() < group["high"].as_f64()
    );
    assert_eq!(
        (
            group["local_slopes"].as_array().unwrap().len(),
            verdicts[1]["groups"].as_array().unwrap().len()
        ),
        (2, 2)
    );

    lab.write("other.toml", REFUTED);
    lab.call("verify out --claims other.toml").exits(1).says("refuted: large");
    lab.write("out/sweep.toml", format!("{sweep}{REFUTED}"));
    lab.call("verify out").exits(1).says("3 refuted");
    // Edits to the folder's copy survive both a plain rerun and a changed sweep.
    lab.call("run sweep.toml --out out").exits(0);
    lab.call("verify out").exits(1);
    lab.run(&sweep, "out").exits(0).says("0 runs to compute").says("had edits of its own");
    lab.call("verify out").exits(2).says("no claims");
}

#[test]
fn faulty_claims_are_errors() {
    let lab = Lab::new();
    lab.run(&quadratics(2, "l_r = [0, 1]"), "out").exits(0);
    let cases = [
        ("kind = 'speedup', above = 1, where = { l_r = 0.5 }", "`l_r` is one of: 0, 1"),
        ("kind = 'speedup', above = 1, where = { metod = 'gc' }", "did you mean `method`"),
        ("kind = 'speedup', above = 1, where = { method = 'model-free' }", "only the baseline"),
        ("kind = 'speedup', above = 1, against = 'lbfgs'", "selects nothing"),
        ("kind = 'speedup'", "no bound"),
        ("kind = 'speedup', between = [2, 1]", "lower bound first"),
        ("kind = 'speedup', above = nan", "cannot be NaN"),
        ("kind = 'exponent', above = 0, along = 'dimension'", "at least 2 numeric values"),
        ("kind = 'exponent', above = 0, along = 'l_r'", "above 0"),
        ("kind = 'exponent', above = 0, along = 'l_r', of = 'evals'", "did you mean `evaluations`"),
    ];
    for (claim, message) in cases {
        lab.write("claims.toml", format!("claim = [{{ {claim} }}]"));
        lab.call("verify out --claims claims.toml").exits(2).says("claims.toml:1").says(message);
    }
}

#[test]
fn copies_of_one_instance_are_not_a_sample() {
    let lab = Lab::new();
    lab.run(
        &quadratics(
            50,
            "P = [[2, 1], [1, 1]]\nM = 0.1\nc = 1\n[[claim]]\nkind = 'speedup'\nabove = 1",
        ),
        "out",
    )
    .exits(0)
    .says("all its instances are the same");
    lab.call("verify out").exits(1).says("too few instances: 1 usable");
}

#[test]
fn baselines_can_be_named_and_are_matched_on_shared_keys() {
    let baselines = |text: &str| {
        plan(&format!("problem = {{ family = 'quadratic' }}\n{text}"))
            .layout
            .cells
            .iter()
            .map(|cell| cell.baseline)
            .collect::<Vec<_>>()
    };
    assert_eq!(baselines(&format!("baseline = 'lbfgs'\n{ALL_METHODS}")), [Some(2); 4]);
    assert_eq!(
        baselines(
            "solver = [{ method = 'model-free', beta = [0.3, 0.5] }, { method = 'gc', beta = [0.3, 0.5, 0.7] }]"
        ),
        [Some(0), Some(1), Some(0), Some(1), None]
    );
    assert_eq!(
        baselines(
            "baseline = { method = 'gc', gamma = 0.9 }\nsolver = [{ method = 'gc', gamma = [0.6, 0.9] }]"
        ),
        [Some(1); 2]
    );
}

#[test]
fn along_dimension_each_number_of_inputs_is_a_curve_of_its_own() {
    let lab = Lab::new();
    let problem = "problem = { family = 'lqr', states = [1, 2, 4], inputs = [1, 2] }";
    let claim = "claim = [{ kind = 'exponent', of = 'speedup', along = 'dimension', above = 0 }]";
    lab.run(&format!("{problem}\n{BOTH}\n{claim}\nstop = {{ max_evaluations = 9 }}"), "out")
        .exits(0);
    let verdicts = lab.call("verify out --format json").exits(1).json();
    let groups = verdicts[0]["groups"].as_array().unwrap();
    let last_dimension = |group: &serde_json::Value| {
        (group["inputs"].as_u64(), group["local_slopes"][1]["to"].as_f64())
    };
    assert_eq!(
        groups.iter().map(last_dimension).collect::<Vec<_>>(),
        [(Some(1), Some(4.0)), (Some(2), Some(8.0))]
    );
}

#[test]
fn dropped_instances_are_counted_beside_every_estimate() {
    let lab = Lab::new();
    let sweep = "instances = 60\nproblem = { family = 'lqr', ell = 0.1 }\nbaseline = 'lbfgs'
        stop = { tolerance = 1e-2, relative = true, max_evaluations = 3000 }
        solver = [{ method = 'lbfgs' }, { method = 'gc-secant' }]
        claim = [{ kind = 'speedup', above = 1e-3 }]";
    let summary = lab.run(sweep, "out").exits(0);
    let rows = lab.outcomes("out");
    let pairs = (0..60).filter(|&i| rows[i].converged() && rows[60 + i].converged()).count();
    let unusable = rows[..60].iter().filter(|row| row.status.name() == "no-reference").count();
    assert!(unusable > 10);

    let claim = &lab.call("verify out --format json").exits(0).json()[0];
    for estimate in [&claim["groups"][0], &lab.summary("out")[1]] {
        assert_eq!(
            (&estimate["instances"], &estimate["dropped"]),
            (&pairs.into(), &(60 - pairs).into())
        );
    }
    assert_eq!(claim["groups"][0]["dropped_by_reason"]["no-reference"], unusable);
    let whom = format!("{pairs} of 60 instances (dropped: {unusable} no-reference");
    lab.call("verify out").exits(0).says(&format!("This is only about {whom}"));
    summary.says(&format!("{pairs}  {unusable} no-reference"));
    lab.call("report out").exits(0);
    assert!(lab.read("out/report.html").contains(&whom));
    assert!(lab.read("out/figures/speedup.svg").contains(&format!("; {pairs} used")));
}

#[test]
fn on_real_runs_true_claims_are_rarely_refuted_and_intervals_cover() {
    use crate::resampled::{QUADRATIC_CLAIMS, fate, large_sweep, quadratics};
    let large = large_sweep(&quadratics(40_000));
    for (name, claim) in QUADRATIC_CLAIMS {
        for instances in [10, 30, 100] {
            let fate = fate(&large, claim, instances, 1000);
            assert!(
                fate.refuted <= 0.05 && fate.covered >= 0.93,
                "{name} is {} at {instances}: {}",
                fate.truth,
                fate.covered
            );
            assert!(name != "speed-up" || instances < 100 || fate.covered < 0.975);
        }
    }
}

#[test]
fn a_claims_line_counts_only_the_cells_that_have_an_estimate() {
    let text = format!(
        "claim = [{{ kind = 'speedup', above = 1 }}]\n{}",
        quadratics(12, "dimension = [2, 300]\n[stop]\nmax_evaluations = 290\nrelative = true")
    );
    let reply = Lab::new().run(&text, "out").exits(0);
    reply.says("in 1 cell, and no estimate in 1 cell").says("the budget ran out before any step");
}
