//! `check`, `verify`, `compare` and `audit`: the commands that answer yes or no.

use super::arguments::{Audit, Check, CheckFormat, Claims, Compare, Verify};
use super::{Answer, announced, open, print_json};
use crate::analysis::claim::{Claim, parse_claims, require_times};
use crate::analysis::model_price::times_of;
use crate::analysis::quantity::Estimator;
use crate::analysis::verdict::{Judgement, Verdict, judge};
use crate::error::{Error, Result};
use crate::read::Source;
use crate::report::tables::{self, verdicts};
use crate::rows::Runs;
use crate::run::registry::Registry;
use crate::store::stored::Stored;
use crate::store::{SWEEP_COPY, folder};
use crate::{analysis, console, execute, inspect};
use std::path::Path;

/// Reads the claims from the file given, or the folder's editable copy of the sweep, or else its manifest.
pub(super) fn claims(arguments: &Claims, stored: &Stored) -> Result<Vec<Claim>> {
    let copy = Some(arguments.dir.join(SWEEP_COPY)).filter(|copy| copy.exists());
    let source = match arguments.claims.as_ref().or(copy.as_ref()) {
        Some(path) => Source::read(path)?,
        None => folder::source(&arguments.dir, &stored.manifest),
    };
    // The copy is there to be edited, so damage to it looks like an edit. Either is worth a word.
    if arguments.claims.is_none() && source.text != stored.manifest.source {
        console::note(&format!(
            "note: {} has been changed since the sweep was run; its claims are used",
            source.label
        ));
    }
    claims_about(&source, &stored.runs)
}

fn claims_about(source: &Source, runs: &Runs) -> Result<Vec<Claim>> {
    let claims = parse_claims(source, &runs.layout)?;
    require_times(source, &claims, |cell| times_of(runs, cell).is_some()).map(|()| claims)
}

/// The verdicts that end a summary. Claims that cannot be read are for `verify` to refuse, and only get a warning here.
pub(super) fn with_verdicts(
    folder: &Path,
    runs: &Runs,
    show: impl FnOnce(&[Judgement]) -> String,
) -> String {
    let copy = folder.join(SWEEP_COPY);
    let read = || claims_about(&Source::read(&copy)?, runs);
    let claims = copy
        .exists()
        .then(read)
        .transpose()
        .inspect_err(|cause| console::warn([cause.to_string()]));
    let claims = claims.ok().flatten().unwrap_or_default();
    let estimator = Estimator::new(runs);
    show(&claims.iter().map(|claim| judge(claim, &estimator)).collect::<Vec<_>>())
}

pub(super) fn check(arguments: &Check, registry: &Registry) -> Result<Answer> {
    let mut impatient = registry.clone();
    impatient.stops_at_first_failure = true;
    let mut plan = execute::load(&arguments.sweep, &impatient)?;
    console::warn(&plan.warnings);
    let pool = execute::thread_pool(arguments.threads)?;
    let threads = pool.current_num_threads();
    let mut checkup = inspect::check::checkup(&plan, &pool);
    console::print(&tables::check::findings(&checkup))?;
    if arguments.pilot && checkup.passes() {
        plan = plan.with_findings(std::mem::take(&mut checkup.found), registry)?;
        plan.code.journal.open_in_memory();
        let picks = inspect::check::picks(&plan.layout);
        let pilot = || pool.install(|| inspect::pilot::forecast(&plan, &picks));
        let forecast = execute::checks::showing_calls(&plan, "the pilot is running", false, pilot);
        if let Some(cause) = forecast.unfit.as_ref().filter(|_| plan.layout.tunes_on_stand_ins) {
            console::print(&format!("\nFAIL  {}\n", console::printable(cause)))?;
            return Ok(Answer::No);
        }
        console::print(&tables::check::pilot(&plan.layout, &checkup, &forecast, threads))?;
    } else {
        console::print(&tables::check::estimate(&plan.layout, &checkup, threads))?;
    }
    console::print(&tables::check::conclusion(&plan.layout, &checkup))?;
    Ok(checkup.passes().into())
}

/// For the Python package, which gives the same requests to a notebook's own objects.
pub(super) fn rehearse(sweep: &Path, registry: &Registry) -> Result<()> {
    let plan = execute::load(sweep, registry)?;
    print_json(&plan.code.transcribe(|| inspect::rehearse(&plan)))
}

pub(super) fn verify(arguments: &Verify) -> Result<Answer> {
    let folder = &arguments.source.dir;
    let stored = open(&arguments.source.dir)?;
    let claims = claims(&arguments.source, &stored)?;
    if claims.is_empty() {
        let file = arguments.source.claims.clone().unwrap_or_else(|| folder.join(SWEEP_COPY));
        return Err(Error::NoClaims(format!(
            "{} has no claims to verify; add a [[claim]] table to it",
            file.display()
        )));
    }
    let estimator = Estimator::new(&stored.runs);
    let judgements: Vec<_> = claims.iter().map(|claim| judge(claim, &estimator)).collect();
    match arguments.format {
        CheckFormat::Table => {
            console::print(&verdicts::terminal(&stored.runs.layout, &judgements))?
        }
        CheckFormat::Json => print_json(&verdicts::json(&judgements))?,
    }
    if judgements.iter().flat_map(|judgement| &judgement.groups).any(|group| group.missing_runs > 0)
    {
        return Err(Error::Work(
            "some claims are about runs that are missing; finish the sweep to judge them".into(),
        ));
    }
    Ok(judgements.iter().all(|judgement| judgement.verdict == Verdict::Supported).into())
}

pub(super) fn compare(arguments: &Compare) -> Result<Answer> {
    let (base, new) =
        rayon::join(|| Stored::open(&arguments.base), || Stored::open(&arguments.new));
    let base = announced(&arguments.base, base?).runs;
    let new = announced(&arguments.new, new?).runs;
    let comparison = analysis::compare::compare(&base, &new, arguments.threshold);
    if comparison.paired == 0 {
        return Err(Error::Input(format!(
            "{} and {} have no run in common; compare folders made from the same sweep, with the same seed, tolerance and solver keys",
            arguments.base.display(),
            arguments.new.display()
        )));
    }
    let budgets = [&base, &new].map(|runs| runs.layout.stop.describe_budget());
    console::warn(
        (budgets[0] != budgets[1])
            .then(|| format!("the budgets differ: {} and {}", budgets[0], budgets[1])),
    );
    match arguments.format {
        CheckFormat::Table => {
            console::print(&tables::compare::terminal(&base.layout, &comparison, arguments.exact))?
        }
        CheckFormat::Json => {
            print_json(&tables::compare::json(&base.layout, &comparison, arguments.exact))?
        }
    }
    Ok(comparison.passes(arguments.exact).into())
}

pub(super) fn audit(arguments: &Audit, registry: &Registry) -> Result<Answer> {
    let plan = execute::load(&arguments.sweep, registry)?;
    let pool = execute::thread_pool(arguments.threads)?;
    let audit = pool.install(|| inspect::audit::audit(&plan, arguments.instances))?;
    match arguments.format {
        CheckFormat::Table => console::print(&tables::audit::terminal(&audit))?,
        CheckFormat::Json => {
            console::warn(audit.checked_nothing().then_some("nothing was checked"));
            print_json(&tables::audit::json(&audit))?
        }
    }
    Ok(audit.passes().into())
}
