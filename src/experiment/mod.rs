//! Running a sweep into a folder: what is already there, what is left to do, and the tables.

mod compute;
pub mod signals;
pub mod tables;

use crate::analysis::claim::parse_claims;
use crate::console;
use crate::error::{Error, Result};
use crate::meter::outcome::{Outcome, Status};
use crate::numeric::dispatch::InstructionSet;
use crate::store::lock::Lock;
use crate::store::manifest::Manifest;
use crate::store::{folder, parts};
use crate::sweep::file::Source;
use crate::sweep::limits::{BYTES_PER_ROW, memory_limit};
use crate::sweep::plan::Plan;
use crate::sweep::registry::Registry;
use crate::sweep::runs::Runs;
use crate::sweep::shard::{self, Shard};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use tables::Finished;

/// Runs or resumes the sweep in `sweep_file`, as `gcsweep run --quiet` does, and writes its tables
/// to the folder `out`. Only warnings are printed.
pub fn run_sweep(
    registry: &Registry,
    sweep_file: impl AsRef<Path>,
    out: impl AsRef<Path>,
) -> Result<()> {
    InstructionSet::from_environment().map_err(Error::Input)?;
    let plan = load(sweep_file.as_ref(), registry)?;
    console::warn(&plan.warnings);
    let options = Options {
        out: out.as_ref().into(),
        threads: None,
        shard: None,
        overwrite: false,
        quiet: true,
    };
    run(Arc::new(plan), &options).map(drop)
}

pub struct Options {
    pub out: PathBuf,
    pub threads: Option<usize>,
    pub shard: Option<Shard>,
    pub overwrite: bool,
    pub quiet: bool,
}

/// The plan of a sweep file, or of the sweep that a result folder holds, with its claims checked.
pub fn load(path: &Path, registry: &Registry) -> Result<Plan> {
    let source = if path.is_dir() {
        folder::source(path, &Manifest::read(path)?)
    } else {
        Source::read(path)?
    };
    let plan = Plan::new(source, registry)?;
    parse_claims(&plan.source, &plan.layout)?;
    Ok(plan)
}

/// The memory that the command is expected to need, in bytes, if this machine has that much.
pub fn check_memory(plan: &Plan, options: &Options) -> Result<f64> {
    let threads = options
        .threads
        .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
    let busy = threads.min(plan.layout.problems.len() * plan.layout.instances);
    let per_run = if options.shard.is_some() { 8.0 } else { BYTES_PER_ROW };
    let needed = plan.layout.runs() as f64 * per_run + busy as f64 * plan.instance_bytes();
    match memory_limit().filter(|&limit| needed > limit) {
        None => Ok(needed),
        Some(limit) => Err(Error::Input(format!(
            "{}: the sweep needs about {:.1} GB of memory, above this machine's limit of {:.1} GB; lower `instances`, the dimension or --threads",
            plan.source.label,
            needed / 1e9,
            limit / 1e9
        ))),
    }
}

/// Which runs this command should compute, given the rows that `keep` is shown.
pub fn survey(
    plan: &Plan,
    options: &Options,
    mut keep: impl FnMut(usize, Outcome),
) -> Result<(Vec<bool>, parts::Scan)> {
    let layout = &plan.layout;
    let mut wanted = vec![true; layout.runs()];
    let receive = |run: usize, outcome: Outcome| {
        let lacks_trace =
            run % layout.instances < layout.traced_instances && outcome.trace.is_none();
        // An error may have been mended since, so it is tried again.
        if outcome.status != Status::Error && !lacks_trace {
            wanted[run] = false;
            keep(run, outcome);
        }
    };
    let scan = if options.overwrite {
        parts::Scan::default()
    } else {
        parts::scan(&options.out, layout, receive)?
    };
    if let Some(shard) = options.shard {
        let owners = shard::owners(layout, shard.count);
        wanted
            .iter_mut()
            .zip(owners)
            .for_each(|(wanted, owner)| *wanted &= owner as usize == shard.index);
    }
    Ok((wanted, scan))
}

/// Makes `options.out` the folder of this plan. The caller holds a lock on it.
pub fn adopt(plan: &Plan, out: &Path, shards: Option<usize>) -> Result<()> {
    let (_turn, mut warnings) = (Lock::manifest(out)?, Vec::new());
    let adopted = folder::adopt(out, plan, shards, &mut warnings);
    console::warn(warnings);
    adopted
}

/// Computes what is missing. A whole sweep ends with its tables; a shard leaves them to `merge`.
pub fn run(plan: Arc<Plan>, options: &Options) -> Result<Option<Finished>> {
    let out = &options.out;
    check_memory(&plan, options)?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(options.threads.unwrap_or(0)).build();
    let pool = pool.map_err(|cause| {
        Error::Work(format!("cannot start the threads: {cause}; lower --threads"))
    })?;
    let _lock = options.shard.map_or_else(|| Lock::whole(out), |shard| Lock::shard(out, shard))?;
    if options.overwrite {
        folder::clear(out)?;
    }
    adopt(&plan, out, options.shard.map(|shard| shard.count))?;

    let mut runs = options.shard.is_none().then(|| Runs::empty(plan.layout.clone()));
    let mut keep = |run: usize, outcome| {
        if let Some(runs) = &mut runs {
            runs.rows[run] = Some(outcome);
        }
    };
    let (wanted, scan) = survey(&plan, options, &mut keep)?;
    for path in &scan.damaged {
        console::warn([format!("{} is damaged; its runs are computed again", path.display())]);
        // Set aside rather than deleted. If another shard was quicker, it is gone already.
        let _ = std::fs::rename(path, path.with_extension("damaged"));
    }
    let to_do = wanted.iter().filter(|&&wanted| wanted).count();
    if !options.quiet {
        announce(&plan, options, to_do, scan.foreign_rows);
    }
    let timings = compute::compute(&plan, wanted, &pool, options, keep)?;

    let _turn = Lock::manifest(out)?;
    let mut manifest = Manifest::read(out)?;
    manifest.timings.run_seconds += timings.run_seconds;
    manifest.timings.parts_seconds += timings.parts_seconds;
    (manifest.threads, manifest.runs_computed) = (pool.current_num_threads(), to_do);
    match runs {
        Some(runs) => pool.install(|| tables::write(out, manifest, runs)).map(Some),
        None => Manifest { complete: manifest.complete && to_do == 0, ..manifest }
            .write(out)
            .map(|()| None),
    }
}

fn announce(plan: &Plan, options: &Options, to_do: usize, foreign_rows: usize) {
    let (name, total) = (&plan.layout.name, plan.layout.runs());
    console::note(&match options.shard {
        Some(shard) => {
            format!("{name}: shard {shard} has {to_do} runs to compute, of the sweep's {total}")
        }
        None if to_do == total => format!("{name}: {total} runs to compute"),
        None => format!("{name}: {to_do} runs to compute, {} reused", total - to_do),
    });
    if foreign_rows > 0 {
        console::note(&format!(
            "{foreign_rows} saved runs are not in this sweep; they are kept, and return if it asks for them again"
        ));
    }
}
