//! The statistics on synthetic rows, where the truth is known.

use super::claim::parse_claims;
use super::quantity::Estimator;
use super::summary::summarise;
use super::verdict::{GroupVerdict, Verdict, judge};
use super::{curve, profile};
use crate::Registry;
use crate::input::files::Files;
use crate::layout::Layout;
use crate::layout::RunIndex;
use crate::meter::outcome::{Count, Outcome, Status};
use crate::plan::Plan;
use crate::problem::Draw;
use crate::read::Source;
use crate::rows::Runs;

const BUDGET: f64 = 1e9;

fn source(text: &str) -> Source {
    Source::new("test", text.into(), Files::default())
}

fn layout(instances: usize, dimensions: &str) -> Layout {
    let text = format!(
        "instances = {instances}
        problem = {{ family = 'quadratic', dimension = {dimensions} }}
        stop = {{ max_evaluations = {BUDGET} }}
        solver = [{{ method = 'model-free' }}, {{ method = 'gc' }}]"
    );
    Plan::new(source(&text), &Registry::default()).unwrap().layout
}

/// `counts(dimension, instance)` gives model-free's evaluations and GC's; `BUDGET` is a failure.
fn synthetic(layout: &Layout, mut counts: impl FnMut(f64, usize) -> [f64; 2]) -> Runs {
    let mut runs = Runs::empty(layout.clone());
    for (problem, instance) in (0..layout.problems.len())
        .flat_map(|problem| (0..layout.instances).map(move |i| (problem, i)))
    {
        for (solver, count) in
            counts(layout.problems[problem].settings.number("dimension"), instance)
                .into_iter()
                .enumerate()
        {
            let mut outcome =
                Outcome::new(if count < BUDGET { Status::Converged } else { Status::Budget });
            outcome[Count::Evaluations] = count.round() as u64;
            outcome[Count::StepsModelFree] = outcome[Count::Evaluations];
            runs.insert(RunIndex { cell: 2 * problem + solver, instance }, &outcome);
        }
    }
    runs
}

/// Log-normal counts, correlated within a pair, whose geometric speed-up is `speedup(dimension)`.
fn noisy(layout: &Layout, seed: usize, speedup: impl Fn(f64) -> f64) -> Runs {
    let mut normals = Draw::new(11, seed).normals("noise");
    synthetic(layout, |n, _| {
        let [shared, own] = [0.5, 0.4].map(|spread| (spread * normals.next().unwrap()).exp());
        [1e4 * n * shared, 1e4 * n * shared * own / speedup(n)]
    })
}

fn judged(runs: &Runs, claim: &str) -> (Verdict, Vec<GroupVerdict>) {
    let claims = parse_claims(&source(&format!("claim = [{{ {claim} }}]")), &runs.layout).unwrap();
    let judgement = judge(&claims[0], &Estimator::new(runs));
    (judgement.verdict, judgement.groups)
}

const GROWTH: &str = "kind = 'exponent', of = 'speedup', along = 'dimension', above = 0";

#[test]
fn no_kind_of_claim_gets_an_interval_of_no_width_from_ties() {
    let ties = synthetic(&layout(60, "[2, 4, 8]"), |_, _| [100.0, 100.0]);
    let judge = |claim: &str| judged(&ties, &format!("where = {{ method = 'gc' }}, {claim}"));
    for claim in [
        "kind = 'speedup', above = 1",
        "kind = 'convergence', between = [0, inf]",
        "kind = 'value', of = 'ert', between = [100, 100]",
        "kind = 'value', of = 'exits_error_bound', above = 0",
        "kind = 'exponent', along = 'dimension', above = 0",
        "kind = 'spread', along = 'dimension', above = 1",
        "kind = 'optimum', along = 'dimension'",
    ] {
        let (verdict, groups) = judge(claim);
        assert_eq!(verdict, Verdict::Inconclusive, "{claim}");
        assert!(groups.iter().all(|group| group.interval.low < group.interval.high), "{claim}");
    }
    assert_eq!(judge("kind = 'speedup', above = 1.5").0, Verdict::Refuted);
    assert_eq!(judge("kind = 'convergence', above = -0.2").0, Verdict::Supported);
}

#[test]
fn a_solver_that_never_converges_has_only_a_lower_bound_on_its_ert() {
    let runs = synthetic(&layout(30, "4"), |_, _| [100.0, BUDGET]);
    let ert = summarise(&runs)[1].ert;
    // By the rule of three, at most about a tenth of such runs would converge.
    assert!((BUDGET / ert.low - 0.1).abs() < 0.01 && ert.high == f64::INFINITY);
}

#[test]
fn grouped_instances_give_students_interval_and_still_see_rare_events() {
    let layout = layout(20_000, "4");
    let speedup = summarise(&noisy(&layout, 0, |_| 2.0))[1].speedup;
    let expected = 2.0 * 1.96 * 0.4 / 20_000f64.sqrt();
    assert!(((speedup.high / speedup.low).ln() / expected - 1.0).abs() < 0.07);
    let rare = synthetic(&layout, |_, i| [100.0, if i == 7 { BUDGET } else { 100.0 }]);
    let gain = judged(&rare, "kind = 'convergence', above = -1").1[0].interval;
    // The exact bounds for one event are 4.74 of them at 95%, and 5.57 at 97.5%.
    assert!((-5.57..-4.74).contains(&(gain.low * 20_000.0)) && gain.high > 0.0, "{gain:?}");
}

#[test]
fn runs_that_cost_nothing_are_in_means_and_are_reported_where_they_cannot_be() {
    let runs = synthetic(&layout(40, "4"), |_, i| [if i < 10 { 0.0 } else { 100.0 }; 2]);
    let group =
        |of: &str| judged(&runs, &format!("kind = 'value', of = '{of}', above = 0")).1.remove(0);
    assert!((group("steps_model_free").interval.estimate - 75.0).abs() < 1e-9);
    let usage = group("evaluations").usage;
    assert_eq!(
        (usage.instances, usage.reasons().collect()),
        (30, vec![("solved at the start", 10)])
    );
}

#[test]
fn a_claim_over_many_cells_is_rarely_refuted_by_chance() {
    // The truth is on the bound in all 20 cells; unadjusted intervals would refute it 40% of the time.
    let layout = layout(30, "{ from = 1, to = 20, points = 20 }");
    let refuted = (0..200).filter(|&seed| {
        judged(&noisy(&layout, seed, |_| 2.0), "kind = 'speedup', above = 2").0 == Verdict::Refuted
    });
    assert!(refuted.count() <= 12);
}

#[test]
fn curves_that_are_no_power_law_are_flagged() {
    let layout = layout(200, "[4, 16, 64, 256]");
    let outcome = |speedup: fn(f64) -> f64| {
        let (verdict, groups) = judged(&noisy(&layout, 0, speedup), GROWTH);
        (groups[0].fit.as_ref().unwrap().shape, verdict)
    };
    assert_eq!(outcome(f64::sqrt), (curve::Trend::PowerLaw, Verdict::Supported));
    assert_eq!(outcome(|n| n / (1.0 + n / 20.0)), (curve::Trend::LevelsOff, Verdict::Supported));
    assert_eq!(outcome(|n| n.sqrt() * (1.0 + n / 20.0)), (curve::Trend::Bends, Verdict::Supported));
    assert_eq!(
        outcome(|n| if n > 64.0 { 20.0 } else { n }),
        (curve::Trend::Turns, Verdict::Inconclusive)
    );
    // Local slopes of 0.41, 0.5 and 0.59.
    let gentle = |n: f64| n.powf(0.275 + 0.0325 * n.ln());
    assert_eq!(outcome(gentle), (curve::Trend::Bends, Verdict::Supported));
    assert_eq!(outcome(|n| 1.0 / n).1, Verdict::Refuted);
}

#[test]
fn failures_and_small_samples_make_verdicts_inconclusive() {
    let claim = "kind = 'speedup', above = 2";
    let with_failures = |every: usize, speedup: f64, failing: usize| {
        let counts = |_, i: usize| {
            let mut counts = [1e8, 1e8 / speedup];
            counts[failing] = if i.is_multiple_of(every) { BUDGET } else { counts[failing] };
            counts
        };
        judged(&synthetic(&layout(200, "4"), counts), claim)
    };
    assert_eq!(with_failures(200, 3.0, 1).0, Verdict::Supported);
    let (verdict, groups) = with_failures(4, 3.0, 1);
    assert_eq!(verdict, Verdict::Inconclusive);
    assert!(groups[0].reason.as_ref().unwrap().contains("50 failed runs of 400 could overturn"));
    // The baseline's failures can only help the solver: they spare a win, and unsettle a loss.
    assert_eq!(with_failures(4, 3.0, 0).0, Verdict::Supported);
    assert_eq!(with_failures(4, 1.5, 0).0, Verdict::Inconclusive);
    assert_eq!(with_failures(4, 1.5, 1).0, Verdict::Refuted);

    let (verdict, groups) = judged(&synthetic(&layout(7, "4"), |_, _| [900.0, 100.0]), claim);
    assert_eq!(verdict, Verdict::Inconclusive);
    assert!(groups[0].reason.as_ref().unwrap().contains("too few instances"));
}

#[test]
fn spreads_optima_and_convergence_have_their_closed_forms() {
    let valley = synthetic(&layout(20, "[1, 2, 3, 4]"), |n, _| {
        [1e3, [600.0, 200.0, 300.0, 400.0][n as usize - 1]]
    });
    let estimate = |runs: &Runs, claim: &str| {
        let (verdict, groups) = judged(runs, &format!("where = {{ method = 'gc' }}, {claim}"));
        (verdict, (groups[0].interval.estimate * 1e6).round() / 1e6)
    };
    assert_eq!(
        estimate(&valley, "kind = 'spread', along = 'dimension', below = 1.1"),
        (Verdict::Refuted, 3.0)
    );
    assert_eq!(
        estimate(&valley, "kind = 'optimum', along = 'dimension'"),
        (Verdict::Supported, 2.0)
    );
    assert_eq!(
        estimate(&valley, "kind = 'optimum', of = 'speedup', along = 'dimension'"),
        (Verdict::Supported, 2.0)
    );
    let slope = synthetic(&layout(20, "[1, 2, 4]"), |n, _| [1e3, 100.0 * n]);
    assert_eq!(estimate(&slope, "kind = 'optimum', along = 'dimension'"), (Verdict::Refuted, 0.5));
    let half_fail = synthetic(&layout(40, "4"), |_, i| [1e3, if i < 20 { BUDGET } else { 10.0 }]);
    assert_eq!(
        estimate(&half_fail, "kind = 'convergence', between = [0, inf]"),
        (Verdict::Refuted, -0.5)
    );
}

#[test]
fn failed_runs_stay_in_the_summary_and_the_profiles() {
    let runs = synthetic(&layout(4, "4"), |_, i| {
        [[100.0, 50.0], [100.0, 200.0], [100.0, 25.0], [100.0, BUDGET]][i]
    });
    let gc = &summarise(&runs)[1];
    assert_eq!((gc.runs, gc.converged(), gc.pairs, gc.median_evaluations), (4, 3, 3, 125.0));
    assert_eq!((gc.ert.estimate, gc.win_rate), ((275.0 + BUDGET) / 3.0, 2.0 / 3.0));
    assert!((gc.speedup.estimate - 4f64.cbrt()).abs() < 1e-12);

    let profiles = profile::profiles(&runs, 2, &[vec![0, 1]]);
    assert_eq!(profiles[0].performance.steps(), [(1.0, 0.5), (2.0, 0.75), (4.0, 1.0)]);
    assert_eq!(profiles[1].data.steps(), [(5.0, 0.25), (10.0, 0.5), (40.0, 0.75)]);
}
