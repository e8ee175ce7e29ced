//! The families and solvers that a sweep file brings with it: Python, or a command.

use super::registry::Registry;
use crate::external::{Code, Loader, READY_SOLVERS, names_python};
use crate::input::document::{Data, Mistake, Node};
use crate::input::files::Files;
use crate::settings::{Key, plain_name};
use std::time::Duration;

fn text<'a>(table: &'a Node, key: &str) -> Option<(&'a Node, &'a str)> {
    let node = table.get(key)?;
    if let Data::Text(text) = &node.data { Some((node, text.trim())) } else { None }
}

/// `registry` with the sweep's own code loaded into it; `None` if the sweep names none.
pub(super) fn load(
    root: &Node,
    files: &mut Files,
    registry: &Registry,
) -> Result<Option<(Registry, Code)>, Mistake> {
    let family = root.get("problem").and_then(|table| text(table, "family"));
    let tables = root.get("solver").map_or(&[][..], Node::items);
    let methods: Vec<(&Node, &str)> =
        tables.iter().filter_map(|table| text(table, "method")).collect();
    let own_family = family.filter(|(_, name)| {
        (names_python(name) || plain_name(name) == "command")
            && registry.families.iter().all(|known| plain_name(known.name()) != plain_name(name))
    });
    let is_own = |name: &str| {
        (names_python(name) || READY_SOLVERS.contains(&&*plain_name(name)))
            && registry.solvers.iter().all(|known| plain_name(known.name()) != plain_name(name))
    };
    let own_methods: Vec<_> = methods.iter().copied().filter(|(_, name)| is_own(name)).collect();
    let Some((node, name)) = own_family.or(own_methods.first().copied()) else { return Ok(None) };
    if !registry.runs_code {
        return Err(node.mistake(format!(
            "the sweep names the code {name:?}, which this command does not run"
        )));
    }

    let (mut loader, mut registry) = (loader(root, files)?, registry.clone());
    let cannot_load = |node: &Node, name: &str, cause: String| {
        node.mistake(format!("cannot load {name}: {cause}"))
    };
    let mut keys = Vec::new();
    if let Some((node, name)) = own_family {
        let family = if names_python(name) {
            loader.python_family(name).map_err(|cause| cannot_load(node, name, cause))?
        } else {
            let (node, command) = root.get("problem").and_then(|table| text(table, "command")).ok_or_else(|| {
                node.mistake("family = \"command\" needs one `command` in quotes, such as command = \"octave -q rig.m\"")
            })?;
            loader.command_family(command).map_err(|cause| cannot_load(node, "`command`", cause))?
        };
        keys.extend(family.keys().into_iter().map(|key| (key, true)));
        registry.families.push(family);
    }
    let mut names: Vec<(String, &Node)> = own_methods
        .into_iter()
        .map(|(node, name)| (if names_python(name) { name.into() } else { plain_name(name) }, node))
        .collect();
    names.sort_by(|a, b| a.0.cmp(&b.0));
    names.dedup_by(|a, b| a.0 == b.0);
    for (name, node) in names {
        let solver =
            loader.python_solver(&name).map_err(|cause| cannot_load(node, &name, cause))?;
        keys.extend(solver.keys().into_iter().map(|key| (key, false)));
        registry.solvers.push(solver);
    }

    // A family or method that the sweep does not use has no claim on the name of a key.
    let stays = |name: &str, others: Vec<Key>, side: bool| {
        let clashes = |other: &Key| {
            keys.iter().any(|(key, of_problem)| {
                key.name == other.name && (key.kind, *of_problem) != (other.kind, side)
            })
        };
        family.iter().chain(&methods).any(|(_, used)| plain_name(used) == plain_name(name))
            || !others.iter().any(clashes)
    };
    registry.families.retain(|known| stays(known.name(), known.keys(), true));
    registry.solvers.retain(|known| stays(known.name(), known.keys(), false));
    registry.columns().map_err(|clash| node.mistake(clash.to_string()))?;
    Ok(Some((registry, loader.code)))
}

fn loader<'a>(root: &Node, files: &'a mut Files) -> Result<Loader<'a>, Mistake> {
    let timeout = root
        .get("call_timeout")
        .map(|node| node.value(&Key::number("call_timeout", None).above(0.0).at_most(1e9)));
    let depends =
        root.get("depends").map_or(&[][..], Node::items).iter().map(|node| node.text("depends"));
    let inline =
        match root.get("code") {
            None => Default::default(),
            Some(Node { data: Data::Table(entries), .. }) => entries
                .iter()
                .map(|(name, node)| Ok((name.clone(), node.text("code")?)))
                .collect::<Result<_, _>>()?,
            Some(node) => return Err(node.mistake(
                "`code` is a table of file names and their text, such as \"mine.py\" = '''...'''",
            )),
        };
    Ok(Loader {
        files,
        inline,
        depends: depends.collect::<Result<_, _>>()?,
        timeout: timeout
            .transpose()?
            .and_then(|seconds| seconds.as_number())
            .map(Duration::from_secs_f64),
        code: Code::default(),
    })
}
