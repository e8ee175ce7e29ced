//! The cheap checks of users' code, which `run` makes before any run.

mod answers;
pub mod audit;
pub mod check;
mod optimum;
pub mod pilot;
pub mod preview;
mod repeats;
mod rows_v2;
mod solvers;
mod specimen;

pub use answers::rehearse;
pub use rows_v2::Stale;

use crate::failure::contain_panic;
use crate::plan::Plan;
use crate::problem::precision::Precision;
use crate::problem::roughness;
use crate::problem::supervisor::Supervisor;
use crate::rows::Runs;
use crate::rows::findings::{Doubt, Findings, ProblemFindings};
use crate::rows::signature::Signature;
use answers::Witness;
use rayon::ThreadPool;
use solvers::{Tryout, try_solvers};

/// What a folder already holds.
#[derive(Default)]
pub struct Earlier {
    pub findings: Findings,
    /// Its rows, if they were made by a release that checked nothing.
    pub unchecked_rows: Option<Runs>,
}

/// Whether the plan has anything of users' to check.
pub fn applies(plan: &Plan) -> bool {
    plan.has_own_family || plan.layout.has_code() || !plan.own_methods.is_empty()
}

/// Whether each problem cell still answers as the plan's findings say that it did.
pub fn answers_as_checked(plan: &Plan) -> bool {
    (0..plan.layout.problems.len()).all(|problem| {
        let found = plan.source.findings.problems.get(&plan.layout.problem_name(problem));
        let signature = found.and_then(|found| found.signature.as_ref());
        signature.is_none_or(|signature| answers::are_as_signed(plan, problem, signature))
    })
}

/// Checks what `earlier` has not. It fails if the folder's rows are stale.
pub fn inspect(plan: &Plan, earlier: &Earlier, pool: &ThreadPool) -> Result<Findings, Stale> {
    let mut findings = earlier.findings.clone();
    let mut new = Findings::default();
    for problem in (0..plan.layout.problems.len()).filter(|_| plan.has_own_family) {
        let name = plan.layout.problem_name(problem);
        let known = findings.problems.get(&name);
        let is_as_before = |known: &ProblemFindings| {
            known
                .signature
                .as_ref()
                .is_some_and(|signature| answers::are_as_signed(plan, problem, signature))
        };
        let is_whole = |known: &ProblemFindings| {
            known.workers >= pool.current_num_threads()
                && known.doubts.iter().all(|doubt| !doubt.is_passing)
        };
        if known.is_some_and(|known| is_whole(known) && is_as_before(known)) {
            continue;
        }
        let (mut found, _) = inspect_problem(plan, problem, pool);
        let was_checked = known.is_some_and(|known| known.signature.is_some());
        if was_checked && found.doubts.iter().any(Doubt::awaits_another_run) {
            continue;
        }
        if let Some(signature) = &found.signature {
            if let Some(mut before) = known.and_then(|known| known.signature.clone()) {
                before.leeway = signature.leeway.or(before.leeway);
                if !answers::are_as_signed(plan, problem, &before) {
                    return Err(Stale);
                }
            }
            if let Some(rows) = earlier.unchecked_rows.as_ref().filter(|_| found.repeats_exactly())
            {
                let doubt = rows_v2::compare(plan, problem, signature.instance, rows);
                found.doubts.extend(doubt?);
            }
        }
        new.problems.insert(name, found);
    }
    findings.absorb(new);

    let is_new = |method: &str| {
        plan.own_methods.contains(&method) && !earlier.findings.solvers.contains_key(method)
    };
    // On a problem that does not repeat itself, no solver does.
    let first = findings.problems.get(&plan.layout.problem_name(0));
    if first.is_none_or(ProblemFindings::repeats_exactly) {
        for (method, tryout) in try_solvers(plan, None, is_new) {
            let doubts = match tryout {
                Tryout::Repeats { .. } => Vec::new(),
                Tryout::Differs(doubt) => vec![doubt],
                Tryout::Erred(_) => continue,
            };
            findings.solvers.insert(method.into(), doubts);
        }
    }
    findings.absorb(Findings { files: plan.code.watched(), ..Findings::default() });
    Ok(findings)
}

/// Checks that met an outage show nothing. They are made once more, as the failure may be that of a
/// first instance, which a later one has since shown to be its own. The instance that was
/// checked comes back too, if there is one.
fn inspect_problem(
    plan: &Plan,
    problem: usize,
    pool: &ThreadPool,
) -> (ProblemFindings, Option<Witness>) {
    let take_outage = || plan.supervisor(problem).and_then(Supervisor::take_outage);
    let attempt = || {
        take_outage();
        let mut witnesses = Witness::find(plan, problem, pool.current_num_threads());
        let found = find(plan, problem, &mut witnesses, pool);
        take_outage().map_or(Ok((found, witnesses.into_iter().next())), Err)
    };
    attempt().or_else(|_| attempt()).unwrap_or_else(|failure| {
        let doubts = vec![Doubt::of_outage("the checks of the code", &failure.to_string())];
        (ProblemFindings { doubts, ..ProblemFindings::default() }, None)
    })
}

/// A problem's own errors are no doubts: they will show in the rows.
fn find(
    plan: &Plan,
    problem: usize,
    witnesses: &mut [Witness],
    pool: &ThreadPool,
) -> ProblemFindings {
    let mut found = ProblemFindings { workers: pool.current_num_threads(), ..Default::default() };
    let Some(first) = witnesses.first() else { return found };
    found.doubts.extend(first.problem.doubts().into_iter().map(Doubt::suspicion));

    let of_repeats = repeats::doubt(plan, problem, witnesses, pool);
    let first = &witnesses[0];
    let wavers = of_repeats.clone().filter(|doubt| !doubt.is_passing);
    found.doubts.extend(of_repeats);
    if let Some(doubt) = wavers {
        let signature = |leeway| Signature { leeway: Some(leeway), ..first.signature.clone() };
        found.signature = repeats::leeway(first, &doubt).map(signature);
    } else {
        found.signature = Some(first.signature.clone());
        let (start, bounds) = (first.problem.start(), first.problem.bounds());
        found.precision = roughness::precision_of(start, bounds, |x| first.value(x)).ok().flatten();
        found.model_precision = first.problem.precision_of_model(plan.ensemble(problem).model);
        let step = found.precision.map_or(0.0, |precision| precision.step);
        if !plan.ensemble(problem).is_noisy {
            found.doubts.extend(repeats::of_batches(first));
            let of_optimum = || optimum::doubt(&first.problem, &plan.layout.stop, step);
            found.doubts.extend(contain_panic(of_optimum).ok().flatten());
        }
    }
    if let Some(rough) = found.precision.as_mut().filter(|precision| precision.is_rough) {
        // Each run multiplies it by the scale that its own instance has drawn.
        rough.step /= first.problem.scale.drawn;
    }
    let coarse = found.precision.filter(|precision| !precision.is_rough);
    found.doubts.extend(coarse.map(|Precision { step, .. }| {
        Doubt::suspicion(format!(
            "f has little precision: it moves in steps of about {step:e}, as in single precision or with few digits printed. The default `radius` allows for that, but no smaller error can be seen; compute and return f in double precision"
        ))
    }));
    found
}
