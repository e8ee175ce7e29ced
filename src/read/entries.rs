//! Which key each entry of a `[problem]` or `[[solver]]` table sets.

use crate::input::document::{Mistake, Node};
use crate::run::renamed_keys::ARGS;
use crate::settings::Key;

pub struct Entries {
    /// Of the table itself.
    line: usize,
    of_keys: Vec<(Key, Node)>,
    /// Such as `method` and `tune`, where no key has taken the name.
    of_directives: Vec<(&'static str, Node)>,
    pub warnings: Vec<String>,
}

impl Entries {
    pub fn read(
        table: &Node,
        place: &str,
        keys: &[Key],
        directives: &[&'static str],
    ) -> Result<Self, Mistake> {
        let mut directives = [directives, &[ARGS]].concat();
        directives.retain(|directive| keys.iter().all(|key| key.name != *directive));
        let alias = |key: &Key| key.alias(keys).filter(|alias| !directives.contains(alias));
        let mut spellings: Vec<(&str, &Key)> = keys.iter().map(|key| (key.name, key)).collect();
        spellings.extend(keys.iter().filter_map(|key| Some((alias(key)?, key))));

        let mut names = directives.clone();
        names.extend(spellings.iter().map(|(name, _)| *name));
        let nodes = table.by_keys(place, &names)?;
        let (of_directives, of_spellings) = nodes.split_at(directives.len());
        let of_directives = directives.iter().zip(of_directives);
        let mut entries = Self {
            line: table.line,
            of_keys: Vec::new(),
            of_directives: of_directives
                .filter_map(|(name, node)| Some((*name, (*node)?.clone())))
                .collect(),
            warnings: Vec::new(),
        };
        entries.add(place, spellings.iter().map(|(_, key)| *key), of_spellings)?;

        if let Some(args) = entries.of_directive(ARGS).cloned() {
            let is_hidden = |key: &Key| keys.iter().any(|other| other.argument == Some(key.name));
            let own: Vec<&Key> = keys.iter().filter(|key| !is_hidden(key)).collect();
            let names: Vec<&str> = own.iter().map(|key| key.argument.unwrap_or(key.name)).collect();
            let nodes = args.by_keys(&format!("`{ARGS}` of {place}"), &names)?;
            entries.add(place, own.into_iter(), &nodes)?;
        }
        entries.warnings = keys.iter().filter_map(|key| entries.warning_about(key)).collect();
        Ok(entries)
    }

    fn add<'a>(
        &mut self,
        place: &str,
        keys: impl Iterator<Item = &'a Key>,
        nodes: &[Option<&Node>],
    ) -> Result<(), Mistake> {
        for (key, node) in keys.zip(nodes) {
            let Some(node) = *node else { continue };
            if self.of_key(key.name).is_some() {
                let message = format!("`{}` is given twice in {place}; remove one", key.name);
                return Err(node.mistake(message));
            }
            self.of_keys.push((key.clone(), node.clone()));
        }
        Ok(())
    }

    /// The author may well have meant their own key.
    fn warning_about(&self, key: &Key) -> Option<String> {
        let name = key.argument?;
        (self.of_key(name).is_some() && self.of_key(key.name).is_none()).then(|| {
            format!(
                "`{name}` sets gcsweep's key of that name, and your code's keeps its default; to set yours, write {ARGS} = {{ {name} = ... }}"
            )
        })
    }

    pub fn of_key(&self, name: &str) -> Option<&Node> {
        self.of_keys.iter().find(|(key, _)| key.name == name).map(|(_, node)| node)
    }

    pub fn of_directive(&self, name: &str) -> Option<&Node> {
        self.of_directives.iter().find(|entry| entry.0 == name).map(|(_, node)| node)
    }

    /// That of the table, if the key has its default.
    pub fn line_of(&self, name: &str) -> usize {
        let renamed = self.of_keys.iter().find(|(key, _)| key.argument == Some(name));
        let node = self.of_key(name).or(self.of_directive(name)).or(renamed.map(|entry| &entry.1));
        node.map_or(self.line, |node| node.line)
    }
}
