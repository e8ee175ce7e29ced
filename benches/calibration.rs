//! The table of docs/claims.md: how often intervals miss the truth on real runs.

#[path = "../tests/it/resampled.rs"]
mod resampled;
mod support;

use resampled::{QUADRATIC_CLAIMS, fate, large_sweep, quadratics};

fn wishart(instances: usize) -> String {
    format!(
        "seed = 77\ninstances = {instances}\nstop = {{ relative = true }}
        problem = {{ family = 'quadratic', dimension = [4, 12, 36] }}
        solver = [{{ method = 'model-free' }}, {{ method = 'gc' }}]"
    )
}

const WISHART_CLAIMS: [(&str, &str); 2] = [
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

const PLANT_CLAIMS: [(&str, &str); 6] = [
    ("speed-up", "kind = 'speedup', where = { eta_min = 5e-4 }"),
    ("speed-up, near-ties", "kind = 'speedup', where = { eta_min = 0.5 }"),
    (
        "convergence, rare failures",
        "kind = 'convergence', where = { method = 'gc-secant' }, against = 'lbfgs'",
    ),
    ("ERT of gc", "kind = 'value', of = 'ert', where = { eta_min = 5e-4 }"),
    ("ERT of lbfgs", "kind = 'value', of = 'ert', where = { method = 'lbfgs' }"),
    ("ERT of gc-secant", "kind = 'value', of = 'ert', where = { method = 'gc-secant' }"),
];

fn main() {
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
