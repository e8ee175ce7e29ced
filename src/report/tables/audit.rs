//! The audit of the theory as text and JSON.

use super::grid::Grid;
use super::verdicts::merged;
use crate::inspect::audit::{Audit, CHECKS, CellAudit, Tally};
use serde_json::{Value, json};

pub fn terminal(audit: &Audit) -> String {
    let audits = &audit.cells;
    let mut grid = Grid::of_axes(&audit.keys, audits.iter().map(|audit| audit.axes.clone()));
    grid.right("runs", audits.iter().map(|audit| audit.runs.to_string()));
    for (index, (_, name)) in CHECKS.into_iter().enumerate() {
        let field = |audit: &CellAudit| match audit.tallies[index] {
            Tally { checked: 0, .. } => "-".into(),
            Tally { checked, violated: 0 } => format!("{checked} ok"),
            Tally { checked, violated } => format!("{violated}/{checked} FAIL"),
        };
        grid.right(name, audits.iter().map(field));
    }
    grid.left_if_any(
        "note",
        audits.iter().map(|audit| if audit.understated { "L_r understated" } else { "" }.into()),
    );
    let violated = || audits.iter().filter(|audit| audit.is_violated());
    let conclusion = match (
        violated().count(),
        violated().filter(|audit| audit.understated).count(),
    ) {
        (0, _) if audit.checked_nothing() => "Nothing was checked, as no run made a model-based search; lower `tolerance`, or raise `max_evaluations` or `l_r`.".into(),
        (0, _) if audit.unchecked().is_empty() => "Every check holds.".into(),
        (0, _) => format!("The checks that were made hold. Never checked: {}.", audit.unchecked().join(", ")),
        (all, understated) => format!(
            "Checks fail in {all} of {} cells; in {understated} of those, assumed_l_r is below the true L_r.",
            audits.len()
        ),
    };
    format!(
        "{}\nA dash means that the premises never held; Theorem 2 needs eta_max ‖P‖ < 1, and it and Proposition 2 need search = \"restart\".\n{conclusion}\n",
        grid.plain("")
    )
}

pub fn json(audit: &Audit) -> Value {
    let cell = |audit: &CellAudit| {
        let check = |((name, _), tally): ((&str, _), Tally)| json!({name: {"checked": tally.checked, "violated": tally.violated}});
        let checks = merged(CHECKS.into_iter().zip(audit.tallies).map(check));
        merged([
            json!(audit.axes),
            json!({"runs": audit.runs, "l_r_understated": audit.understated, "checks": checks}),
        ])
    };
    audit.cells.iter().map(cell).collect()
}
