//! What all tag-based drivers share: a tag's keys, apart from its address.

mod file;
mod format;
mod listed;
mod order;
#[cfg(test)]
mod tests;

pub(crate) use file::Dialect;
pub(crate) use format::{Format, scaled};
pub use listed::{ListedTag, TagAddress};
pub(crate) use order::ByteOrder;

/// As the value of `writable`: if the address and the device's access allow it.
const WHERE_POSSIBLE: &str = "where-possible";

use super::Settings;
use crate::config::{Field, Section};
use crate::plant::{CommandError, DataType, Model, NodeIndex, Point, Quality, Scan, Value};

/// A named value in a device's memory.
#[derive(Clone, Debug)]
pub(crate) struct Tag {
    pub point: NodeIndex,
    pub format: Format,
    /// Boxed because few tags have one, and each poll goes through them all.
    range: Option<Box<(f64, f64)>>,
    pub writable: bool,
}

/// What the driver has learnt from a tag's address.
pub(crate) struct Place {
    /// The address in its one standard spelling.
    pub source: String,
    pub is_bit: bool,
    /// The type of a tag that names none.
    pub usual_type: DataType,
    /// Why the tag cannot be written, if it cannot.
    pub read_only: Option<&'static str>,
}

impl Tag {
    /// Without a `place`, only reports the tag's other mistakes.
    pub fn read(
        section: &Section<'_>,
        place: Option<Place>,
        default_order: ByteOrder,
        settings: &Settings,
        model: &mut Model,
    ) -> Option<Self> {
        let format = match &place {
            Some(place) => Format::read_as(section, place.is_bit, place.usual_type, default_order),
            None => Format::read(section, false, default_order),
        };
        let (served, writable) =
            (format.as_ref().map(Format::served_type), section.get("writable"));
        let is_writable = match writable.is(WHERE_POSSIBLE) {
            true => {
                settings.access == super::Access::Control
                    && place.as_ref().is_some_and(|place| place.read_only.is_none())
            }
            false => writable.boolean() == Some(true),
        };
        let name = section.require("name", "\"Speed\"");
        let described =
            describe(section, served.zip(place.as_ref().map(|place| place.source.as_str())));
        let ((mut point, range), format, place) = (described?, format?, place?);
        if is_writable {
            if let Some(reason) = place.read_only {
                writable.error(reason);
            } else {
                settings.for_control(writable);
            }
            point = point.writable();
        }
        let point = name.check(model.add_new_point(name.text()?.trim(), point))?;
        Some(Self { point, format, range: range.map(Box::new), writable: is_writable })
    }

    pub fn range(&self) -> Option<(f64, f64)> {
        self.range.as_deref().copied()
    }

    /// Adds the value in `bytes`, as they arrived, to `scan`.
    #[inline(always)]
    pub fn decode(&self, bytes: &[u8], scan: &mut Scan) {
        let Some(value) = self.format.decode(bytes) else {
            return scan.set_bad(self.point, Quality::ConfigurationError);
        };
        // A setpoint's range limits what may be written. A measurement's says what can be measured.
        scan.set_measured(self.point, value, self.range().filter(|_| !self.writable));
    }

    pub fn encode(&self, value: &Value) -> Result<Vec<u8>, CommandError> {
        self.format.encode(value)
    }
}

/// The point that the keys of any tag describe, and its range. Without a type and a source, only checks the keys.
pub(crate) fn describe(
    section: &Section<'_>,
    what: Option<(DataType, &str)>,
) -> Option<(Point, Option<(f64, f64)>)> {
    let description = section.get("description").text().unwrap_or_default();
    let [unit, range, export] = ["unit", "range", "export"].map(|key| section.get(key));
    let has_history = section.get("history").boolean() == Some(true);
    let (served, source) = what?;
    for field in
        [&unit, &range].into_iter().filter(|field| field.is_given() && !served.is_numeric())
    {
        field.error("is for numbers only: remove it");
    }
    let mut point = Point::new(served)
        .description(description)
        .source(source)
        .unit(unit.text().unwrap_or_default());
    let range = read_range(&range);
    if let Some((low, high)) = range {
        point = point.range(low, high);
    }
    if export.boolean() == Some(true) {
        if matches!(served, DataType::Text | DataType::Bytes) {
            export.error("a string cannot be a metric: remove it");
        }
        point = point.export();
    }
    Some((if has_history { point.history() } else { point }, range))
}

/// Runs `read` on each of the device's tags, of which there must be one.
pub(crate) fn read_all<T>(
    device: &Section<'_>,
    dialect: Dialect,
    mut read: impl FnMut(&Section<'_>) -> Option<T>,
) -> Vec<T> {
    let (file, example) = (device.get("tags_file"), dialect.example);
    let list = if file.is_given() {
        device.get("tags")
    } else {
        device.require("tags", &format!("[{{ name = \"Speed\", address = \"{example}\" }}]"))
    };
    let entries = list.list();
    if list.is_given() && entries.is_empty() && !file.is_given() {
        list.error("has no tags: add at least one");
    }
    let mut tags: Vec<T> = entries.iter().filter_map(|entry| read(&entry.section()?)).collect();
    tags.extend(file::read(&file, dialect, read));
    tags.shrink_to_fit();
    tags
}

fn read_range(field: &Field<'_>) -> Option<(f64, f64)> {
    let ends: Option<Vec<f64>> = field.list().iter().map(Field::number).collect();
    match ends?[..] {
        [low, high] if low < high => Some((low, high)),
        _ if !field.is_given() => None,
        _ => field.check(Err("must be a low and a higher number, such as [0, 500]")),
    }
}
