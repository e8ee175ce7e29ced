//! The command line: arguments in, exit status out.

mod arguments;
mod check;
mod init;
mod minimize;
mod replay;
mod run;
mod show;

use crate::console;
use crate::error::{Error, Result};
use crate::execute::allocator;
use crate::numeric::dispatch::InstructionSet;
use crate::run::registry::Registry;
use crate::store::stored::Stored;
use crate::tuning;
use arguments::{Arguments, Command};
use clap::error::ContextKind;
use clap::{CommandFactory, Parser};
use std::path::Path;
use std::process::ExitCode;

/// The whole `gcsweep` command line, with the families and solvers of `registry`.
pub fn main(registry: Registry) -> ExitCode {
    allocator::keep_large_blocks_apart();
    #[cfg(windows)]
    crate::external::bind_all_children();
    crate::failure::silence_contained_panics();
    match parse().and_then(|arguments| execute(arguments.command, &registry)) {
        Ok(Answer::Yes) => ExitCode::SUCCESS,
        Ok(Answer::No) => ExitCode::from(1),
        Err(error) => {
            console::fail(&error);
            ExitCode::from(error.exit_status())
        }
    }
}

fn parse() -> Result<Arguments> {
    Arguments::try_parse().map_err(|error| {
        let flag = error.get(ContextKind::InvalidArg).filter(|_| console::is_for_python());
        let Some(flag) = flag.map(ToString::to_string) else { error.exit() };
        let name = flag.trim_start_matches('-').split(' ').next().unwrap_or_default();
        let value = error.get(ContextKind::InvalidValue).map(ToString::to_string);
        let cause = std::error::Error::source(&error).map(|cause| format!(": {cause}"));
        let value = value.unwrap_or_default();
        Error::Input(format!("`{name}` cannot be {value}{}", cause.unwrap_or_default()))
    })
}

/// What a command that checks something has found.
enum Answer {
    Yes,
    No,
}

impl From<bool> for Answer {
    fn from(passed: bool) -> Self {
        if passed { Self::Yes } else { Self::No }
    }
}

fn execute(command: Command, registry: &Registry) -> Result<Answer> {
    InstructionSet::from_environment()?;
    crate::execute::signals::install()
        .map_err(|cause| Error::Work(format!("cannot handle signals: {cause}")))?;
    use Command::{Compare, Export, Merge, Report, Summary, Verify};
    if matches!(command, Verify(_) | Compare(_) | Merge { .. } | Summary(_) | Report(_) | Export(_))
    {
        allocator::reuse_large_blocks();
    }
    match command {
        Command::Check(arguments) => return check::check(&arguments, registry),
        Command::Verify(arguments) => return check::verify(&arguments),
        Command::Compare(arguments) => return check::compare(&arguments),
        Command::Audit(arguments) => return check::audit(&arguments, registry),
        Command::Replay(arguments) => return replay::replay(&arguments, registry),
        Command::Run(arguments) => run::run(arguments, registry)?,
        Command::Submit(arguments) => run::submit(arguments, registry)?,
        Command::Rehearse { sweep } => check::rehearse(&sweep, registry)?,
        Command::Minimize => minimize::minimize()?,
        Command::Merge { dir } => run::merge(&dir)?,
        Command::Init(arguments) => init::init(arguments)?,
        Command::Summary(arguments) => show::summary(&arguments)?,
        Command::Report(arguments) => show::report(&arguments, registry)?,
        Command::Export(arguments) => show::export(&arguments, registry)?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "gcsweep", &mut script);
            console::output(|out| out.write_all(&script))?;
        }
    }
    Ok(Answer::Yes)
}

/// A folder's rows, with a warning about anything damaged or missing.
fn open(folder: &Path) -> Result<Stored> {
    Ok(announced(folder, Stored::open(folder)?))
}

fn announced(folder: &Path, mut stored: Stored) -> Stored {
    stored
        .warnings
        .extend(stored.shortfall().map(|shortfall| format!("{}: {shortfall}", folder.display())));
    stored.warnings.extend(tuning::warnings(&stored.runs));
    console::warn(&stored.warnings);
    stored
}

fn print_json(value: &serde_json::Value) -> Result<()> {
    console::print(&format!("{value:#}\n"))
}
