//! Which cell each speed-up is measured against.

use super::Layout;
use super::selector::{Selector, counterparts};
use crate::input::document::{Mistake, Node};

/// Fills in every cell's baseline. Returns a warning if some have none.
pub(crate) fn assign(
    layout: &mut Layout,
    baseline: Option<&Node>,
) -> Result<Option<String>, Mistake> {
    let selector = baseline.map(|node| Selector::parse(node, "`baseline`", layout)).transpose()?;
    let selector = selector.unwrap_or_else(|| Selector::method("model-free"));
    let found = counterparts(layout, &selector);
    layout.cells.iter_mut().zip(&found).for_each(|(cell, &baseline)| cell.baseline = baseline);
    let selects_any = found.iter().any(Option::is_some);
    let mend = "name one solver, as in baseline = { method = \"gc\", gamma = 0.6 }";
    match (baseline, found.contains(&None)) {
        (_, false) => Ok(None),
        (Some(node), _) if !selects_any => Err(node.mistake(format!(
            "`baseline` names no solver of this sweep: {}",
            selector.explain_no_match(layout)
        ))),
        (Some(node), _) => Err(node.mistake(format!(
            "`baseline` does not give every cell one solver to compare with; {mend}"
        ))),
        (None, _) if selects_any => Ok(Some(format!(
            "some solvers match none of the model-free solvers, so they have no speed-up; {mend}"
        ))),
        (None, _) => Ok(Some(
            "there is no model-free solver, so there are no speed-ups; add one, or set `baseline`"
                .into(),
        )),
    }
}
