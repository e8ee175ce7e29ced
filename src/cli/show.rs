//! `summary`, `report` and `export`: the commands that present a folder.

use super::arguments::{self, Export, ExportFormat, Summary, SummaryFormat};
use super::{check, open, print_json, replay};
use crate::analysis::quantity::Estimator;
use crate::analysis::summary::{self, summarise};
use crate::analysis::verdict::judge;
use crate::atomic;
use crate::console;
use crate::error::{Error, Result};
use crate::execute::tables;
use crate::layout::selector::Selector;
use crate::report::export::{ioh, records};
use crate::report::page::WebPage;
use crate::report::{self, figures};
use crate::run::registry::Registry;
use crate::store::stored::Stored;
use crate::store::{ownership, races};
use crate::tuning::{self, Concern, tried};
use std::path::Path;

pub(super) fn summary(arguments: &Summary) -> Result<()> {
    let stored = open(&arguments.dir)?;
    let layout = &stored.runs.layout;
    let cells = summarise(&stored.runs);
    if matches!(arguments.format, SummaryFormat::Markdown | SummaryFormat::Latex) {
        console::warn(summary::doubts(&cells).into_iter().map(|doubt| doubt.text));
    }
    match arguments.format {
        SummaryFormat::Table => {
            let shortfall = stored
                .shortfall()
                .map_or(String::new(), |shortfall| format!("Note: {shortfall}.\n"));
            console::print(
                &(report::tables::summary::terminal(layout, &cells)
                    + &shortfall
                    + &check::with_verdicts(
                        &arguments.dir,
                        &stored.runs,
                        report::tables::verdicts::brief,
                    )),
            )
        }
        SummaryFormat::Markdown => {
            console::print(&report::tables::summary::grid(layout, &cells).markdown())
        }
        SummaryFormat::Latex => {
            console::print(&report::tables::summary::grid(layout, &cells).latex())
        }
        SummaryFormat::Html => {
            console::print(&check::with_verdicts(&arguments.dir, &stored.runs, |judgements| {
                report::page::fragment(layout, &cells, judgements, stored.shortfall())
            }))
        }
        SummaryFormat::Csv => {
            console::output(|out| records::write_csv(out, &summary::table(layout, &cells)))
        }
        SummaryFormat::Json => print_json(&records::json(&summary::table(layout, &cells))),
    }
}

pub(super) fn report(arguments: &arguments::Report, registry: &Registry) -> Result<()> {
    let folder = &arguments.source.dir;
    let stored = open(&arguments.source.dir)?;
    let layout = &stored.runs.layout;
    let selector = Selector::from_arguments(&arguments.conditions, layout)?;
    let picked: Vec<usize> =
        (0..layout.cells.len()).filter(|&cell| selector.allows(layout, cell)).collect();
    let selection = (!arguments.conditions.is_empty()).then(|| {
        let conditions = arguments.conditions.join(" and ");
        let shown = picked.len();
        let all = layout.cells.len();
        format!("The figures show {shown} of {all} cells, those with {conditions}. The verdicts and the summary are of all.")
    });
    let claims = check::claims(&arguments.source, &stored)?;
    let estimator = Estimator::new(&stored.runs);
    let (cells, judgements): (_, Vec<_>) = rayon::join(
        || summarise(&stored.runs),
        || claims.iter().map(|claim| judge(claim, &estimator)).collect(),
    );

    let mut warnings: Vec<String> = stored.shortfall().into_iter().collect();
    warnings.extend(tuning::warnings_of(&stored.runs, Concern::Other));
    let replays = replay::for_figure(folder, &stored, &picked, registry).unwrap_or_else(|cause| {
        warnings.push(format!("there is no figure of traces: {cause}"));
        console::warn(warnings.last());
        Vec::new()
    });
    if cells.iter().all(|cell| cell.converged() == 0) {
        warnings.push(
            "no run converged, so there are no speed-ups; the figures show how the runs ended"
                .into(),
        );
    }
    let is_beside_a_verdict =
        |text: &String| judgements.iter().any(|each| each.doubts().contains(text));
    let doubts = summary::doubts(&cells).into_iter().map(|doubt| doubt.text);
    warnings.extend(doubts.filter(|text| !is_beside_a_verdict(text)));
    let tunings = tunings(folder, &stored, &picked)?;
    let (figures, profile_csv) =
        figures::draw(&estimator, &cells, &picked, &judgements, &replays, &tunings);
    let report = WebPage {
        manifest: &stored.manifest,
        layout,
        selection,
        warnings: &warnings,
        edge_warnings: &tuning::warnings_of(&stored.runs, Concern::EdgeOfGrid),
        judgements: &judgements,
        figures: &figures,
        cells: &cells,
    };
    let out = arguments.out.as_ref().unwrap_or(folder);
    console::print(&format!("{}\n", report.write(out, &profile_csv)?.display()))
}

/// What the picked cells tried while they were tuned.
fn tunings(folder: &Path, stored: &Stored, picked: &[usize]) -> Result<figures::Tunings> {
    let layout = &stored.runs.layout;
    let mut tunings = figures::Tunings::new();
    if let Some(trials) = &stored.runs.trials {
        tunings.extend(picked.iter().map(|&cell| (cell, tried::of_list(layout, cell, trials))));
    }
    races::each(folder, &stored.manifest, layout, |race, history| {
        if picked.binary_search(&race.cell).is_ok() {
            tunings
                .entry(race.cell)
                .or_default()
                .extend(tried::of_race(layout, race.cell, history));
        }
        Ok(())
    })?;
    Ok(tunings)
}

pub(super) fn export(arguments: &Export, registry: &Registry) -> Result<()> {
    let stored = open(&arguments.dir)?;
    let out = &arguments.out;
    let runs = &stored.runs;
    let is_in_use =
        out.read_dir().map_or(out.metadata().is_ok_and(|file| file.len() > 0), |mut entries| {
            entries.next().is_some()
        });
    if is_in_use && !arguments.overwrite {
        return Err(Error::Input(format!(
            "{} already exists; choose another --out, or pass --overwrite",
            out.display()
        )));
    }
    match arguments.format {
        ExportFormat::Csv => atomic::write_with(out, |file| records::write_runs_csv(file, runs))?,
        ExportFormat::Parquet => {
            ownership::check_tables(out, |_| false)?;
            tables::write_tables(out, runs, &arguments.dir, &stored.manifest)?;
            tables::copy_traces(&arguments.dir, &stored.manifest, out)?;
        }
        ExportFormat::Ioh => {
            if runs.layout.has_code() && !arguments.run_code {
                return Err(Error::Input(format!(
                    "the IOHprofiler format needs the runs replayed, and {} names code of its own; if you trust that code, pass --run-code",
                    arguments.dir.display()
                )));
            }
            let registry =
                if arguments.run_code { registry.clone() } else { registry.without_code() };
            let plan =
                replay::plan_of(&arguments.dir, &stored, &registry).map_err(ioh::cannot_replay)?;
            let left_out = ioh::export(&plan, runs, out)?;
            console::warn((left_out > 0).then(|| format!("{left_out} runs have no error to log, as their instance is unusable; they are left out")));
        }
    }
    console::note(&format!("wrote {}", out.display()));
    Ok(())
}
