//! The figure that bears on each claim: its own cells, quantity and baseline.

use super::cells::estimate;
use super::curves::Along;
use super::{Context, Figure, Section, names, pools};
use crate::analysis::verdict::Judgement;
use crate::report::format::with_bounds;
use crate::report::tables::usage;

const DOUBTED: &str =
    " There are doubts about the code behind these numbers; the report gives them.";

pub(super) fn draw(context: &Context, judgements: &[Judgement]) -> Vec<Figure> {
    judgements
        .iter()
        .enumerate()
        .flat_map(|(place, judgement)| {
            let mut figures = of_claim(context, place, judgement);
            // A figure may go into a paper without the report, so its caption must warn of doubts.
            if !judgement.doubts().is_empty() {
                figures.iter_mut().for_each(|figure| figure.caption += DOUBTED);
            }
            figures
        })
        .collect()
}

fn of_claim(context: &Context, place: usize, judgement: &Judgement) -> Vec<Figure> {
    let claim = judgement.claim;
    let name = format!("claim-{}", place + 1);
    let section = Section::Claim(place);
    let first = claim.groups[0].subjects[0];
    let mut title = names::quantity(context.layout, claim.quantity, first.baseline);
    title.extend(first.model_price.phrase().map(|price| format!(", {price}")));
    if !claim.groups[0].members.is_empty() {
        return pools::draw(context, judgement, &name, section, &title);
    }
    let picked = claim.groups.iter().filter(|group| context.has_picked(group));
    if let Some(along) = &claim.along {
        let chart =
            Along { context, along, quantity: claim.quantity, y_title: title, has_slopes: false };
        return chart.draw(&name, section, picked.cloned().collect()).into_iter().collect();
    }
    // Groups are in the order of their cells.
    let group_of = |cell: usize| {
        &judgement.groups[claim.groups.partition_point(|group| group.subjects[0].cell < cell)]
    };
    let cells: Vec<usize> = picked.map(|group| group.subjects[0].cell).collect();
    let groups: Vec<_> = cells.iter().map(|&cell| group_of(cell)).collect();
    let caption = format!(
        "The claim is that it is {}. Lines are 95% intervals that hold jointly. Hollow markers have failed or missing runs.{}",
        claim.range,
        usage::sentence(groups.iter().map(|group| group.usage))
    );
    pools::table(claim, section, [&name, &title, &caption], &groups).draw(context, cells, |cell| {
        let group = group_of(cell);
        let content = estimate(context, cell, group.interval, group.is_whole());
        (content, format!("{} {}", with_bounds(group.interval), group.verdict.name()))
    })
}
