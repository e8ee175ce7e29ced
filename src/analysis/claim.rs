//! `[[claim]]` tables, checked against a sweep's cells before any run is needed.

use super::curve;
use super::group::{self, CellGroup};
use super::model_price::ModelPrice;
use super::quantity::{Quantity, Subject, cells_involved};
use super::range::Range;
use crate::error::Result;
use crate::input::document::{Mistake, Node};
use crate::layout::Layout;
use crate::layout::selector::{Selector, counterparts};
use crate::read::{NO_FIXED_BUDGET, Source, choose};
use crate::settings::Key;

const NO_TIMES: &str = "`model_price` = \"measured\" needs the timings of the calls, and there are none. Only your own problems have them, in a finished folder of format version 4 or later; give a number, or run the sweep into a new folder";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ClaimKind {
    Speedup,
    /// The share of instances solved, less the baseline's.
    Convergence,
    /// Any quantity, cell by cell.
    Value,
    /// The log-log slope along an axis.
    Exponent,
    /// The greatest value along an axis over the least.
    Spread,
    /// How much better the best inner point of an axis is than the better end.
    Optimum,
}

const KINDS: [(&str, ClaimKind); 6] = [
    ("speedup", ClaimKind::Speedup),
    ("convergence", ClaimKind::Convergence),
    ("value", ClaimKind::Value),
    ("exponent", ClaimKind::Exponent),
    ("spread", ClaimKind::Spread),
    ("optimum", ClaimKind::Optimum),
];

pub struct Claim {
    pub name: String,
    pub kind: ClaimKind,
    pub quantity: Quantity,
    /// The axis that its groups follow, if they are curves.
    pub along: Option<String>,
    pub range: Range,
    /// The claim in symbols, such as `speedup above 1`.
    pub statement: String,
    pub groups: Vec<CellGroup>,
}

impl Claim {
    pub fn cells(&self) -> impl Iterator<Item = usize> {
        self.groups.iter().flat_map(|group| cells_involved(self.quantity, &group.subjects))
    }

    pub fn has_measured_price(&self) -> bool {
        self.groups[0].subjects[0].model_price == ModelPrice::Measured
    }
}

/// Refuses a measured price, unless each cell that it is about `is_timed`.
pub fn require_times(
    source: &Source,
    claims: &[Claim],
    is_timed: impl Fn(usize) -> bool,
) -> Result<()> {
    let lacks_times = |claim: &Claim| claim.has_measured_price() && !claim.cells().all(&is_timed);
    let Some(place) = claims.iter().position(lacks_times) else { return Ok(()) };
    let root = source.parse().map_err(|mistake| source.error(mistake))?;
    let table = &root.get("claim").map_or(&[][..], Node::items)[place];
    Err(source.error(table.mistake_at("model_price", NO_TIMES)))
}

pub fn parse_claims(source: &Source, layout: &Layout) -> Result<Vec<Claim>> {
    let parse = || {
        let root = source.parse()?;
        root.get("claim")
            .map_or(&[][..], Node::items)
            .iter()
            .map(|table| parse_claim(table, layout))
            .collect()
    };
    let claims: Result<Vec<Claim>, Mistake> = parse();
    claims.map_err(|mistake| source.error(mistake))
}

fn parse_claim(table: &Node, layout: &Layout) -> Result<Claim, Mistake> {
    let (kind_name, kind) =
        KINDS[choose(table, "[[claim]]", "kind", &KINDS.map(|(name, _)| name))?];
    let own_keys: &[&str] = match kind {
        ClaimKind::Speedup | ClaimKind::Convergence => &[],
        ClaimKind::Value => &["of", "cap"],
        _ => &["of", "cap", "along"],
    };
    let keys = [
        &["name", "kind", "where", "against", "model_price", "over", "above", "below", "between"],
        own_keys,
    ]
    .concat();
    table.check_keys(&format!("[[claim]] with kind = {kind_name:?}"), &keys)?;

    let quantities = Quantity::named();
    let quantity_names: Vec<&str> = quantities.iter().map(|(name, _)| *name).collect();
    let (of, quantity) = match kind {
        ClaimKind::Speedup => ("speedup", Quantity::Speedup),
        ClaimKind::Convergence => ("gain in the share converged", Quantity::ConvergenceGain),
        _ if table.get("of").is_none() => quantities[0],
        _ => quantities[choose(table, "[[claim]]", "of", &quantity_names)?],
    };
    let (of, quantity) = match table.get("cap") {
        None => (of.to_owned(), quantity),
        Some(node) => {
            let cap = parse_cap(node, quantity)?;
            (format!("{of} capped at {cap}"), Quantity::CappedErt(cap))
        }
    };
    if quantity.is_at_fixed_budget() && layout.stop.error_at.is_none() {
        return Err(table.mistake_at("of", NO_FIXED_BUDGET));
    }
    let range = Range::parse(table, (kind == ClaimKind::Optimum).then_some(1.0))?;
    let subjects = select(table, layout, quantity)?;
    let names: Vec<&str> = layout.columns.iter().map(|column| &*column.name).collect();
    let along = own_keys.contains(&"along").then(|| choose(table, "[[claim]]", "along", &names));
    let along = along.transpose()?.map(|index| names[index]);
    let (mut groups, mut statement) = if let Some(along) = along {
        let measure =
            if kind == ClaimKind::Optimum { "gain at the best inner point" } else { kind_name };
        (
            along_axis(table, layout, kind, along, &subjects)?,
            format!("{measure} of {of} along {along}"),
        )
    } else {
        let group = |&subject: &Subject| CellGroup {
            axes: layout.axes(subject.cell),
            xs: Vec::new(),
            subjects: vec![subject],
            members: Vec::new(),
        };
        (subjects.iter().map(group).collect(), of)
    };
    if let (true, Some(baseline)) = (quantity.needs_baseline(), subjects[0].baseline) {
        statement += &format!(" against {}", layout.method_name(baseline));
    }
    if let Some(node) = table.get("over") {
        let over = group::parse_over(node, layout, along)?;
        groups = group::pooled(groups, &over, node)?;
        statement += &format!(" pooled over {}", over.join(" and "));
    }
    statement.extend(subjects[0].model_price.phrase().map(|price| format!(" {price}")));
    let statement = format!("{statement} {range}");
    let name = table.get("name").map_or(Ok(statement.clone()), |name| name.text("name"))?;
    Ok(Claim { name, kind, quantity, along: along.map(String::from), range, statement, groups })
}

fn model_price(table: &Node, quantity: Quantity) -> Result<ModelPrice, Mistake> {
    let Some(node) = table.get("model_price") else { return Ok(ModelPrice::FREE) };
    if !quantity.takes_a_model_price() {
        return Err(node.mistake(
            "`model_price` only applies to speed-ups, `evaluations` and `ert`; remove it",
        ));
    }
    let key = Key::number("model_price", 0.0).at_least(0.0).at_most(1e9).or_words(&["measured"]);
    Ok(node.value(&key)?.as_number().map_or(ModelPrice::Measured, ModelPrice::Given))
}

fn parse_cap(node: &Node, quantity: Quantity) -> Result<u64, Mistake> {
    if quantity != Quantity::Ert {
        return Err(node.mistake("`cap` only applies to of = \"ert\"; add that, or remove it"));
    }
    let cap = node.value(&Key::count("cap", 0).at_least(1.0))?;
    Ok(cap.as_number().unwrap_or_default() as u64)
}

/// The cells that `where` picks; never none.
fn select(table: &Node, layout: &Layout, quantity: Quantity) -> Result<Vec<Subject>, Mistake> {
    let selector = |key| {
        table.get(key).map(|node| Selector::parse(node, &format!("`{key}`"), layout)).transpose()
    };
    let chosen = selector("where")?.unwrap_or_default();
    let against = selector("against")?;
    let nothing = |key, reason: String| {
        let name = table.get("name").map_or(String::new(), |name| format!(" {}", name.describe()));
        table.mistake_at(key, format!("the claim{name} selects nothing: {reason}"))
    };
    let model_price = model_price(table, quantity)?;
    let baselines = match &against {
        Some(_) if !quantity.needs_baseline() => {
            return Err(table.mistake(
                "`against` only applies to speed-ups, convergence and error gains; remove it",
            ));
        }
        Some(against) if !against.matches_any(layout) => {
            return Err(nothing("against", against.explain_no_match(layout)));
        }
        Some(against) => counterparts(layout, against),
        None => layout.cells.iter().map(|cell| cell.baseline).collect(),
    };
    let cells = (0..layout.cells.len()).filter(|&cell| chosen.matches(layout, cell));
    let mut subjects: Vec<Subject> =
        cells.map(|cell| Subject { cell, baseline: baselines[cell], model_price }).collect();
    if subjects.is_empty() {
        return Err(nothing("where", chosen.explain_no_match(layout)));
    }
    if quantity.needs_baseline() {
        subjects.retain(|subject| subject.baseline != Some(subject.cell));
        if subjects.is_empty() {
            return Err(nothing(
                "where",
                "it picks only the baseline itself; pick the solver to compare with it".into(),
            ));
        } else if subjects.iter().any(|subject| subject.baseline.is_none()) {
            return Err(table.mistake(
                "the claim needs one baseline for each cell; name a single solver with `against`",
            ));
        }
    }
    Ok(subjects)
}

fn along_axis(
    table: &Node,
    layout: &Layout,
    kind: ClaimKind,
    along: &str,
    subjects: &[Subject],
) -> Result<Vec<CellGroup>, Mistake> {
    let mistake = |message: String| table.mistake_at("along", message);
    let curves = curve::curves(layout, subjects.iter().copied(), along);
    let needed = if kind == ClaimKind::Optimum { 3 } else { 2 };
    if curves.is_empty() || curves.iter().any(|curve| curve::distinct(&curve.xs).len() < needed) {
        return Err(mistake(format!(
            "the claim needs a curve, with at least {needed} numeric values of `{along}`; sweep more of them, or change `where`"
        )));
    }
    if kind == ClaimKind::Exponent && curves.iter().any(|curve| curve.xs[0] <= 0.0) {
        return Err(mistake(format!(
            "an exponent needs values of `{along}` above 0; list those in `where`"
        )));
    }
    Ok(curves)
}
