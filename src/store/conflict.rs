//! Changes to a sweep that make a folder's results void, rather than extend them.

use super::manifest::Manifest;
use crate::layout::{CODE_OF, Layout, ProblemCell, WITH_ERRORS};
use crate::plan::Plan;
use std::collections::{BTreeMap, HashMap};

/// What changed, if the new sweep asks the old questions anew.
pub(super) fn between(stored: &Manifest, plan: &Plan) -> Option<String> {
    let edited = || {
        let file = plan.code.edited(&stored.findings.files)?;
        Some(format!("{}, which its code uses, has changed", file.display()))
    };
    between_layouts(&stored.layout, &plan.layout).or_else(edited)
}

pub(super) fn between_numerics(
    old: &BTreeMap<String, u64>,
    new: &BTreeMap<String, u64>,
) -> Option<String> {
    let differs = |(name, fingerprint): &(&String, &u64)| {
        !name.ends_with(WITH_ERRORS) && old.get(*name).is_some_and(|old| old != *fingerprint)
    };
    let (name, _) = new.iter().find(differs)?;
    Some(match name.starts_with(CODE_OF) {
        true => format!("{name}, or something that it depends on, has changed"),
        false => format!("they come from a build or machine whose numerics differ for {name}"),
    })
}

fn between_layouts(old: &Layout, new: &Layout) -> Option<String> {
    let settings = |layout: &Layout| {
        [
            ("seed", layout.seed.to_string()),
            ("target", layout.stop.target.name().into()),
            ("tolerance", format!("{:e}", layout.stop.tolerance)),
            ("relative", layout.stop.relative.to_string()),
            ("max_evaluations", layout.stop.describe_budget()),
        ]
    };
    if let Some(((key, old), (_, new))) =
        settings(old).into_iter().zip(settings(new)).find(|(old, new)| old != new)
    {
        return Some(format!("`{key}` was {old} and is now {new}"));
    }
    if let Some(reason) = between_numerics(&old.numerics, &new.numerics) {
        return Some(reason);
    }
    // The old folder may be from a release with fewer keys.
    let name = |problem: &ProblemCell| {
        problem.settings.filtered(|key| old.column(key).is_some()).canonical()
    };
    let digests: HashMap<_, _> =
        old.problems.iter().map(|problem| (name(problem), problem.digest)).collect();
    let changed = new
        .problems
        .iter()
        .find(|problem| digests.get(&name(problem)).is_some_and(|old| *old != problem.digest))?;
    Some(match changed.settings.get("file") {
        Some(file) => format!("the instance in {file} has changed"),
        None => "the problem's matrices or files have changed".into(),
    })
}
