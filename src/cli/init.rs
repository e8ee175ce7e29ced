//! `init`

use super::arguments::Init;
use crate::atomic;
use crate::console;
use crate::error::{Error, Result, suggest};
use crate::read::presets::PRESETS;
use crate::report::tables::grid::Grid;
use crate::store::ownership;

pub(super) fn init(arguments: Init) -> Result<()> {
    let Some(name) = arguments.preset else {
        let mut grid = Grid::default();
        grid.left("preset", PRESETS.iter().map(|preset| preset.name.into()));
        grid.left("question", PRESETS.iter().map(|preset| preset.question().into()));
        return console::print(&grid.plain(""));
    };
    let names: Vec<&str> = PRESETS.iter().map(|preset| preset.name).collect();
    let preset = PRESETS
        .iter()
        .find(|preset| preset.name.eq_ignore_ascii_case(name.trim_end_matches(".toml")));
    let preset = preset.ok_or_else(|| {
        Error::Input(format!("unknown preset {name:?}; {}", suggest(&name, &names)))
    })?;

    let sweep = arguments.out.unwrap_or_else(|| format!("{}.toml", preset.name).into());
    let mut files: Vec<_> =
        preset.files().map(|(path, text)| (sweep.with_file_name(path), *text)).collect();
    files.retain(|(path, text)| !std::fs::read(path).is_ok_and(|bytes| bytes == text.as_bytes()));
    // --overwrite is for the file that the user names.
    if let Some((path, _)) = files.iter().find(|(path, _)| ownership::exists(path)) {
        return Err(ownership::refusal(path));
    }
    files.push((sweep.clone(), preset.text));
    if let Some((path, _)) = files.iter().find(|(path, _)| path.exists() && !arguments.overwrite) {
        return Err(Error::Input(format!(
            "{} already exists; choose another place with --out, or pass --overwrite",
            path.display()
        )));
    }
    for (path, text) in &files {
        atomic::write(path, text)?;
        console::print(&format!("wrote {}\n", path.display()))?;
    }
    console::note(&format!("run it with: gcsweep run {}", sweep.display()));
    Ok(())
}
