//! Judging claims.

use super::claim::{Claim, ClaimKind};
use super::curve::{self, Fit, LocalSlope, Trend};
use super::failure_bounds::{Bracket, Intervals};
use super::group::CellGroup;
use super::interval::Interval;
use super::model_price::{self, ModelPrice};
use super::quantity::{Estimator, Quantity, cells_involved};
use super::usage::Usage;
use crate::rows::findings::Doubt;
use crate::settings::{Settings, format_number};
use rayon::prelude::*;

/// With fewer usable instances than this, an interval is not trusted with a verdict.
pub const MIN_INSTANCES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Supported,
    Inconclusive,
    Refuted,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        ["supported", "inconclusive", "refuted"][self as usize]
    }
}

/// What the user can do to decide an inconclusive claim.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Remedy {
    MoreInstances,
    FewerFailures,
    SteadierTuning,
    RunAgain,
    FinishSweep,
    MendDoubt,
    Resume,
    DrawStarts,
    LeaveCellOut,
    NarrowClaim,
}

pub struct GroupVerdict {
    pub axes: Settings,
    pub interval: Interval,
    pub verdict: Verdict,
    /// Why it is inconclusive.
    pub reason: Option<String>,
    /// What would decide it, if it is inconclusive.
    pub remedy: Option<Remedy>,
    /// Along a curve, that of the point with the fewest instances.
    pub usage: Usage,
    /// All that it rests on, the baseline's too, and those of them that failed.
    pub runs: usize,
    pub failed_runs: usize,
    pub missing_runs: usize,
    pub fit: Option<Fit>,
    pub doubts: Vec<Doubt>,
    /// For a pool, these say how the claim fares on each of its problems.
    pub members: Vec<GroupVerdict>,
}

pub struct Judgement<'a> {
    pub claim: &'a Claim,
    /// A claim is about all of its groups, so one refuted group refutes it.
    pub verdict: Verdict,
    pub groups: Vec<GroupVerdict>,
    /// What the verdict does not cover, though nothing is known to be wrong.
    pub notes: Vec<String>,
}

impl Judgement<'_> {
    /// Whether the claim is undecided, and more instances could decide it. A group that rests on
    /// a passing failure may yet refute it with none.
    pub fn wants_more_instances(&self) -> bool {
        let some_group_needs =
            |remedy| self.groups.iter().any(|group| group.remedy == Some(remedy));
        self.verdict == Verdict::Inconclusive
            && !self.claim.has_measured_price()
            && some_group_needs(Remedy::MoreInstances)
            && !some_group_needs(Remedy::Resume)
    }

    /// The texts of the doubts about any of its groups, without repeats.
    pub fn doubts(&self) -> Vec<String> {
        let mut doubts = Vec::new();
        Doubt::merge(&mut doubts, self.groups.iter().flat_map(|group| group.doubts.clone()));
        doubts.into_iter().map(|doubt| doubt.text).collect()
    }
}

pub fn judge<'a>(claim: &'a Claim, estimator: &Estimator) -> Judgement<'a> {
    let groups: Vec<_> =
        claim.groups.par_iter().map(|group| judge_group(claim, group, estimator)).collect();
    let verdict = groups.iter().map(|group| group.verdict).max().unwrap_or(Verdict::Inconclusive);
    let mut judgement = Judgement { claim, verdict, groups, notes: notes(claim, estimator) };
    if verdict == Verdict::Inconclusive && estimator.runs.layout.ladder.is_some() {
        judgement.notes.push(why_it_stopped(&judgement));
    }
    judgement
}

fn why_it_stopped(judgement: &Judgement) -> String {
    if judgement.claim.has_measured_price() {
        return "a measured price adds no instances, as the tables must not depend on times; write the price as a number".into();
    }
    let remedies = || judgement.groups.iter().filter_map(|group| group.remedy);
    let first = remedies().find(|&remedy| remedy == Remedy::Resume).or(remedies().next());
    let advice = match first.filter(|_| !judgement.wants_more_instances()) {
        None | Some(Remedy::MoreInstances) => {
            return "more instances could decide this, unless the truth is very near the bound; raise `max_instances`".into();
        }
        Some(Remedy::FewerFailures) => {
            "too many runs fail; mend the cause that the summary names, or make it a claim of convergence"
        }
        Some(Remedy::SteadierTuning) => {
            "the repeats of tuning disagree; raise `tuning_runs`, `tuning_instances` or `tuning_repeats`"
        }
        Some(Remedy::RunAgain) => "run it again into another folder",
        Some(Remedy::FinishSweep) => "finish the sweep",
        Some(Remedy::Resume) => "run the sweep again once its code works",
        Some(Remedy::MendDoubt) => "mend what the doubt names",
        Some(Remedy::DrawStarts) => "nothing in the problem is drawn; set `start_spread`",
        Some(Remedy::LeaveCellOut) => "leave that cell out with `where`",
        Some(Remedy::NarrowClaim) => "narrow the claim with `where`",
    };
    format!("more instances cannot decide this: {advice}")
}

fn notes(claim: &Claim, estimator: &Estimator) -> Vec<String> {
    let layout = &estimator.runs.layout;
    let mut notes = Vec::new();
    if claim.has_measured_price() {
        notes.push(model_price::describe_measured(estimator.runs, claim.cells()));
    }
    if claim.cells().any(|cell| layout.tunings_of(cell).count() == 1) {
        notes.push("this holds for the chosen values only, as tuning was done once; set tuning_repeats = 5 to include its luck".into());
    }
    if let Some(before) = estimator.runs.extended_from {
        notes.push(format!(
            "this folder was extended by hand from {before} instances. Adding instances until a claim is decided makes it wrong more often than its interval says; set `max_instances` to do that safely"
        ));
    }
    if claim.quantity == Quantity::Ert {
        notes.push(
            "rare, costly runs may be missing from the sample, and they can decide an ERT; add `cap` to the claim to bound them".into(),
        );
    }
    notes
}

fn judge_group(claim: &Claim, group: &CellGroup, estimator: &Estimator) -> GroupVerdict {
    let brackets_of = |group: &CellGroup| estimator.brackets(claim.quantity, &group.subjects);
    if group.members.is_empty() {
        return judge_brackets(claim, group, &brackets_of(group), claim.groups.len(), estimator);
    }

    let of_members: Vec<Vec<Bracket>> = group.members.par_iter().map(brackets_of).collect();
    let mean_at = |point: usize| {
        Bracket::mean(&of_members.iter().map(|brackets| &brackets[point]).collect::<Vec<_>>())
    };
    let means: Vec<Bracket> = (0..of_members[0].len()).map(mean_at).collect();
    let mut pool = judge_brackets(claim, group, &means, claim.groups.len(), estimator);

    let comparisons = claim.groups.iter().map(|group| group.members.len()).sum();
    let members = group.members.iter().zip(&of_members);
    pool.members = members
        .map(|(member, brackets)| judge_brackets(claim, member, brackets, comparisons, estimator))
        .collect();
    // A problem with too few instances stays in the pool, so the reason must name it.
    let lacking: Vec<String> = pool
        .members
        .iter()
        .filter(|member| member.usage.instances < MIN_INSTANCES)
        .map(|member| pool.name_of(member))
        .collect();
    if let Some(reason) = pool.reason.as_mut().filter(|_| !lacking.is_empty()) {
        *reason += &format!(" (too few on {})", lacking.join("; "));
    }
    pool
}

impl GroupVerdict {
    pub fn is_whole(&self) -> bool {
        self.failed_runs + self.missing_runs == 0
    }

    /// A label of the values that tell `member` from the other problems of this pool.
    pub fn name_of(&self, member: &Self) -> String {
        member.axes.filtered(|key| self.axes.get(key).is_none()).label()
    }
}

fn judge_brackets(
    claim: &Claim,
    group: &CellGroup,
    brackets: &[Bracket],
    comparisons: usize,
    estimator: &Estimator,
) -> GroupVerdict {
    let observed: Vec<_> = brackets.iter().map(|bracket| &bracket.observed).collect();
    let cells = cells_involved(claim.quantity, &group.subjects);
    let bounds = statistic(claim, &group.xs, brackets, comparisons);
    let mut result = GroupVerdict {
        axes: group.axes.clone(),
        interval: bounds.observed,
        verdict: Verdict::Inconclusive,
        reason: None,
        remedy: None,
        members: Vec::new(),
        usage: Usage::least(observed.iter().map(|estimate| estimate.usage)),
        runs: cells.len() * estimator.runs.layout.instances,
        failed_runs: estimator.failures(&cells),
        doubts: estimator.doubts(&cells),
        missing_runs: cells.iter().map(|&cell| estimator.runs.missing_in(cell)).sum(),
        fit: (claim.kind == ClaimKind::Exponent)
            .then(|| curve::fit(&group.xs, &observed, comparisons)),
    };
    let is_priced = group.subjects[0].model_price != ModelPrice::FREE;
    let decision = if is_priced
        && !cells.iter().all(|&cell| model_price::counts_every_call(estimator.runs, cell))
    {
        let reason = "its rows are from a release that did not count the model's values";
        Err((reason.into(), Remedy::RunAgain))
    } else {
        decide(claim, bounds, &result)
    };
    match decision {
        Ok(holds) => result.verdict = if holds { Verdict::Supported } else { Verdict::Refuted },
        Err((reason, remedy)) => {
            result.reason = Some(reason);
            result.remedy = Some(remedy);
        }
    }
    result
}

/// Whether the claim holds in this group, or the reason why that cannot be said.
fn decide(
    claim: &Claim,
    bounds: Intervals,
    group: &GroupVerdict,
) -> Result<bool, (String, Remedy)> {
    let GroupVerdict { usage, runs, failed_runs, missing_runs, .. } = *group;
    if missing_runs > 0 {
        return Err((format!("{missing_runs} runs are missing"), Remedy::FinishSweep));
    }
    if group.doubts.iter().any(Doubt::awaits_another_run) {
        return Err(("it rests on a failure that may pass".into(), Remedy::Resume));
    }
    if group.doubts.iter().any(|doubt| doubt.is_proof) {
        return Err(("a doubt shows that its numbers are wrong".into(), Remedy::MendDoubt));
    }
    if usage.instances < MIN_INSTANCES {
        let failed = if failed_runs > 0 {
            format!("; {failed_runs} of {runs} runs failed")
        } else {
            String::new()
        };
        let reason = format!(
            "too few instances: {} usable, {MIN_INSTANCES} needed{failed}",
            usage.instances
        );
        let remedy = match usage.instances {
            _ if usage.has_copies() => Remedy::DrawStarts,
            0 if usage.total() >= MIN_INSTANCES => Remedy::FewerFailures,
            _ => Remedy::MoreInstances,
        };
        return Err((reason, remedy));
    }
    let estimate = bounds.observed.estimate;
    if estimate.is_nan() || (claim.kind != ClaimKind::Value && estimate.is_infinite()) {
        let reason = "the quantity is zero, infinite or undefined in some cell";
        return Err((reason.into(), Remedy::LeaveCellOut));
    }

    let remedy = match claim.range.holds_over(bounds.lasting) {
        Some(_) => Remedy::MoreInstances,
        None if failed_runs > 0 && bounds.widest != bounds.observed => Remedy::FewerFailures,
        None => Remedy::SteadierTuning,
    };
    let Some(holds) = claim.range.holds_over(bounds.observed) else {
        let why = if remedy == Remedy::SteadierTuning {
            ", as the repeats of tuning disagree"
        } else {
            ""
        };
        return Err((format!("the interval includes the bound{why}"), remedy));
    };
    if claim.range.holds_over(bounds.widest) != Some(holds) {
        let Interval { low, high, .. } = bounds.widest;
        return Err((
            format!(
                "{failed_runs} failed runs of {runs} could overturn it: with them, {low:.2} to {high:.2}"
            ),
            remedy,
        ));
    }
    if holds && let Some(step) = group.fit.as_ref().and_then(|fit| contradiction(claim, fit)) {
        let (from, to) = (format_number(step.from), format_number(step.to));
        let reason =
            format!("not a power law: from {from} to {to} the slope is {:.2}", step.slope.estimate);
        return Err((reason, Remedy::NarrowClaim));
    }
    Ok(holds)
}

/// A local slope that is outside the claim's range, on a curve that turns or levels off.
fn contradiction<'a>(claim: &Claim, fit: &'a Fit) -> Option<&'a LocalSlope> {
    let is_bent = matches!(fit.shape, Trend::Turns | Trend::LevelsOff);
    fit.local.iter().find(|step| is_bent && claim.range.holds_over(step.slope) == Some(false))
}

fn statistic(claim: &Claim, xs: &[f64], brackets: &[Bracket], comparisons: usize) -> Intervals {
    let n = brackets.len();
    let log_ratio = |a: usize, b: usize, pairs: usize| {
        let weights: Vec<f64> =
            (0..n).map(|i| f64::from(i8::from(i == a) - i8::from(i == b))).collect();
        Bracket::contrast(brackets, &weights, comparisons * pairs)
    };
    let best = |candidates: Vec<Intervals>| {
        let greatest = candidates.into_iter().reduce(Intervals::max);
        greatest.unwrap_or(Intervals::UNKNOWN).map(Interval::exp)
    };
    let only = || Bracket::contrast(brackets, &[1.0], comparisons);
    match claim.kind {
        ClaimKind::Convergence => only(),
        ClaimKind::Value if claim.quantity == Quantity::ModelBasedShare => {
            let at_most_all = |share: Interval| share.exp().min(Interval::point(1.0));
            only().map(at_most_all)
        }
        ClaimKind::Speedup | ClaimKind::Value => only().map(Interval::exp),
        ClaimKind::Exponent => {
            Bracket::contrast(brackets, &curve::slope_weights(xs, 0.0, f64::INFINITY), comparisons)
        }
        ClaimKind::Spread => {
            let size = |ratio: Interval| ratio.max(ratio.negated()).max(Interval::point(0.0));
            let pairs = (0..n).flat_map(|a| (0..a).map(move |b| (a, b)));
            best(pairs.map(|(a, b)| log_ratio(a, b, n * (n - 1) / 2).map(size)).collect())
        }
        ClaimKind::Optimum => {
            let less_is_better = matches!(
                claim.quantity,
                Quantity::Evaluations
                    | Quantity::Ert
                    | Quantity::CappedErt(_)
                    | Quantity::Count(_)
                    | Quantity::ErrorAtBudget
            );
            let gain = |inner, end| {
                if less_is_better {
                    log_ratio(end, inner, 2 * (n - 2))
                } else {
                    log_ratio(inner, end, 2 * (n - 2))
                }
            };
            best((1..n - 1).map(|inner| gain(inner, 0).min(gain(inner, n - 1))).collect())
        }
    }
}
