//! Runs that fail say why, and the mend that they name works.

use crate::support::*;
use gcsweep::internals::Status;

fn sample(name: &str) -> String {
    std::fs::read_to_string(in_repository(&format!("tests/data/sweeps/{name}.toml"))).unwrap()
}

/// The second state in units of 1e7.
const RESCALED: [(&str, &str); 3] =
    [("[[0.0, 1.0]", "[[0, 1e7]"), ("-10000000000000.0", "-1e6"), ("10000000000000.0", "1e6")];

#[test]
fn plants_that_will_fail_are_warned_of_before_the_work_and_explained_after_it() {
    for (name, status, cause, mend) in [
        (
            "pendulum-without-reference",
            "no-reference",
            "the `sine` nonlinearity",
            &[("[stop]", "nonlinearity = 'mismatch'\n[stop]")][..],
        ),
        ("badly-scaled-plant", "stalled", "the difference radius is too large", &RESCALED),
    ] {
        let lab = Lab::new();
        lab.write("sweep.toml", sample(name));
        assert!(lab.call("run sweep.toml --dry-run").exits(0).stderr.contains(cause));
        let reply = lab.call("run sweep.toml --out out").exits(0);
        assert!(
            reply.stdout.lines().any(|line| line.starts_with(status) && line.contains(cause)),
            "{reply:#?}"
        );
        assert!(lab.summary("out")[1]["commonest_cause"].as_str().unwrap().contains(cause));

        let mended = lab
            .run(
                &mend.iter().fold(sample(name), |text, (old, new)| text.replace(old, new)),
                "mended",
            )
            .exits(0);
        assert!(!mended.stderr.contains(cause));
        assert!(
            lab.outcomes("mended")[8..].iter().filter(|row| row.converged()).count() >= 6,
            "{mended:#?}"
        );
    }
}

#[test]
fn each_kind_of_failure_has_its_own_message() {
    for (problem, stop, status, cause) in [
        ("family = 'quadratic'", "tolerance = 1e-300", Status::Stalled, "rounding of f"),
        ("family = 'quadratic', gradient = 'one-point'", "", Status::Stalled, "one-point"),
        (
            "family = 'quadratic', gradient = 'forward', radius = 0.01",
            "",
            Status::Stalled,
            "radius is too large",
        ),
        (
            "family = 'quadratic', gradient = 'central', radius = 1e-18",
            "",
            Status::Stalled,
            "raise `radius`",
        ),
        (
            "family = 'lqr', radius = 1e-2, ell = 0.003",
            "tolerance = 1e-6",
            Status::Stalled,
            "radius is too large",
        ),
        (
            "family = 'quadratic', P = 1, M = -2, c = 1",
            "",
            Status::NoReference,
            "not positive definite",
        ),
        (
            "family = 'lqr', states = 12, inputs = 1, spectral_radius = 1e6",
            "",
            Status::NoReference,
            "cannot be stabilised",
        ),
        (
            "family = 'lqr', A = [[0.5, 0], [0, 0.5]], B = [1, 0], x0 = [1, 0]",
            "",
            Status::NoReference,
            "more initial states",
        ),
    ] {
        let plan = plan(&format!(
            "problem = {{ {problem} }}\nstop = {{ {stop} }}\nsolver = [{{ method = 'model-free' }}]"
        ));
        let rows: Vec<_> =
            (0..6).map(|index| solve(&plan, 0, index)).filter(|row| row.status == status).collect();
        assert!(
            rows.len() >= 3 && rows.iter().all(|row| row.message.as_ref().unwrap().contains(cause)),
            "{problem}: {rows:?}"
        );
    }
}

/// The messages of the runs that used up their budget, and how many converge with ten times as much.
fn at_the_budget(problem: &str, solver: &str, budget: u64) -> (Vec<Box<str>>, usize) {
    let rows = |budget: u64| {
        let plan = plan(&format!(
            "problem = {{ {problem} }}\nsolver = [{{ {solver} }}]
            stop = {{ relative = true, max_evaluations = {budget} }}"
        ));
        (0..20).map(move |index| solve(&plan, 0, index))
    };
    let pairs = rows(budget).zip(rows(10 * budget)).filter(|(row, _)| row.status == Status::Budget);
    let (failed, longer): (Vec<_>, Vec<_>) = pairs.unzip();
    let mended = longer.iter().filter(|row| row.converged()).count();
    (failed.into_iter().map(|row| row.message.unwrap()).collect(), mended)
}

#[test]
fn only_a_run_whose_cost_is_still_falling_is_told_to_raise_its_budget() {
    let told = |messages: &[Box<str>]| {
        messages.iter().filter(|message| message.contains("`max_evaluations`")).count()
    };
    let smooth = "family = 'quadratic', spectrum = 'geometric', condition = 10";
    let descent = "method = 'model-free'";
    // The least budget has no room for a gradient, and the next none for a trend.
    for budget in [8, 30, 100] {
        let (messages, mended) =
            at_the_budget(smooth, &format!("{descent}, eta_max = 0.1"), budget);
        assert_eq!([messages.len(), told(&messages)], [20; 2]);
        assert!(budget < 100 || mended >= 10, "{mended}");
    }
    for (solver, cause) in
        [("eta_max = 1e-7", "had stopped falling"), ("eta_max = 1e9, beta = 0.999", "no step")]
    {
        let (messages, mended) = at_the_budget(smooth, &format!("{descent}, {solver}"), 600);
        assert_eq!((messages.len(), told(&messages), mended), (20, 0, 0), "{messages:?}");
        assert!(messages[0].contains(cause), "{messages:?}");
    }
    let noisy = format!("{smooth}, noise = 0.1, noise_kind = 'absolute'");
    let (messages, mended) = at_the_budget(&noisy, descent, 6000);
    assert!(messages.len() == 20 && told(&messages) <= 2 && mended == 0, "{messages:?}");
}

#[test]
fn a_smaller_radius_on_a_badly_scaled_plant_leads_on_to_the_real_mend() {
    let sweep = sample("badly-scaled-plant").replace("[stop]", "radius = 1e-10\n[stop]");
    Lab::new().run(&sweep, "out").exits(0).says("differ so much in scale");
}
