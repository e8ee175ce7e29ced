//! The families and solvers that a sweep file brings with it: Python, or a command.

use super::ranges::RANGES;
use crate::external::{Code, Loader, Mention, READY_SOLVERS, names_python};
use crate::failure::Failure;
use crate::input::document::{Data, Mistake, Node};
use crate::input::files::Files;
use crate::layout::{AUTO, TUNE};
use crate::run::prepared::{common_keys, common_solver_keys};
use crate::run::registry::Registry;
use crate::run::renamed_keys::ARGS;
use crate::settings::{Key, find_name, plain_name};
use std::collections::BTreeMap;
use std::time::Duration;

fn text<'a>(table: &'a Node, key: &str) -> Option<(&'a Node, &'a str)> {
    let node = table.get(key)?;
    if let Data::Text(text) = &node.data { Some((node, text.trim())) } else { None }
}

/// The family or method that a table names.
#[derive(Clone, Copy)]
struct Named<'a> {
    table: &'a Node,
    node: &'a Node,
    name: &'a str,
}

impl<'a> Named<'a> {
    fn by(key: &str, table: &'a Node) -> Option<Self> {
        text(table, key).map(|(node, name)| Self { table, node, name })
    }

    fn is(&self, name: &str) -> bool {
        plain_name(self.name) == plain_name(name)
    }

    fn cannot_load(&self, cause: Failure) -> Mistake {
        self.node.mistake(format!("cannot load {}: {cause}", self.name))
    }
}

/// `registry` with the sweep's own code loaded into it.
pub(crate) fn load(
    root: &Node,
    files: &mut Files,
    mut registry: Registry,
) -> Result<(Registry, Code), Mistake> {
    let family = root.get("problem").and_then(|table| Named::by("family", table));
    let tables = root.get("solver").map_or(&[][..], Node::items);
    let methods: Vec<Named> =
        tables.iter().filter_map(|table| Named::by("method", table)).collect();
    let own_family = family.filter(|family| {
        (names_python(family.name) || family.is("command"))
            && !registry.families.iter().any(|known| family.is(known.name()))
    });
    let mut own_methods = BTreeMap::<String, Vec<Named>>::new();
    for method in &methods {
        let ready = READY_SOLVERS.into_iter().find(|ready| method.is(ready));
        if let Some(name) = ready.or(names_python(method.name).then_some(method.name))
            && !registry.solvers.iter().any(|known| method.is(known.name()))
        {
            own_methods.entry(name.into()).or_default().push(*method);
        }
    }
    let Some(first) = own_family.or(own_methods.values().flatten().next().copied()) else {
        return Ok((registry, Code::default()));
    };
    if !registry.runs_code {
        return Err(first.node.mistake(format!(
            "the sweep names the code {:?}, which this command does not run",
            first.name
        )));
    }

    let mut loader = loader(root, files)?;
    let mut keys = Vec::new();
    if let Some(named) = own_family {
        let family = if names_python(named.name) {
            let mentions = mentions(named.table, &["family"], &common_keys());
            loader.python_family(named.name, &mentions).map_err(|cause| named.cannot_load(cause))?
        } else {
            let command = Named::by("command", named.table).ok_or_else(|| {
                named.node.mistake("family = \"command\" needs one `command` in quotes, such as command = \"octave -q rig.m\"")
            })?;
            let family = loader.command_family(command.name);
            family.map_err(|cause| Named { name: "`command`", ..command }.cannot_load(cause))?
        };
        keys.extend(family.keys().into_iter().map(|key| (key, true)));
        registry.families.push(family);
    }
    for (name, uses) in &own_methods {
        let common = common_solver_keys();
        let mentions: Vec<Mention> = uses
            .iter()
            .flat_map(|named| mentions(named.table, &["method", TUNE, RANGES, "label"], &common))
            .collect();
        let solver = loader.python_solver(name, &mentions);
        let solver = solver.map_err(|cause| uses[0].cannot_load(cause))?;
        keys.extend(solver.keys().into_iter().map(|key| (key, false)));
        registry.solvers.push(solver);
    }

    // A family or method that the sweep does not use has no claim on the name of a key.
    keys.retain(|(key, _)| !key.is_later);
    let stays = |name: &str, others: Vec<Key>, side: bool| {
        let clashes = |other: &Key| {
            keys.iter().any(|(key, of_problem)| {
                key.name == other.name && (key.kind, *of_problem) != (other.kind, side)
            })
        };
        family.iter().chain(&methods).any(|used| used.is(name)) || !others.iter().any(clashes)
    };
    registry.families.retain(|known| stays(known.name(), known.keys(), true));
    registry.solvers.retain(|known| stays(known.name(), known.keys(), false));
    Ok((registry, loader.code))
}

/// The entries of a table and of its `args`, by the names that the code would have for them.
fn mentions<'a>(table: &'a Node, directives: &[&str], common: &[Key]) -> Vec<Mention<'a>> {
    let mut ours = [directives, &[ARGS]].concat();
    ours.extend(common.iter().map(|key| key.name));
    let direct = table.entries().iter().map(|(name, node)| Mention {
        name: name.strip_prefix("args_").unwrap_or(name).trim(),
        node,
        is_gcsweeps: find_name(name, &ours).is_ok(),
    });
    let args = table.get(ARGS).into_iter().flat_map(Node::entries);
    let args = args.map(|(name, node)| Mention { name: name.trim(), node, is_gcsweeps: false });
    // A range, too, makes a key of a keyword that has no default or goes to **kwargs.
    let is_auto = text(table, TUNE).is_some_and(|(_, word)| plain_name(word) == AUTO);
    let ranges = table.get(RANGES).filter(|_| is_auto).into_iter().flat_map(Node::entries);
    let ranges = ranges.map(|(name, node)| Mention {
        name: name.trim(),
        node,
        is_gcsweeps: find_name(name, &ours).is_ok(),
    });
    direct.chain(args).chain(ranges).collect()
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
