//! The matrices of one problem, from the sweep file, an instance file or files of their own.

use super::document::{Data, Node};
use super::files::Files;
use super::formats::{self, Content, Datum, Variable};
use super::json;
use super::matrix_file::{self, Request, listed};
use super::shape::{Shape, fit_from_file, from_node};
use crate::error::Invalid;
use crate::settings::{Key, Value};
use ndarray::Array2;
use std::path::Path;

const NOTES: [&str; 5] = ["family", "description", "source", "license", "X"];

/// What was read, for the user to check.
#[derive(Default)]
pub struct Log {
    /// Each matrix with its shape and its file.
    pub read: Vec<String>,
    pub warnings: Vec<String>,
}

enum Instance {
    Json(Node),
    Variables(Content),
}

pub struct Matrices<'a> {
    files: &'a mut Files,
    log: &'a mut Log,
    inline: &'a [(&'static str, Node)],
    /// The instance file's path as typed, and its content.
    instance: Option<(String, Instance)>,
    commas_separate: bool,
}

impl<'a> Matrices<'a> {
    /// `None` if the sweep gives neither an instance file nor a matrix.
    pub fn open(
        files: &'a mut Files,
        log: &'a mut Log,
        inline: &'a [(&'static str, Node)],
        instance_file: Option<&str>,
        family: &str,
        keys: &[&str],
    ) -> Result<Option<Self>, Invalid> {
        let read =
            |path: &str| Ok((path.to_owned(), read_instance(path, files.read(path)?, keys, log)?));
        let instance = instance_file
            .map(read)
            .transpose()
            .map_err(|cause: String| Invalid::new("file", cause))?;
        if instance.is_none() && inline.is_empty() {
            return Ok(None);
        }

        let matrices = Self { files, log, inline, instance, commas_separate: false };
        match matrices.value(&Key::text("family"))? {
            Some(other) if !other.to_string().trim().eq_ignore_ascii_case(family) => {
                Err(Invalid::new(
                    "file",
                    format!(
                        "{} holds an instance of family {:?}; set `family` to that",
                        instance_file.unwrap_or_default(),
                        other.to_string()
                    ),
                ))
            }
            _ => Ok(Some(matrices)),
        }
    }

    fn inline(&self, key: &str) -> Option<&'a Node> {
        self.inline.iter().find(|(name, _)| *name == key).map(|(_, node)| node)
    }

    /// The instance file, unless the sweep file gives this key, which takes precedence.
    fn instance_for(&self, key: &str) -> Option<&(String, Instance)> {
        self.instance.as_ref().filter(|_| self.inline(key).is_none())
    }

    /// An error about `key`, placed where its value was given.
    pub fn invalid(&self, key: &str, message: impl AsRef<str>) -> Invalid {
        match self.instance_for(key) {
            Some((path, _)) => Invalid::new("file", format!("{path}: {}", message.as_ref())),
            None => Invalid::new(key, message.as_ref()),
        }
    }

    /// A plain value from the instance file.
    pub fn value(&self, key: &Key) -> Result<Option<Value>, Invalid> {
        let from_variable =
            |variable: &Variable| match matrix_file::load(variable, Shape::Vector(1))? {
                Datum::Text(text) => key.accept_text(&text),
                Datum::Matrix(number) if number.len() == 1 => key.accept_number(number[(0, 0)]),
                Datum::Matrix(_) => Err(key.refusal("a matrix")),
            };
        let value = match self.instance_for(key.name) {
            None => Ok(None),
            Some((_, Instance::Json(table))) => entry(table, key.name)
                .map(|node| node.value(key).map_err(|mistake| mistake.message))
                .transpose(),
            Some((_, Instance::Variables(content))) => {
                with_variable(content, key.name, from_variable)
            }
        };
        value.map_err(|message| self.invalid(key.name, message))
    }

    pub fn required(&mut self, key: &str, shape: Shape) -> Result<Array2<f64>, Invalid> {
        let mend = match self.instance_for(key) {
            Some((path, Instance::Variables(_))) => {
                format!(
                    "save it under that very name, or pick it in the sweep file, as in {key} = \"{path}:NAME\""
                )
            }
            _ => "add it, as a list of rows".into(),
        };
        self.optional(key, shape)?
            .ok_or_else(|| self.invalid(key, format!("`{key}` is missing; {mend}")))
    }

    pub fn optional(&mut self, key: &str, shape: Shape) -> Result<Option<Array2<f64>>, Invalid> {
        let found = self.find(key, shape).map_err(|message| self.invalid(key, message))?;
        let Some((matrix, source)) = found else { return Ok(None) };
        self.log.read.push(format!("{key}: {} × {} from {source}", matrix.nrows(), matrix.ncols()));
        Ok(Some(matrix))
    }

    /// With where it came from.
    fn find(&mut self, key: &str, shape: Shape) -> Result<Option<(Array2<f64>, String)>, String> {
        let (node, path) = match self.instance_for(key) {
            None => (self.inline(key), None),
            Some((path, Instance::Json(table))) => (entry(table, key), Some(path)),
            Some((path, Instance::Variables(content))) => {
                let load = |variable: &Variable| {
                    fit_from_file(key, matrix_file::load_matrix(variable, shape)?, shape)
                };
                return Ok(with_variable(content, key, load)?.map(|matrix| (matrix, path.clone())));
            }
        };
        match node {
            None => Ok(None),
            Some(Node { data: Data::Text(name), .. }) => {
                let folder =
                    path.and_then(|file| Path::new(file).parent()).unwrap_or(Path::new(""));
                self.read_file(key, &folder.join(name).to_string_lossy(), shape).map(Some)
            }
            Some(node) => Ok(Some((
                from_node(key, node, shape)?,
                path.map_or("the sweep file", |path| path).into(),
            ))),
        }
    }

    fn read_file(
        &mut self,
        key: &str,
        name: &str,
        shape: Shape,
    ) -> Result<(Array2<f64>, String), String> {
        let (path, variable) = match name.rsplit_once(':') {
            Some((path, variable)) if !self.files.has(name) && !variable.contains(['/', '\\']) => {
                (path, Some(variable))
            }
            _ => (name, None),
        };
        let content = self.files.read(path).map_err(|cause| format!("`{key}`: {cause}"))?;
        let read =
            Request { key, path, variable, shape }.read(&content, &mut self.commas_separate)?;
        self.log.warnings.extend(read.warning);
        let variable = read.variable.map_or(String::new(), |name| format!(":{name}"));
        let skipped = if read.skipped.is_empty() {
            String::new()
        } else {
            format!(" (skipped: {})", listed(&read.skipped))
        };
        Ok((read.matrix, format!("{path}{variable}{skipped}")))
    }
}

fn entry<'a>(table: &'a Node, key: &str) -> Option<&'a Node> {
    table.get(key).filter(|node| node.data != Data::Null)
}

fn with_variable<T>(
    content: &Content,
    name: &str,
    read: impl Fn(&Variable) -> Result<T, String>,
) -> Result<Option<T>, String> {
    let variables = formats::variables(content).unwrap_or(Ok(Vec::new()))?;
    matrix_file::named(&variables, name)?.map(read).transpose()
}

/// JSON is typed by hand, so an unknown key is a slip. A saved workspace holds all sorts.
fn read_instance(
    path: &str,
    content: Content,
    keys: &[&str],
    log: &mut Log,
) -> Result<Instance, String> {
    let Some(variables) = formats::variables(&content) else {
        let node = json::parse(&String::from_utf8_lossy(content.bytes()))
            .map_err(|mistake| mistake.in_file(path))?;
        node.check_keys("an instance file", &[keys, &NOTES].concat())
            .map_err(|mistake| mistake.in_file(path))?;
        return Ok(Instance::Json(node));
    };
    let variables = variables.map_err(|cause| format!("{path}: {cause}"))?;
    let names = matrix_file::names(&variables);
    if names == [""] {
        return Err(format!(
            "{path} holds one matrix with no name, not a whole instance; give it to a key, as in {} = {path:?}",
            keys[0]
        ));
    }

    let skipped: Vec<&str> =
        names.iter().copied().filter(|name| !keys.contains(name) && *name != "family").collect();
    // A lower-case n is nearly always the number of states.
    for key in keys.iter().filter(|key| !names.contains(key) && **key != "N") {
        if let Some(name) = skipped.iter().find(|name| name.eq_ignore_ascii_case(key)) {
            log.warnings.push(format!("{path}: `{name}` is skipped, as only `{key}` is a key; to use it, write {key} = \"{path}:{name}\""));
        }
    }
    if !skipped.is_empty() {
        log.read.push(format!("{path} (skipped: {})", listed(&skipped)));
    }
    Ok(Instance::Variables(content.clone()))
}
