//! The matrices of one problem, from the sweep file, an instance file or files of their own.

use super::document::{Data, Mistake, Node};
use super::files::Files;
use super::formats::{self, Content, Datum, FileError};
use super::json;
use super::matrix_file::{self, Wanted, listed};
use super::shape::{Shape, fit_from_file, from_node};
use crate::error::Invalid;
use crate::numeric::matrix::Matrix;
use crate::settings::{Key, Value};
use std::path::Path;

const NOTES: [&str; 5] = ["family", "description", "source", "license", "X"];

/// What was read, for the user to check.
#[derive(Default)]
pub struct ReadLog {
    /// Each matrix with its shape and its file.
    pub read: Vec<String>,
    pub warnings: Vec<String>,
}

enum InstanceFile {
    Json(Node),
    Variables(Content),
}

pub struct Matrices<'a> {
    files: &'a mut Files,
    log: &'a mut ReadLog,
    inline: &'a [(&'static str, Node)],
    /// The instance file's path as typed, and its content.
    instance: Option<(String, InstanceFile)>,
    commas_separate: bool,
}

impl<'a> Matrices<'a> {
    /// `None` if the sweep gives neither an instance file nor a matrix.
    pub fn open(
        files: &'a mut Files,
        log: &'a mut ReadLog,
        inline: &'a [(&'static str, Node)],
        instance_file: Option<&str>,
        family: &str,
        keys: &[&str],
    ) -> Result<Option<Self>, Invalid> {
        let read = |path: &str| Ok((path.to_owned(), read_instance(path, files, keys, log)?));
        let instance = instance_file.map(read).transpose()?;
        if instance.is_none() && inline.is_empty() {
            return Ok(None);
        }

        let matrices = Self { files, log, inline, instance, commas_separate: false };
        match matrices.value(&Key::text("family"))? {
            Some(other) if !other.to_string().trim().eq_ignore_ascii_case(family) => {
                let path = instance_file.unwrap_or_default();
                let other = other.to_string();
                let message =
                    format!("{path} holds an instance of family {other:?}; set `family` to that");
                Err(Invalid::new("file", message))
            }
            _ => Ok(Some(matrices)),
        }
    }

    fn inline(&self, key: &str) -> Option<&'a Node> {
        self.inline.iter().find(|(name, _)| *name == key).map(|(_, node)| node)
    }

    /// The instance file, unless the sweep file gives this key, which takes precedence.
    fn instance_for(&self, key: &str) -> Option<&(String, InstanceFile)> {
        self.instance.as_ref().filter(|_| self.inline(key).is_none())
    }

    /// An error about `key`, placed where its value was given.
    pub fn invalid(&self, key: &str, message: impl std::fmt::Display) -> Invalid {
        match self.instance_for(key) {
            Some((path, _)) => Invalid::new("file", format!("{path}: {message}")),
            None => Invalid::new(key, message.to_string()),
        }
    }

    /// A plain value from the instance file.
    pub fn value(&self, key: &Key) -> Result<Option<Value>, Invalid> {
        match self.instance_for(key.name) {
            None => Ok(None),
            Some((_, InstanceFile::Json(table))) => {
                let value = entry(table, key.name).map(|node| node.value(key)).transpose();
                value.map_err(|mistake| self.invalid(key.name, mistake.message))
            }
            Some((_, InstanceFile::Variables(content))) => {
                let datum = load_named(content, key.name, Shape::Vector(1));
                let value = match datum.map_err(|cause| self.invalid(key.name, cause))? {
                    None => return Ok(None),
                    Some(Datum::Text(text)) => key.accept_text(&text),
                    Some(Datum::Matrix(one)) if one.len() == 1 => key.accept_number(one[(0, 0)]),
                    Some(Datum::Matrix(_)) => Err(key.refusal("a matrix")),
                };
                value.map(Some).map_err(|invalid| self.invalid(key.name, invalid.message))
            }
        }
    }

    pub fn required(&mut self, key: &str, shape: Shape) -> Result<Matrix, Invalid> {
        let mend = match self.instance_for(key) {
            Some((path, InstanceFile::Variables(_))) => {
                format!(
                    "save it under that very name, or pick it in the sweep file, as in {key} = \"{path}:NAME\""
                )
            }
            _ => "add it, as a list of rows".into(),
        };
        self.optional(key, shape)?
            .ok_or_else(|| self.invalid(key, format!("`{key}` is missing; {mend}")))
    }

    pub fn optional(&mut self, key: &str, shape: Shape) -> Result<Option<Matrix>, Invalid> {
        let found = self.find(key, shape).map_err(|invalid| self.invalid(key, invalid.message))?;
        let Some((matrix, source)) = found else { return Ok(None) };
        self.log.read.push(format!("{key}: {} × {} from {source}", matrix.nrows(), matrix.ncols()));
        Ok(Some(matrix))
    }

    /// With where it came from.
    fn find(&mut self, key: &str, shape: Shape) -> Result<Option<(Matrix, String)>, Invalid> {
        let (node, path) = match self.instance_for(key) {
            None => (self.inline(key), None),
            Some((path, InstanceFile::Json(table))) => (entry(table, key), Some(path)),
            Some((path, InstanceFile::Variables(content))) => {
                let invalid = |cause: FileError| Invalid::new(key, cause.to_string());
                let Some(datum) = load_named(content, key, shape).map_err(invalid)? else {
                    return Ok(None);
                };
                let matrix = fit_from_file(key, datum.into_matrix().map_err(invalid)?, shape)?;
                return Ok(Some((matrix, path.clone())));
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
    ) -> Result<(Matrix, String), Invalid> {
        let (path, variable) = match name.rsplit_once(':') {
            Some((path, variable)) if !self.files.has(name) && !variable.contains(['/', '\\']) => {
                (path, Some(variable))
            }
            _ => (name, None),
        };
        let content = self
            .files
            .read(path)
            .map_err(|cause| Invalid::new(key, format!("`{key}`: {cause}")))?;
        let read =
            Wanted { key, path, variable, shape }.read(&content, &mut self.commas_separate)?;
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

fn load_named(content: &Content, name: &str, shape: Shape) -> Result<Option<Datum>, FileError> {
    let variables = formats::variables(content).unwrap_or(Ok(Vec::new()))?;
    matrix_file::named(&variables, name)?.map(|found| found.load(shape.most_entries())).transpose()
}

/// JSON is typed by hand, so an unknown key is a slip. A saved workspace holds all sorts.
fn read_instance(
    path: &str,
    files: &mut Files,
    keys: &[&str],
    log: &mut ReadLog,
) -> Result<InstanceFile, Invalid> {
    let invalid = |message: String| Invalid::new("file", message);
    let content = files.read(path).map_err(|cause| invalid(cause.to_string()))?;
    let Some(variables) = formats::variables(&content) else {
        let in_file = |mistake: Mistake| invalid(mistake.in_file(path));
        let node = json::parse(&String::from_utf8_lossy(content.bytes())).map_err(in_file)?;
        node.check_keys("an instance file", &[keys, &NOTES].concat()).map_err(in_file)?;
        return Ok(InstanceFile::Json(node));
    };
    let variables = variables.map_err(|cause| invalid(format!("{path}: {cause}")))?;
    let names = matrix_file::names(&variables);
    if names == [""] {
        return Err(invalid(format!(
            "{path} holds one matrix with no name, not a whole instance; give it to a key, as in {} = {path:?}",
            keys[0]
        )));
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
    Ok(InstanceFile::Variables(content.clone()))
}
