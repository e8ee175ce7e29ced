//! Users' own plants.

use crate::support::*;
use gcsweep::internals::RunIndex;
use gcsweep::internals::{Measure, Outcome};
use serde_json::Value;

fn sweep(problem: &str) -> String {
    format!("{BOTH}\nstop = {{ max_evaluations = 2000 }}\n[problem]\nfamily = 'lqr'\n{problem}")
}

fn instance_file(problem: &str) -> Value {
    let plan = plan(&sweep(problem));
    serde_json::from_str(
        &plan.instance(0, &plan.draw(0, 0)).problem().unwrap().instance_file().unwrap(),
    )
    .unwrap()
}

#[test]
fn faulty_plants_are_refused_by_name() {
    let cases = [
        ("A = [[1, 2, 3], [4, 5, 6]]\nB = [1, 1]", "`A` has the wrong shape"),
        ("A = [1, 0, 0, 1]\nB = [1, 1]", "`A` has the wrong shape"),
        ("A = [[1, 1], [0, 1]]\nB = [[0, 1]]", "`B` has the wrong shape"),
        ("A = [[1, 1], [0]]\nB = [0, 1]", "row 2 of `A`"),
        ("A = 1\nB = 1\nQ = [1, 2]", "`Q` has the wrong shape"),
        ("A = [[1, 1], [0, 1]]\nB = [0, 1]\nQ = [[1, 1], [0, 1]]", "`Q` is not symmetric"),
        ("A = [[1, 1], [0, 1]]\nB = [0, 1]\nx0 = [[1, 2, 3]]", "`x0` has the wrong shape"),
        ("A = 1\nB = 1\nR = 0", "`R` must be positive definite"),
        ("A = [[2, 0], [0, 0.5]]\nB = [0, 1]", "unstabilisable"),
        ("A = 1", "`B` is missing"),
        ("A = 1\nB = 1\ntime = 'continuous'", "needs `dt`"),
        ("A = 1\nB = 1\ndt = 0.1", "without `time`"),
        ("A = 1\nB = 1\nstates = 3", "`states` is 1"),
    ];
    let lab = Lab::new();
    for (problem, message) in cases {
        lab.run(&sweep(problem), "out").exits(2).says(message);
    }
    lab.write("p.json", r#"{"A": 2, "B": 0}"#);
    lab.run(&sweep("file = 'p.json'"), "out")
        .exits(2)
        .says("p.json: the pair (`A`, `B`) is unstabilisable");
    lab.write("p.json", r#"{"A": 2, "B": 1, "A": 3}"#);
    lab.run(&sweep("file = 'p.json'"), "out").exits(2).says("`A` is given twice");
}

#[test]
fn odd_weights_and_slow_plants_get_warnings() {
    let warnings = |problem: &str| plan(&sweep(problem)).warnings.concat();
    assert_eq!(warnings("A = [[1, 1], [0, 1]]\nB = [0, 1]\nQ = [1, 0]"), "");
    assert!(
        warnings("A = [[1, 1], [0, 1]]\nB = [0, 1]\nQ = [1, -0.002]")
            .contains("least eigenvalue is -2.0e-3")
    );
    // With no control, the share of the cost after t = 50 is 0.99^102.
    assert!(warnings("A = 0.99\nB = 1e-9").contains("cuts off 36%"));
}

#[test]
fn zero_order_hold_matches_the_double_integrator() {
    let file = instance_file("A = [[0, 1], [0, 0]]\nB = [0, 1]\ntime = 'continuous'\ndt = 0.5");
    assert_eq!(
        (file["A"].to_string(), file["B"].to_string()),
        ("[[1.0,0.5],[0.0,1.0]]".into(), "[[0.125],[0.5]]".into())
    );
}

#[test]
fn a_drawn_plant_is_scaled_to_its_spectral_radius() {
    let file = instance_file("states = 5\nspectral_radius = 0.7");
    let a = nalgebra::DMatrix::from_fn(5, 5, |i, j| file["A"][i][j].as_f64().unwrap());
    let radius =
        a.complex_eigenvalues().iter().map(|value| value.re.hypot(value.im)).fold(0.0, f64::max);
    assert!((radius - 0.7).abs() < 1e-12);
}

#[test]
fn mismatch_scales_each_entry_and_moves_the_optimum_to_the_true_plants_gain() {
    let plan = plan(&sweep(
        "A = 1\nB = 2\nQ = 1\nx0 = 1\ndA = 2\ndB = -5\nnonlinearity = 'mismatch'\nell = 0.1\nhorizon = 200",
    ));
    // The true plant is a = 1.2, b = 1, whose Riccati equation is X² - a² X - 1 = 0.
    let riccati = (1.44 + (1.44f64 * 1.44 + 4.0).sqrt()) / 2.0;
    assert!((solve(&plan, 0, 0)[Measure::OptimalCost] - riccati).abs() < 1e-12);
}

#[test]
fn the_estimated_l_r_can_be_assumed() {
    let lab = Lab::new();
    let text = |l_r: &str| {
        format!(
            "problem = {{ family = 'lqr', spectral_radius = 1 }}\nsolver = [{{ method = 'gc', eta_min = 1e-5, assumed_l_r = {l_r} }}]"
        )
    };
    lab.run(&text("'estimated'"), "estimated").exits(0);
    let row = lab.rows("estimated").into_values().next().unwrap();
    assert_eq!(
        (&row["assumed_l_r"], &*row["assumed_l_r_choice"]),
        (&row["estimated_l_r"], "estimated")
    );
    let with = |l_r: &str| -> Outcome { solve(&plan(&text(l_r)), 0, 0) };
    assert!(lab.outcomes("estimated")[0].same_row(&with(&row["estimated_l_r"])));
    assert!(!lab.outcomes("estimated")[0].same_row(&with("1e3")));
}

#[test]
#[ignore = "needs the public benchmark plants; set GCSWEEP_PLANTS to their folder"]
fn every_benchmark_plant_loads_and_runs() {
    let folder = std::env::var("GCSWEEP_PLANTS").expect("GCSWEEP_PLANTS is not set");
    let paths = std::fs::read_dir(folder)
        .expect("GCSWEEP_PLANTS is not a folder")
        .map(|entry| entry.unwrap().path().canonicalize().unwrap());
    let files: Vec<_> = paths
        .filter(|path| path.extension().is_some_and(|extension| extension == "json"))
        .collect();
    let lab = Lab::new();
    let reply = lab
        .run(
            &sweep(&format!("file = {files:?}\nnonlinearity = ['sine', 'mismatch']\nell = 1e-3")),
            "out",
        )
        .exits(0);
    println!("{}", reply.stdout);
    reply
        .says("l1011_aircraft.json: `Q` is indefinite: its least eigenvalue is -5.1e-4")
        .says("drum_boiler.json: a horizon of 50 cuts off");
    let outcomes = lab.outcomes("out");
    assert_eq!(outcomes.len(), 4 * files.len());
    assert!(outcomes.iter().all(|outcome| outcome.message.is_some() != outcome.converged()));
    assert!(outcomes.iter().filter(|outcome| outcome.is_void()).count() < outcomes.len() / 3);
}

#[test]
fn a_cross_weight_gives_the_riccati_cost_and_consistent_gradients() {
    // With a = b = r = 1, q = 2 and N = 0.5, X = 2 + X - (X + 0.5)² / (X + 1), so X² - X = 1.75.
    let scalar = plan(&sweep("A = 1\nB = 1\nQ = 2\nN = 0.5\nx0 = 1\nell = 0"));
    assert!((solve(&scalar, 0, 0)[Measure::InitialCost] - (0.5 + 2f64.sqrt())).abs() < 1e-12);

    let plant = "A = [[1, 0.5, 0], [0, 0.9, 0.3], [0.2, 0, 0.7]]\nB = [[0, 1], [1, 0], [0.5, 0.2]]\nR = [[2, 0.3], [0.3, 1]]\nhorizon = 400";
    let crossed = format!("{plant}\nN = [[0.4, -0.2], [0.1, 0.5], [-0.3, 0.2]]");
    let both = plan(&sweep(&format!("{crossed}\nnonlinearity = 'saturation'\nell = [0, 0.3]")));
    let instances = [0, 1].map(|problem| both.instance(problem, &both.draw(problem, 0)));
    let [linear, saturated] = [0, 1].map(|i| instances[i].problem().unwrap());
    assert_eq!(linear.optimum(), Some(linear.start()));
    let gain: Vec<f64> =
        linear.start().iter().zip(0..).map(|(entry, j)| entry + 0.02 * f64::from(j)).collect();
    let mut model = gain.clone();
    let mut exact = gain.clone();
    assert!(
        saturated.model_gradient(&gain, &mut model).unwrap()
            && saturated.exact_gradient(&gain, &mut exact).unwrap()
    );
    assert!(
        (saturated.model_value(&gain).unwrap().unwrap() / linear.value(&gain).unwrap() - 1.0).abs()
            < 1e-10
    );
    for j in 0..6 {
        let shifted =
            |h: f64| (0..6).map(|i| gain[i] + if i == j { h } else { 0.0 }).collect::<Vec<_>>();
        let slope = |f: &gcsweep::internals::Posed| {
            (f.value(&shifted(1e-5)).unwrap() - f.value(&shifted(-1e-5)).unwrap()) / 2e-5
        };
        assert!(
            (slope(linear) - model[j]).abs() < 1e-6 && (slope(saturated) - exact[j]).abs() < 1e-6
        );
    }

    let id = |problem: &str| plan(&sweep(problem)).layout.run_id(RunIndex { cell: 0, instance: 0 });
    assert_eq!(id(&format!("{plant}\nN = [[0, 0], [0, 0], [0, 0]]")), id(plant));
    assert_ne!(id(&crossed), id(plant));
    assert!(
        plan(&sweep("A = 0.5\nB = 1\nQ = 1\nN = 1.01"))
            .warnings
            .concat()
            .contains("`N` R⁻¹Nᵀ is indefinite")
    );
    Lab::new()
        .run(&sweep(&format!("{plant}\nN = [1, 2, 3]")), "out")
        .exits(2)
        .says("must be 3 × 2");
}

#[test]
#[ignore = "needs the public benchmark plants; set GCSWEEP_PLANTS to their folder"]
fn the_warning_names_the_benchmark_plants_that_mostly_have_no_reference() {
    let lab = Lab::new();
    let folder = std::env::var("GCSWEEP_PLANTS").expect("GCSWEEP_PLANTS is not set");
    for (name, is_warned) in [
        ("drum_boiler", true),
        ("j100_jet_engine", true),
        ("power_plant", true),
        ("satellite", false),
    ] {
        lab.write(
            "sweep.toml",
            format!("instances = 20\n{}", sweep(&format!("file = '{folder}/{name}.json'"))),
        );
        let reply = lab.call("run sweep.toml --dry-run").exits(0);
        assert_eq!(reply.stderr.contains("will end as no-reference"), is_warned, "{name}");
    }
}
