//! Imports run one way: between modules as docs/development.md lists them, and within each folder.

use crate::imports::{self, Route};
use crate::support::in_repository;
use std::collections::{BTreeMap, BTreeSet};

/// Each file's text, by its path within `src`.
type Files = BTreeMap<String, String>;

fn sources(folder: &str) -> Files {
    let mut files = Files::new();
    for entry in in_repository("src").join(folder).read_dir().unwrap().map(Result::unwrap) {
        let path = format!("{folder}{}", entry.file_name().display());
        if entry.path().is_dir() {
            files.extend(sources(&format!("{path}/")));
        } else if path.ends_with(".rs") {
            files.insert(path, std::fs::read_to_string(entry.path()).unwrap());
        }
    }
    files
}

/// The uses of a module that comes later in `order` than its user.
fn upward_uses(files: &Files, order: &[&str]) -> Vec<String> {
    let rank = |module: &Route| {
        order.iter().position(|name| module.first().is_some_and(|top| top == name))
    };
    let mut found = Vec::new();
    for (user, used) in imports::graph(files) {
        // lib.rs has no rank, and may use them all.
        let Some(own_rank) = rank(&user) else { continue };
        for later in used.iter().filter(|module| rank(module) > Some(own_rank)) {
            found.push(format!("{} uses {}", user.join("/"), later.join("/")));
        }
    }
    found
}

/// Each group of a folder's files, or subfolders, that all lead to each other. The folder's own
/// `mod.rs` is in none.
fn circles(files: &Files) -> Vec<String> {
    let mut siblings_used: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for (user, used) in imports::graph(files) {
        for module in used {
            if let Some(fork) = user.iter().zip(&module).position(|(a, b)| a != b)
                && fork > 0
            {
                let siblings = siblings_used.entry(user[..=fork].join("/")).or_default();
                siblings.insert(module[..=fork].join("/"));
            }
        }
    }

    let leads_to = |from: &String, to: &String| {
        let mut reached = BTreeSet::new();
        let mut pending = vec![from];
        while let Some(module) = pending.pop() {
            let next = siblings_used.get(module).into_iter().flatten();
            pending.extend(next.filter(|&sibling| reached.insert(sibling)));
        }
        reached.contains(to)
    };
    let mut circles = BTreeSet::new();
    for module in siblings_used.keys().filter(|module| leads_to(module, module)) {
        let members =
            siblings_used.keys().filter(|other| leads_to(module, other) && leads_to(other, module));
        circles.insert(members.cloned().collect::<Vec<_>>().join(", "));
    }
    circles.into_iter().collect()
}

#[test]
fn a_module_uses_only_those_listed_before_it() {
    let page = std::fs::read_to_string(in_repository("docs/development.md")).unwrap();
    let first_columns = page
        .lines()
        .filter(|line| line.starts_with("| `"))
        .filter_map(|line| line.split('|').nth(1));
    let order: Vec<&str> =
        first_columns.flat_map(|column| column.split('`').skip(1).step_by(2)).collect();

    let files = sources("");
    let tops = files.keys().filter_map(|path| path.split(['/', '.']).next());
    let present: BTreeSet<&str> = tops.filter(|top| !["lib", "main"].contains(top)).collect();
    let mut listed = order.clone();
    listed.sort();
    assert_eq!(listed, Vec::from_iter(present), "the table must list each module once");

    let upward = upward_uses(&files, &order);
    assert!(upward.is_empty(), "{upward:#?}");
}

#[test]
fn the_files_of_a_folder_form_no_circle() {
    let circles = circles(&sources(""));
    assert!(circles.is_empty(), "{circles:#?}");
}

/// A small crate with no fault, but for what `edits` put in place of its files.
fn sample(edits: &[(&str, &str)]) -> Files {
    let sound = [
        ("lib.rs", "pub use high::Thing;"),
        ("high.rs", "use crate::low::a::A;"),
        ("low/mod.rs", "pub use a::A; use self::b::B;"),
        ("low/a.rs", "use super::b::B;"),
        ("low/b.rs", "use super::{Shared, deep::c};"),
        ("low/deep/mod.rs", ""),
        ("low/deep/c.rs", ""),
        ("low/tests.rs", "use crate::high; use super::*;"),
    ];
    sound.iter().chain(edits).map(|(path, text)| (path.to_string(), text.to_string())).collect()
}

#[test]
fn an_upward_use_is_found_in_every_form() {
    let upward = |text| upward_uses(&sample(&[("low/a.rs", text)]), &["low", "high"]);
    for text in [
        "use crate::high;",
        "use crate::{low, high};",
        "use crate::{\n low::{b::{self, B}},\n high::{Thing as Other},\n};",
        "use {std::fmt, crate::high::*};",
        "use crate::*;",
        "use crate::Thing;",
        "use super::super::high::Thing;",
        "fn f() { crate::high::g::<u8>() }",
        "fn f() { Vec::<crate::high::Thing>::new() }",
        "fn f<'a>(x: &'a str) { g('\"', '\\'', \"\\\" //\", r\"\\\", crate::high::G) }",
        "mod inner { fn f() {} use super::super::super::high; }",
    ] {
        assert_eq!(upward(text), ["low/a uses high"], "{text}");
    }
    for text in [
        "/// See [`crate::high::Thing`].",
        "/* crate::high */ const A: &str = \"crate::high\";",
        "const A: &str = r#\"a \" crate::high \"#;",
        "use other::high::Thing;",
        "mod inner { use super::super::*; }",
    ] {
        assert!(upward(text).is_empty(), "{text}");
    }
}

#[test]
fn a_circle_is_found_however_it_is_closed() {
    assert!(circles(&sample(&[])).is_empty());
    for text in ["use super::a::A;", "use super::A;", "use super::*;", "type B = crate::low::a::A;"]
    {
        assert_eq!(circles(&sample(&[("low/b.rs", text)])), ["low/a, low/b"], "{text}");
    }
    let through_a_subfolder = sample(&[("low/deep/c.rs", "use super::super::a;")]);
    assert_eq!(circles(&through_a_subfolder), ["low/a, low/b, low/deep"]);
}
