//! The audit of the paper's theory, as a property test over random settings.

use crate::support::*;
use rand::RngExt;
use rand_pcg::Pcg64Mcg;

#[test]
fn the_theory_holds_for_random_settings_with_the_true_l_r() {
    let lab = Lab::new();
    let mut generator = Pcg64Mcg::new(5);
    let mut checked = std::collections::BTreeMap::<String, u64>::new();
    for seed in 0..25 {
        let mut between = |low: f64, high: f64| low * (high / low).powf(generator.random());
        let problem =
            format!("dimension = {}, l_r = {}", between(1.0, 20.0).round(), between(0.01, 2.0));
        let search = format!(
            "alpha = {}, beta = {}, eta_max = {}",
            between(0.05, 0.49),
            between(0.2, 0.8),
            between(0.05, 2.0)
        );
        let solver =
            format!("{search}, gamma = {}, eta_min = {}", between(0.1, 0.95), between(1e-5, 0.05));
        lab.write(
            "sweep.toml",
            format!(
                "seed = {seed}\ninstances = 12\nstop = {{ relative = true, max_evaluations = 20000 }}
                problem = {{ family = 'quadratic', spectrum = ['wishart', 'geometric'], {problem} }}
                solver = [{{ method = 'gc', {solver} }}]"
            ),
        );
        for cell in lab.call("audit sweep.toml --format json").exits(0).json().as_array().unwrap() {
            for (name, tally) in cell["checks"].as_object().unwrap() {
                *checked.entry(name.clone()).or_default() += tally["checked"].as_u64().unwrap();
            }
        }
    }
    assert!(checked.len() == 5 && checked.values().all(|&count| count > 1000), "{checked:?}");
}

#[test]
fn an_understated_l_r_is_seen_to_break_the_bound() {
    let lab = Lab::new();
    lab.write("sweep.toml", "instances = 50\nproblem = { family = 'quadratic' }\nsolver = [{ method = 'gc', gamma = 0.9, assumed_l_r = [0.001, 1] }]");
    let cells = lab.call("audit sweep.toml --format json").exits(1).json();
    let violations =
        |cell: usize, check: &str| cells[cell]["checks"][check]["violated"].as_u64().unwrap();
    assert!(
        violations(0, "error_bound") > 100
            && violations(0, "proposition_1") > 0
            && cells[0]["l_r_understated"] == true
    );
    assert!(violations(1, "error_bound") == 0 && cells[1]["l_r_understated"] == false);

    lab.write("sweep.toml", format!("problem = {{ family = 'lqr' }}\n{BOTH}"));
    lab.call("audit sweep.toml").exits(2).says("nothing to audit");
}

#[test]
fn an_audit_that_checked_nothing_fails_and_one_that_skipped_a_check_says_so() {
    let lab = Lab::new();
    let audit = |sweep: &str, flags: &str| {
        lab.write("sweep.toml", sweep);
        lab.call(&format!("audit sweep.toml {flags}"))
    };
    for idle in ["l_r = 0", "[stop]\ntolerance = 10", "[stop]\nmax_evaluations = 1"] {
        audit(&quadratics(5, idle), "").exits(1).says("Nothing was checked");
        audit(&quadratics(5, idle), "--format json").exits(1);
    }
    let one = audit(&quadratics(20, "dimension = 9"), "--threads 1")
        .exits(0)
        .says("Never checked: Theorem 2.");
    assert_eq!(one.stdout, audit(&quadratics(20, "dimension = 9"), "--threads 3").stdout);
    let tuned =
        quadratics(5, "").replace("'gc'", "'gc', tune = ['gamma'], gamma = [0.2, 0.4, 0.6]");
    assert_eq!(audit(&tuned, "--format json").exits(0).json().as_array().unwrap().len(), 3);
}
