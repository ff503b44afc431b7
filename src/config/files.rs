//! Reads the configuration file, and those that it includes.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::problem::{Problems, Severity};
use super::tree::{Content, Item, Origin};
use super::{text, toml, yaml};

pub(super) const INCLUDE: &str = "include";
/// For all the files together.
pub(super) const MAX_BYTES: u64 = 64 << 20;
const MAX_FILES: usize = 10_000;

/// The name's ending says whether the text is YAML or TOML. `place` says where each line is.
pub(super) fn parse(
    path: &Path,
    text: &str,
    place: impl Fn(usize) -> Origin,
    problems: &Problems,
) -> Option<Item> {
    let is_yaml = path.extension().is_some_and(|ending| {
        ending.eq_ignore_ascii_case("yaml") || ending.eq_ignore_ascii_case("yml")
    });
    match if is_yaml { yaml::parse(text) } else { toml::parse(text) } {
        Ok(root) => Some(root),
        Err((line, message)) => {
            problems.add(Severity::Error, &place(line), "", message);
            None
        }
    }
}

/// One entry of `include`.
#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    folder: PathBuf,
    text: Box<str>,
}

impl Pattern {
    fn has_wildcards(&self) -> bool {
        self.text.contains(['*', '?', '['])
    }

    /// In the order of their names. A name without wildcards is given even if it is missing.
    pub fn files(&self) -> Result<Vec<PathBuf>, String> {
        if !self.has_wildcards() {
            return Ok(vec![self.folder.join(&*self.text)]);
        }
        if self.text.contains("**") {
            return Err("** is not supported: give a pattern for each level of folders".into());
        }

        let folder = self.folder.to_str().ok_or("wildcards need a folder whose name is UTF-8")?;
        let whole = Path::new(&glob::Pattern::escape(folder)).join(&*self.text);
        // Editors and Kubernetes keep files of their own under names that start with a dot.
        let options =
            glob::MatchOptions { require_literal_leading_dot: true, ..Default::default() };
        let options = glob::MatchOptions { case_sensitive: true, ..options };
        let found = glob::glob_with(&whole.to_string_lossy(), options);
        let found = found.map_err(|error| format!("this is no valid pattern: {}", error.msg))?;

        let mut files = vec![];
        for path in found.take(MAX_FILES + 1) {
            let path = path.map_err(|error| error.to_string())?;
            if !path.is_dir() {
                files.push(path);
            }
        }
        Ok(files)
    }
}

/// Follows `include` from file to file. Each is read once, however often it is named.
pub(super) struct Includes<'a> {
    problems: &'a Problems,
    seen: HashSet<PathBuf>,
    bytes_left: u64,
    /// Each with the files that it stood for.
    pub patterns: Vec<(Pattern, Vec<PathBuf>)>,
    pub has_unread_files: bool,
}

impl<'a> Includes<'a> {
    pub fn new(first: &Path, text: &str, problems: &'a Problems) -> Self {
        let bytes_left = MAX_BYTES.saturating_sub(text.len() as u64);
        let seen = HashSet::from([identity(first)]);
        Self { problems, seen, bytes_left, patterns: vec![], has_unread_files: false }
    }

    /// `first` and all that it includes, each file before those that it names.
    pub fn follow(&mut self, mut first: Item) -> Vec<Item> {
        let mut pending = self.named_by(&mut first);
        let mut layers = vec![first];
        while let Some((path, named_at)) = pending.pop() {
            if let Some(mut layer) = self.read(path.into(), &named_at) {
                pending.extend(self.named_by(&mut layer));
                layers.push(layer);
            } else {
                self.has_unread_files = true;
            }
        }
        layers
    }

    fn error(&self, origin: &Origin, message: impl std::fmt::Display) {
        self.problems.add(Severity::Error, origin, INCLUDE, message);
    }

    /// The last one first.
    fn named_by(&mut self, layer: &mut Item) -> Vec<(PathBuf, Origin)> {
        let entries = match layer.take(INCLUDE) {
            None | Some(Item { content: Content::Empty, .. }) => vec![],
            Some(Item { content: Content::List(entries), .. }) => entries,
            Some(other) => {
                self.error(&other.origin, "must be a list, such as [\"devices/*.toml\"]");
                vec![]
            }
        };

        let mut named = vec![];
        for Item { content, origin } in entries {
            let Content::Scalar(text) = content else {
                self.error(&origin, "must list the names of files");
                continue;
            };
            let pattern = Pattern { folder: self.problems.folder(&origin).into(), text };
            let files = pattern.files().inspect_err(|error| self.error(&origin, error));
            if files.as_ref().is_ok_and(Vec::is_empty) {
                let message = format!("no file matches {:?}", pattern.text);
                self.problems.add(Severity::Warning, &origin, INCLUDE, message);
            }

            let files = files.unwrap_or_default();
            for file in &files {
                if self.seen.insert(identity(file)) {
                    named.push((file.clone(), origin.clone()));
                }
            }
            self.patterns.push((pattern, files));
            if self.seen.len() > MAX_FILES {
                self.error(&origin, format_args!("there are more than {MAX_FILES} files"));
                return vec![];
            }
        }
        named.reverse();
        named
    }

    fn read(&mut self, path: Rc<Path>, named_at: &Origin) -> Option<Item> {
        let whole_file = Origin::Included(path.clone(), 0);
        let warn = |doubt| self.problems.add(Severity::Warning, &whole_file, "", doubt);
        // Opening a named pipe would wait for ever.
        let text = match path.metadata() {
            Ok(file) if !file.is_file() => Err("this is no regular file".into()),
            Ok(file) if file.len() > self.bytes_left => Err(format!(
                "the files together are larger than the limit of {} MiB",
                MAX_BYTES >> 20
            )),
            _ => text::read(&path, MAX_BYTES, warn),
        };
        let failed =
            |message: &String| self.error(named_at, format_args!("{}: {message}", path.display()));
        let text = text.inspect_err(failed).ok()?;
        self.bytes_left = self.bytes_left.saturating_sub(text.len() as u64);

        let mut root =
            parse(&path, &text, |line| Origin::Included(path.clone(), line), self.problems)?;
        if !matches!(root.content, Content::Table(_)) {
            self.problems.add(
                Severity::Error,
                &whole_file,
                "",
                "must be a table of keys and values",
            );
            return None;
        }
        mark_as_included(&mut root, &path);
        Some(root)
    }
}

fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.into())
}

fn mark_as_included(item: &mut Item, file: &Rc<Path>) {
    let line = if let Origin::Line(line) = item.origin { line } else { 0 };
    item.origin = Origin::Included(file.clone(), line);
    match &mut item.content {
        Content::List(items) => {
            for item in items {
                mark_as_included(item, file);
            }
        }
        Content::Table(entries) => {
            for (_, item) in entries {
                mark_as_included(item, file);
            }
        }
        Content::Empty | Content::Scalar(_) => {}
    }
}
