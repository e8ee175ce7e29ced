//! Performance and data profiles.

use super::facets::{Draft, Facets};
use super::limits::Omitted;
use super::{Context, Figure, Section};
use crate::analysis::group::grouped;
use crate::analysis::profile::profiles;
use crate::report::chart::plot::{Drawing, Plot};
use crate::report::chart::scale::Axis;
use crate::report::export::records::write_csv;
use crate::report::format::plural;
use crate::store::table::Table;

type Corners = Vec<(f64, f64)>;

/// The figures, and their corners as CSV.
pub(super) fn draw(context: &Context) -> (Vec<Figure>, Vec<u8>) {
    let layout = context.layout;
    let mut omitted = Omitted::default();
    let solvers = omitted.series(
        grouped(context.picked.iter().copied(), |&cell| context.solvers.name(cell)),
        "solvers",
    );
    let contest = |problem: usize| {
        let cell_of = |(_, cells): &(String, Vec<usize>)| {
            let first = cells.partition_point(|&cell| layout.cells[cell].problem < problem);
            cells.get(first).copied().filter(|&cell| layout.cells[cell].problem == problem)
        };
        solvers.iter().map(cell_of).collect::<Option<Vec<usize>>>()
    };
    let contests: Vec<_> = (0..layout.problems.len()).filter_map(contest).collect();
    let profiles = profiles(context.estimator.runs, solvers.len(), &contests);

    let caption = format!(
        "Over {}, from {}. A failed run never counts as solved.",
        plural(profiles[0].data.count() as usize, "instance"),
        plural(contests.len(), "problem cell")
    );
    let performance: Vec<Corners> =
        profiles.iter().map(|profile| profile.performance.steps()).collect();
    let data: Vec<Corners> = profiles.iter().map(|profile| profile.data.steps()).collect();

    let figure = |name: &str, title: &str, x_title: &str, curves: &[Corners]| {
        let entry = |((name, _), source): (&(String, _), _)| {
            Draft::new(String::new(), name.clone(), source)
        };
        let x = Axis::covering(curves.iter().flatten().map(|corner| corner.0), true);
        let facets: Facets<&Corners> = Facets::new(solvers.iter().zip(curves).map(entry).collect());
        let chart = facets.chart(
            context,
            [x_title, "share of instances solved"],
            |&corners| Drawing::Steps(corners.clone()),
            |title, series, _| Plot {
                notice: curves.iter().all(Vec::is_empty).then_some("no run converged"),
                ..Plot::new(title, x.clone(), Axis::covering([0.0, 1.0], false), series)
            },
        );
        Figure::new(name, Section::Convergence, [title, &caption], chart, omitted.clone())
    };

    let mut figures = Vec::new();
    if solvers.len() > 1 {
        figures.push(figure(
            "profile-performance",
            "Performance profile",
            "evaluations / those of the best solver shown",
            &performance,
        ));
    }
    figures.push(figure("profile-data", "Data profile", "evaluations / (\u{2062}n + 1)", &data));

    let keys = |(_, cells): &(String, Vec<usize>)| {
        layout.variant(cells[0]).filtered(|key| context.varying.contains(&key)).label()
    };
    let names: Vec<String> = solvers.iter().map(keys).collect();
    (figures, csv(&names, [("performance", &performance), ("data", &data)]))
}

fn csv(names: &[String], profiles: [(&str, &Vec<Corners>); 2]) -> Vec<u8> {
    let mut corners = Vec::new();
    for (kind, curves) in profiles {
        for (name, curve) in names.iter().zip(curves) {
            corners.extend(curve.iter().map(|corner| (kind, name, corner)));
        }
    }

    let mut table = Table::new(corners.len());
    let mut csv = Vec::new();
    table.text("profile", |row| Some(corners[row].0.into()));
    table.text("solver", |row| Some(corners[row].1.into()));
    table.float("x", |row| corners[row].2.0);
    table.float("share", |row| corners[row].2.1);
    write_csv(&mut csv, &table).expect("writing to memory cannot fail");
    csv
}
