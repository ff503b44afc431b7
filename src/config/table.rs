//! Tables as spreadsheets save them.

use std::fmt::Display;
use std::rc::Rc;

use super::problem::{Problems, Severity};
use super::tree::{Content, Item, Origin};
use super::{Field, Section};

const MAX_BYTES: u64 = 64 << 20;
const MAX_ROWS: usize = 500_000;
const MAX_COLUMNS: usize = 256;
const MAX_TITLE_LINES: usize = 50;

/// A key, and the headings that stand for it: in lower case, with letters and digits only.
pub(crate) type Column = (&'static str, &'static [&'static str]);

/// The cells that are not empty, by key.
pub(crate) struct Row {
    pub line: usize,
    cells: Vec<(&'static str, String)>,
}

impl Row {
    pub fn get(&self, key: &str) -> Option<&str> {
        self.cells.iter().find(|(known, _)| *known == key).map(|(_, cell)| cell.as_str())
    }

    pub fn take(&mut self, key: &str) -> Option<String> {
        self.cells
            .iter()
            .position(|(known, _)| *known == key)
            .map(|index| self.cells.swap_remove(index).1)
    }

    pub fn set(&mut self, key: &'static str, cell: impl Into<String>) {
        self.take(key);
        self.cells.push((key, cell.into()));
    }
}

pub(crate) struct Table<'a> {
    file: Rc<str>,
    problems: &'a Problems,
    delimiter: u8,
    keys: Vec<Option<&'static str>>,
    /// The headings that stand for no key.
    pub unknown: Vec<String>,
}

impl<'a> Table<'a> {
    /// The file that `field` names. Its header has the first two `columns` at least.
    pub fn read(field: &Field<'a>, columns: &[Column]) -> Option<(Self, Vec<Row>)> {
        let text = field.file_text(MAX_BYTES)?;
        let mut table = Self {
            file: field.path()?.display().to_string().into(),
            problems: field.problems,
            delimiter: b',',
            keys: vec![],
            unknown: vec![],
        };
        let rows = table
            .parse(&text, columns)
            .map_err(|(line, message)| table.error(line, message))
            .ok()?;
        Some((table, rows))
    }

    fn parse(&mut self, text: &str, columns: &[Column]) -> Result<Vec<Row>, (usize, String)> {
        let key_of = |heading: &str| {
            let plain: String = heading
                .chars()
                .filter(|letter| letter.is_alphanumeric())
                .flat_map(char::to_lowercase)
                .collect();
            columns
                .iter()
                .find(|(key, others)| *key == plain || others.contains(&plain.as_str()))
                .map(|(key, _)| *key)
        };
        let stated = text
            .trim_start_matches('"')
            .get(..5)
            .filter(|start| start.to_ascii_lowercase().starts_with("sep="))
            .map(|start| start.as_bytes()[4]);
        let delimiters =
            stated.filter(u8::is_ascii).map_or(b",;\t".to_vec(), |stated| vec![stated]);
        let is_header = |line: &str, delimiter: u8| {
            columns[..2].iter().all(|(key, _)| {
                line.split(char::from(delimiter))
                    .take(MAX_COLUMNS)
                    .any(|heading| key_of(heading) == Some(key))
            })
        };
        let mut lines = text
            .split_inclusive('\n')
            .enumerate()
            .filter(|(_, line)| !line.trim_matches([' ', '\t', ',', ';', '\n']).is_empty())
            .take(MAX_TITLE_LINES);
        let found = lines.find_map(|(skipped, line)| {
            Some((skipped, *delimiters.iter().find(|&&delimiter| is_header(line, delimiter))?))
        });
        let (skipped, delimiter) = found.ok_or_else(|| {
            (
                1,
                format!(
                    "there is no header: one of the first rows must name the columns {} and {}",
                    columns[0].0, columns[1].0
                ),
            )
        })?;
        self.delimiter = delimiter;
        let body = &text[text.split_inclusive('\n').take(skipped).map(str::len).sum()..];
        let (tidy, starts) =
            tidy_quotes(body, delimiter).map_err(|(line, message)| (skipped + line, message))?;
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .from_reader(&tidy[..]);
        let (mut rows, mut record, mut headings) = (vec![], csv::StringRecord::new(), vec![]);
        for line in starts.into_iter().map(|line| skipped + line) {
            reader.read_record(&mut record).map_err(|error| (line, error.to_string()))?;
            let cells = record.iter().map(str::trim);
            if headings.is_empty() {
                (headings, self.keys) =
                    (cells.clone().map(String::from).collect(), cells.map(key_of).collect());
                self.unknown = headings
                    .iter()
                    .zip(&self.keys)
                    .filter(|(heading, key)| key.is_none() && !heading.is_empty())
                    .map(|(heading, _)| heading.clone())
                    .collect();
                if let Some(key) =
                    self.keys.iter().flatten().find(|key| {
                        self.keys.iter().filter(|other| **other == Some(key)).count() > 1
                    })
                {
                    return Err((line, format!("two columns both mean {key}: remove one")));
                }
            } else if cells.clone().skip(headings.len()).any(|cell| !cell.is_empty()) {
                let advice = "put quotes around a cell that contains";
                let delimiter = char::from(delimiter);
                self.error(
                    line,
                    format_args!("the row has more cells than the header: {advice} {delimiter:?}"),
                );
            } else {
                let cells: Vec<_> = self
                    .keys
                    .iter()
                    .zip(cells)
                    .filter(|(_, cell)| !cell.is_empty())
                    .filter_map(|(key, cell)| Some(((*key)?, cell.to_owned())))
                    .collect();
                rows.extend((!cells.is_empty()).then_some(Row { line, cells }));
            }
        }
        Ok(rows)
    }

    pub fn has(&self, key: &'static str) -> bool {
        self.keys.contains(&Some(key))
    }

    /// With a decimal point or a decimal comma.
    pub fn number(&self, cell: &str) -> Result<f64, String> {
        let may_be_thousands = cell.split_once(',').is_some_and(|(whole, rest)| {
            rest.len() == 3 && (1..=3).contains(&whole.trim_start_matches(['-', '0']).len())
        });
        if self.delimiter == b',' && may_be_thousands {
            return Err(format!(
                "the comma in {cell:?} may mark thousands or decimals: write the number without one"
            ));
        }
        cell.replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite()).ok_or_else(
            || format!("{cell:?} is not a number: write it without a mark for thousands"),
        )
    }

    pub fn error(&self, line: usize, message: impl Display) {
        self.problems.add(Severity::Error, &Origin::Row(self.file.clone(), line), "", message);
    }

    pub fn warning(&self, line: usize, message: impl Display) {
        self.problems.add(Severity::Warning, &Origin::Row(self.file.clone(), line), "", message);
    }

    /// Reads the row as if it were a table in the configuration. The cell `list` has a list, separated by spaces.
    pub fn as_section<T>(&self, row: Row, list: &str, read: impl FnOnce(&Section<'_>) -> T) -> T {
        let origin = Origin::Row(self.file.clone(), row.line);
        let item = |content| Item { content, origin: origin.clone() };
        let entry = |(key, cell): (&str, String)| match key == list {
            true => (
                key.into(),
                item(Content::List(
                    cell.split(' ').map(|part| item(Content::Scalar(part.into()))).collect(),
                )),
            ),
            false => (key.into(), item(Content::Scalar(cell.into()))),
        };
        let entries: Vec<_> = row.cells.into_iter().map(entry).collect();
        read(&Section::new(&entries, &origin, String::new(), self.problems))
    }
}

/// Drops the spaces before an opening quote, and gives the line on which each record starts.
/// The CSV reader would take the first as text, and an unclosed quote as one long cell.
fn tidy_quotes(text: &str, delimiter: u8) -> Result<(Vec<u8>, Vec<usize>), (usize, String)> {
    let (mut tidy, mut starts) = (Vec::with_capacity(text.len()), vec![]);
    let (mut line, mut cells, mut is_new_row, mut is_new_cell, mut is_quoted, mut has_closed) =
        (1, 0, true, true, false, false);
    for byte in text.bytes().filter(|&byte| byte != 0x1A) {
        if is_new_row && byte != b'\n' {
            starts.push(line);
            (is_new_row, cells) = (false, 0);
        }
        line += usize::from(byte == b'\n');
        let follows_quote = std::mem::take(&mut has_closed);
        match byte {
            b'"' if is_quoted => (is_quoted, has_closed) = (false, true),
            b'"' if is_new_cell || follows_quote => (is_quoted, is_new_cell) = (true, false),
            _ if is_quoted => {}
            b'\n' => (is_new_row, is_new_cell) = (true, true),
            _ if byte == delimiter => (is_new_cell, cells) = (true, cells + 1),
            b' ' if is_new_cell => {
                // A row of spaces must stay a row.
                tidy.extend(tidy.last().is_none_or(|&last| last == b'\n').then_some(0x1A));
                continue;
            }
            _ => is_new_cell = false,
        }
        if tidy.last() == Some(&0x1A) {
            tidy.pop();
            tidy.extend((byte == b'\n').then_some(b' '));
        }
        tidy.push(byte);
        if starts.len() > MAX_ROWS + 1 || cells > 16_384 {
            return Err((
                line,
                format!("a table can have at most {MAX_ROWS} rows of 16384 cells: split it"),
            ));
        }
    }
    tidy.pop_if(|last| *last == 0x1A).into_iter().for_each(|_| tidy.push(b' '));
    if is_quoted {
        Err((starts.last().copied().unwrap_or(1), "a quote in this row is never closed".into()))
    } else {
        Ok((tidy, starts))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn each_record_has_the_line_on_which_it_starts(text in "[a\", \n]{0,30}") {
            if let Ok((tidy, starts)) = tidy_quotes(&text, b',') {
                let records = csv::ReaderBuilder::new().has_headers(false).flexible(true).from_reader(&tidy[..]).into_records().count();
                prop_assert_eq!(records, starts.len());
            }
        }
    }
}
