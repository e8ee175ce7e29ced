//! Which modules of a crate use which, read from its source text.

use std::collections::{BTreeMap, BTreeSet};

/// The names that lead from the crate's root to a module or an item.
pub type Route = Vec<String>;

/// For each file's module, the modules of the files that it uses. Files named `tests.rs` are left out.
/// `files` holds each file's text by its path within `src`.
pub fn graph(files: &BTreeMap<String, String>) -> BTreeMap<Route, BTreeSet<Route>> {
    let texts: BTreeMap<Route, &String> = files
        .iter()
        .filter(|(path, _)| *path != "main.rs" && !path.ends_with("/tests.rs"))
        .map(|(path, text)| (module_of(path), text))
        .collect();
    let modules: BTreeSet<Route> = texts.keys().cloned().collect();
    let mentions = texts
        .iter()
        .map(|(module, text)| (module.clone(), mentions(module, text, &modules)))
        .collect();
    let source = Source { modules, mentions };

    let mut graph = BTreeMap::new();
    for (module, mentions) in &source.mentions {
        let used = mentions.iter().flat_map(|mention| source.homes(&mention.route));
        graph.insert(module.clone(), used.collect());
    }
    graph
}

fn module_of(path: &str) -> Route {
    let names = path.trim_end_matches(".rs").split('/');
    names.filter(|name| !["mod", "lib"].contains(name)).map(String::from).collect()
}

struct Mention {
    route: Route,
    /// The name that a `use` gives it.
    alias: Option<String>,
}

struct Source {
    modules: BTreeSet<Route>,
    mentions: BTreeMap<Route, Vec<Mention>>,
}

impl Source {
    /// The modules that define what `route` names: one, or for a glob all of a folder.
    fn homes(&self, route: &[String]) -> Vec<Route> {
        let depth = (0..=route.len()).rfind(|&n| self.modules.contains(&route[..n])).unwrap();
        let (module, within) = route.split_at(depth);
        let Some((item, rest)) = within.split_first() else { return vec![module.to_vec()] };
        if item == "*" {
            return self.modules.iter().filter(|m| m.starts_with(module)).cloned().collect();
        }

        let passes_it_on = |mention: &&Mention| {
            mention.alias.as_ref() == Some(item) && !route.starts_with(&mention.route)
        };
        match self.mentions[module].iter().find(passes_it_on) {
            Some(import) => self.homes(&[&import.route, rest].concat()),
            None => vec![module.to_vec()],
        }
    }
}

/// Every path in a file that leads into its own crate.
fn mentions(module: &Route, text: &str, modules: &BTreeSet<Route>) -> Vec<Mention> {
    let tokens = tokens(text);
    let mut rest = &tokens[..];
    let mut found = Vec::new();
    // For each open brace, the name of the inline module that it begins, if any.
    let mut braces: Vec<Option<&str>> = Vec::new();
    loop {
        let mut paths = Vec::new();
        let mut is_import = false;
        rest = match rest {
            [] => return found,
            ["mod", name, "{", after @ ..] => {
                braces.push(Some(name));
                after
            }
            ["{", after @ ..] => {
                braces.push(None);
                after
            }
            ["}", after @ ..] => {
                braces.pop();
                after
            }
            ["use", after @ ..] => {
                is_import = braces.is_empty();
                read_tree(after, Vec::new(), &mut paths)
            }
            [name, "::", ..] if is_name(name) => read_tree(rest, Vec::new(), &mut paths),
            [_, after @ ..] => after,
        };
        for path in paths {
            let mut scope = module.clone();
            scope.extend(braces.iter().flatten().map(|name| name.to_string()));
            if let Some(route) = from_root(scope, &path.route, modules) {
                found.push(Mention { route, alias: path.alias.filter(|_| is_import) });
            }
        }
    }
}

/// Adds the paths of a tree such as `a::{b, c::{self, D as E}}`, and returns what follows it.
fn read_tree<'a>(
    tokens: &'a [&'a str],
    mut route: Route,
    paths: &mut Vec<Mention>,
) -> &'a [&'a str] {
    match tokens {
        ["{", inside @ ..] => {
            let mut rest = inside;
            while rest[0] != "}" {
                rest = read_tree(rest, route.clone(), paths);
                rest = rest.strip_prefix(&[","]).unwrap_or(rest);
            }
            &rest[1..]
        }
        [name, rest @ ..] if is_name(name) || *name == "*" => {
            if *name != "self" || route.is_empty() {
                route.push(name.to_string());
            }
            let (alias, rest) = match rest {
                ["::", rest @ ..] => return read_tree(rest, route, paths),
                ["as", alias, rest @ ..] => (Some(alias.to_string()), rest),
                _ => (route.last().cloned(), rest),
            };
            paths.push(Mention { route, alias });
            rest
        }
        // The path ends here, as generic arguments follow it.
        _ => {
            paths.push(Mention { route, alias: None });
            &tokens[1..]
        }
    }
}

/// `None` if the path, as written in the module `scope`, does not begin with a module of the crate.
fn from_root(mut scope: Route, path: &[String], modules: &BTreeSet<Route>) -> Option<Route> {
    let first = path.first()?;
    let is_child = modules.contains(&[&scope, &path[..1]].concat());
    if !is_child && !["crate", "super", "self"].contains(&first.as_str()) {
        return None;
    }
    for name in path {
        match name.as_str() {
            "crate" => scope.clear(),
            "super" => drop(scope.pop()),
            "self" => {}
            _ => scope.push(name.clone()),
        }
    }
    Some(scope)
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn is_name(token: &str) -> bool {
    token.chars().all(is_in_name)
}

/// Names, `::` and single marks. A string or a character is one token, and comments are dropped.
fn tokens(text: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        let (token, after) = rest.split_at(token_length(rest));
        if !token.starts_with("//") && !token.starts_with("/*") {
            tokens.push(token);
        }
        rest = after.trim_start();
    }
    tokens
}

fn token_length(text: &str) -> usize {
    let through = |from: usize, end: &str| {
        text[from..].find(end).map_or(text.len(), |at| from + at + end.len())
    };
    if let Some(raw) = text.strip_prefix('r').or(text.strip_prefix("br"))
        && let Some(content) = raw.trim_start_matches('#').strip_prefix('"')
    {
        let hashes = &raw[..raw.len() - content.len() - 1];
        return through(text.len() - content.len(), &format!("\"{hashes}"));
    }
    match text.chars().take(3).collect::<Vec<_>>()[..] {
        ['/', '/', ..] => through(2, "\n"),
        ['/', '*', ..] => through(2, "*/"),
        [':', ':', ..] => 2,
        ['\'', '\\', _] => through(3, "'"),
        ['\'', c, '\''] => c.len_utf8() + 2,
        ['"', ..] => {
            let mut at = 1;
            while text.as_bytes()[at] != b'"' {
                at += if text.as_bytes()[at] == b'\\' { 2 } else { 1 };
            }
            at + 1
        }
        [c, ..] if !is_in_name(c) => c.len_utf8(),
        _ => text.find(|c| !is_in_name(c)).unwrap_or(text.len()),
    }
}
