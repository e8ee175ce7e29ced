//! The modules against the table in docs/development.md.

use crate::support::in_repository;
use std::path::{Path, PathBuf};

fn sources(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => Vec::from_iter(Some(path.with_extension("rs")).filter(|file| file.exists())),
    }
}

#[test]
fn a_module_uses_only_those_listed_before_it() {
    let page = std::fs::read_to_string(in_repository("docs/development.md")).unwrap();
    let first_columns = page
        .lines()
        .filter(|line| line.starts_with("| `"))
        .filter_map(|line| line.split('|').nth(1));
    let modules: Vec<&str> =
        first_columns.flat_map(|column| column.split('`').skip(1).step_by(2)).collect();
    // All but lib.rs and main.rs.
    assert_eq!(modules.len() + 2, in_repository("src").read_dir().unwrap().count());
    for (rank, module) in modules.iter().enumerate() {
        for file in sources(&in_repository(&format!("src/{module}"))) {
            let text = std::fs::read_to_string(&file).unwrap();
            let uses = |later: &&&str| {
                text.contains(&format!("crate::{later}::"))
                    || text.contains(&format!("crate::{later};"))
            };
            let upward = modules[rank + 1..].iter().find(uses);
            assert!(
                upward.is_none() || file.ends_with("tests.rs"),
                "{} uses {upward:?}",
                file.display()
            );
        }
    }
}
