//! Changes to a sweep that make a folder's results void, rather than extend them.

use super::manifest::Manifest;
use crate::layout::{CODE_OF, Layout, ProblemCell};
use crate::plan::Plan;
use std::collections::HashMap;

/// What changed, if the new sweep asks the old questions anew.
pub(super) fn between(stored: &Manifest, plan: &Plan) -> Option<String> {
    let edited = || {
        let file = plan.code.edited(&stored.findings.files)?;
        Some(format!("{}, which its code uses, has changed", file.display()))
    };
    between_layouts(&stored.layout, &plan.layout).or_else(edited)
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
    let differs = |(name, fingerprint): &(&String, &u64)| {
        old.numerics.get(*name).is_some_and(|old| old != *fingerprint)
    };
    if let Some((name, _)) = new.numerics.iter().find(differs) {
        if name.starts_with(CODE_OF) {
            return Some(format!("{name}, or something that it depends on, has changed"));
        }
        return Some(format!("they come from a build or machine whose numerics differ for {name}"));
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
