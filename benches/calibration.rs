//! The tables of docs/claims.md: how often intervals miss the truth on real runs.

#[path = "../tests/it/resampled.rs"]
mod resampled;
mod support;

use resampled::{QUADRATIC_CLAIMS, Small, fate, large_sweep, quadratics, raced};

fn wishart(instances: usize) -> String {
    format!(
        "seed = 77\ninstances = {instances}\nstop = {{ relative = true }}
        problem = {{ family = 'quadratic', dimension = [4, 12, 36] }}
        solver = [{{ method = 'model-free' }}, {{ method = 'gc' }}]"
    )
}

const WISHART_CLAIMS: [(&str, &str); 4] = [
    ("speed-up, pooled over n", "kind = 'speedup', over = ['dimension']"),
    (
        "ERT, pooled over n",
        "kind = 'value', of = 'ert', where = { method = 'gc' }, over = ['dimension']",
    ),
    ("exponent of the speed-up", "kind = 'exponent', of = 'speedup', along = 'dimension'"),
    ("ERT", "kind = 'value', of = 'ert', where = { method = 'model-free', dimension = 4 }"),
];

fn plants(instances: usize) -> String {
    format!(
        "seed = 77\ninstances = {instances}\nstop = {{ tolerance = 1e-4, max_evaluations = 300000 }}
        problem = {{ family = 'lqr' }}
        solver = [
            {{ method = 'model-free' }}, {{ method = 'gc', eta_min = [5e-4, 0.5] }},
            {{ method = 'lbfgs' }}, {{ method = 'gc-secant', restart = false }},
        ]"
    )
}

const PLANT_CLAIMS: [(&str, &str); 7] = [
    ("speed-up", "kind = 'speedup', where = { eta_min = 5e-4 }"),
    ("speed-up, near-ties", "kind = 'speedup', where = { eta_min = 0.5 }"),
    (
        "convergence, rare failures",
        "kind = 'convergence', where = { method = 'gc-secant' }, against = 'lbfgs'",
    ),
    ("ERT of gc", "kind = 'value', of = 'ert', where = { eta_min = 5e-4 }"),
    ("ERT of lbfgs", "kind = 'value', of = 'ert', where = { method = 'lbfgs' }"),
    ("ERT of gc-secant", "kind = 'value', of = 'ert', where = { method = 'gc-secant' }"),
    (
        "the same, with cap = 1,000",
        "kind = 'value', of = 'ert', cap = 1000, where = { method = 'gc-secant' }",
    ),
];

const STAND_IN: &str = "tune_on = 'stand-in'";

/// Unlike quadratics, plants differ so much that a repeat's luck depends on which few it fits.
fn raced_plants(repeats: usize, runs: usize) -> String {
    format!(
        "seed = 77\ninstances = {}\ntuning_repeats = {repeats}\ntuning_runs = {runs}
        stop = {{ target = 'cost', tolerance = 1e-2, relative = true, max_evaluations = 40000 }}
        problem = {{ family = 'lqr', states = 2, inputs = 2 }}
        solver = [{{ method = 'model-free', tune = 'auto' }}, {{ method = 'gc', tune = 'auto' }}]",
        100 * repeats
    )
}

fn main() {
    let filter = std::env::args().skip(1).find(|word| !word.starts_with('-'));
    match filter.as_deref() {
        Some("untuned") => untuned(),
        Some("tuned") => tuned(""),
        Some(name) => tuned(name),
        None => {
            untuned();
            tuned("");
        }
    }
}

/// Small sweeps draw their tunings, as well as their instances, from a large one. It runs the
/// studies whose names hold `filter`.
fn tuned(filter: &str) {
    let (repeats, runs, seeds) =
        if support::is_smoke_test() { (5, 20, 10) } else { (100, 2000, 2000) };
    let lists = include_str!("../tests/data/sweeps/luck-of-tuning.toml").replace(
        "instances = 100",
        &format!("instances = {}\ntuning_repeats = {repeats}", 100 * repeats),
    );
    let studies = [
        ("auto, no noise", raced(repeats, runs, "")),
        (
            "auto, noisy",
            raced(
                repeats,
                runs,
                "noise_kind = 'gap', noise = 0.03, gradient = 'central', radius = 0.1",
            ),
        ),
        ("lists, noisy", lists),
        ("stand-ins, quadratics", format!("{STAND_IN}\n{}", raced(repeats, runs, ""))),
        ("stand-ins, plants", format!("{STAND_IN}\n{}", raced_plants(repeats, runs))),
    ];
    let designs = [
        Small { instances: 100, max_instances: 100, repeats: 1 },
        Small { instances: 100, max_instances: 100, repeats: 5 },
        Small { instances: 25, max_instances: 800, repeats: 5 },
    ];
    println!("| tuning | truth | repeats | instances | covered | refuted | high / low |");
    for (name, sweep) in studies.into_iter().filter(|(name, _)| name.contains(filter)) {
        let large = large_sweep(&sweep);
        for small in designs {
            let Small { instances, max_instances, repeats } = small;
            let fate = fate(&large, "kind = 'speedup'", small, seeds);
            println!(
                "| {name} | {:.3} | {repeats} | {instances} to {max_instances} | {:.1}% | {:.1}% | {:.2} |",
                fate.truth,
                100.0 * fate.covered,
                100.0 * fate.refuted,
                fate.width
            );
        }
    }
}

fn untuned() {
    let (shrink, seeds) = if support::is_smoke_test() { (200, 10) } else { (1, 4000) };
    let studies = [
        ("quadratic", quadratics(200_000 / shrink), &QUADRATIC_CLAIMS[..]),
        ("Wishart", wishart(50_000 / shrink), &WISHART_CLAIMS),
        ("LQR", plants(5000 / shrink), &PLANT_CLAIMS),
    ];
    println!("| runs | statistic | truth | refuted at 10 | 30 | 100 | covered at 30 | 100 |");
    for (family, sweep, claims) in studies {
        let large = large_sweep(&sweep);
        for (name, claim) in claims {
            let fates = [10, 30, 100].map(|instances| fate(&large, claim, instances, seeds));
            let shares = fates
                .iter()
                .map(|fate| fate.refuted)
                .chain(fates[1..].iter().map(|fate| fate.covered));
            let shares: Vec<String> =
                shares.map(|share| format!("{:.1}%", 100.0 * share)).collect();
            println!("| {family} | {name} | {:.4} | {} |", fates[0].truth, shares.join(" | "));
        }
    }
}
