//! What a controller needs of a device's GSDML file: its ident numbers and its parameters.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use roxmltree::{Document, Node};

use super::connect;
use super::cyclic::TICK;
use super::rpc::ObjectId;
use crate::protocol::parameters::{Parameters, Setting, Width, parse_bytes, parse_number};

/// The XML parser goes one call deeper for each level. A GSDML has about a dozen.
const DEEPEST: usize = 100;

#[derive(Clone, Debug)]
pub(crate) struct Gsdml {
    pub object: ObjectId,
    pub shortest_cycle: Duration,
    /// What is in slot 0. Of several, it is the first.
    pub access_point: Module,
    pub modules: Vec<Module>,
}

#[derive(Clone, Debug)]
pub(crate) struct Module {
    pub ident: u32,
    pub submodules: Vec<Submodule>,
}

#[derive(Clone, Debug)]
pub(crate) struct Submodule {
    pub subslot: u16,
    pub ident: u32,
    /// In bytes.
    pub inputs: usize,
    pub outputs: usize,
    pub records: BTreeMap<u16, Parameters>,
}

impl Module {
    /// The sizes of its inputs and its outputs.
    pub fn sizes(&self) -> (usize, usize) {
        self.submodules.iter().fold((0, 0), |sum, it| (sum.0 + it.inputs, sum.1 + it.outputs))
    }

    pub fn in_slot(&self, slot: u16) -> connect::Module {
        let expected = |it: &Submodule| connect::Submodule {
            subslot: it.subslot,
            ident: it.ident,
            inputs: it.inputs,
            outputs: it.outputs,
            records: it
                .records
                .iter()
                .map(|(&index, record)| (index, record.bytes.clone()))
                .collect(),
        };
        connect::Module {
            slot,
            ident: self.ident,
            submodules: self.submodules.iter().map(expected).collect(),
        }
    }
}

type Texts<'a> = HashMap<&'a str, &'a str>;

impl Gsdml {
    pub fn parse(text: &str) -> Result<Self, String> {
        if depth_of(text) > DEEPEST {
            return Err(format!("its elements are nested more than {DEEPEST} deep"));
        }
        let document =
            Document::parse(text).map_err(|error| format!("this is not XML: {error}"))?;
        let root = document.root();
        let first = |name| {
            named(root, name).next().ok_or(format!("this is no GSDML file: it has no {name}"))
        };
        let identity = first("DeviceIdentity")?;
        let access_point = first("DeviceAccessPointItem")?;
        let texts: Texts<'_> = named(root, "PrimaryLanguage")
            .take(1)
            .flat_map(|language| named(language, "Text"))
            .filter_map(|text| text.attribute("TextId").zip(text.attribute("Value")))
            .collect();

        let object = ObjectId {
            vendor: number(identity, "VendorID")?,
            device: number(identity, "DeviceID")?,
            instance: number_or(access_point, "ObjectUUID_LocalIndex", 1)?,
        };
        let lists = named(root, "ModuleList").take(1);
        let modules = lists.flat_map(|list| children(list, "ModuleItem"));
        Ok(Self {
            object,
            shortest_cycle: TICK * number_or::<u16>(access_point, "MinDeviceInterval", 0)?.into(),
            access_point: read_module(access_point, &texts)?,
            modules: modules.map(|module| read_module(module, &texts)).collect::<Result<_, _>>()?,
        })
    }
}

/// No less than the real depth.
fn depth_of(text: &str) -> usize {
    let mut depth = 0usize;
    let mut deepest = 0;
    let mut rest = text;
    while let Some((_, tag)) = rest.split_once('<') {
        let end = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")]
            .into_iter()
            .find(|(start, _)| tag.starts_with(start));
        if let Some((start, end)) = end {
            rest = tag[start.len()..].split_once(end).map_or("", |(_, after)| after);
            continue;
        }
        // What stands in quotes may have a `>` of its own.
        let mut quote = None;
        let is_end = |letter: char| {
            match quote {
                Some(open) if open == letter => quote = None,
                None if matches!(letter, '"' | '\'') => quote = Some(letter),
                _ => {}
            }
            quote.is_none() && letter == '>'
        };
        let (inside, after) = tag.split_once(is_end).unwrap_or((tag, ""));
        if inside.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !inside.ends_with('/') {
            depth += 1;
        }
        deepest = deepest.max(depth);
        rest = after;
    }
    deepest
}

fn named<'a, 'i>(below: Node<'a, 'i>, name: &'static str) -> impl Iterator<Item = Node<'a, 'i>> {
    below.descendants().filter(move |node| node.tag_name().name() == name)
}

fn children<'a, 'i>(
    parent: Node<'a, 'i>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'i>> {
    parent.children().filter(move |node| node.tag_name().name() == name)
}

/// The elements at the end of `path`.
fn below<'a, 'i>(parent: Node<'a, 'i>, path: &[&'static str]) -> Vec<Node<'a, 'i>> {
    let step = |nodes: Vec<Node<'a, 'i>>, &name| {
        nodes.into_iter().flat_map(|node| children(node, name)).collect()
    };
    path.iter().fold(vec![parent], step)
}

fn fault(node: Node<'_, '_>, what: impl std::fmt::Display) -> String {
    let line = node.document().text_pos_at(node.range().start).row;
    format!("line {line}: {}: {what}", node.tag_name().name())
}

fn number<T: TryFrom<i64>>(node: Node<'_, '_>, attribute: &str) -> Result<T, String> {
    let found = node.attribute(attribute).and_then(parse_number).and_then(|it| it.try_into().ok());
    found.ok_or_else(|| {
        fault(node, format_args!("{attribute} is missing, or is no number that fits"))
    })
}

fn number_or<T: TryFrom<i64>>(
    node: Node<'_, '_>,
    attribute: &str,
    default: T,
) -> Result<T, String> {
    if node.has_attribute(attribute) { number(node, attribute) } else { Ok(default) }
}

fn read_module(node: Node<'_, '_>, texts: &Texts<'_>) -> Result<Module, String> {
    let mut items = below(node, &["VirtualSubmoduleList", "VirtualSubmoduleItem"]);
    for kind in ["InterfaceSubmoduleItem", "PortSubmoduleItem"] {
        items.extend(below(node, &["SystemDefinedSubmoduleList", kind]));
    }
    let submodules =
        items.into_iter().map(|item| read_submodule(item, texts)).collect::<Result<_, _>>()?;
    Ok(Module { ident: number(node, "ModuleIdentNumber")?, submodules })
}

fn read_submodule(node: Node<'_, '_>, texts: &Texts<'_>) -> Result<Submodule, String> {
    // The schema's defaults.
    let subslot = match node.tag_name().name() {
        "VirtualSubmoduleItem" => {
            let fixed = node.attribute("FixedInSubslots").map_or(Some(vec![1..=1]), parse_ranges);
            let first = fixed.and_then(|fixed| u16::try_from(*fixed.first()?.start()).ok());
            first.ok_or_else(|| fault(node, "FixedInSubslots is no list of subslots"))?
        }
        _ => number_or(node, "SubslotNumber", 0x8000)?,
    };
    let size = |direction| -> Result<usize, String> {
        below(node, &["IOData", direction, "DataItem"]).into_iter().map(size_of_item).sum()
    };
    let mut records = BTreeMap::new();
    for record in below(node, &["RecordDataList", "ParameterRecordDataItem"]) {
        records.insert(number(record, "Index")?, read_record(record, texts)?);
    }
    let ident = number(node, "SubmoduleIdentNumber")?;
    Ok(Submodule { subslot, ident, inputs: size("Input")?, outputs: size("Output")?, records })
}

fn size_of_item(item: Node<'_, '_>) -> Result<usize, String> {
    let kind = item.attribute("DataType").unwrap_or_default();
    match Width::of_number(kind) {
        Some(Width::Bytes(size)) => Ok(size),
        _ if kind == "Float32" => Ok(4),
        _ if kind.ends_with("64") => Ok(8),
        _ => number::<u16>(item, "Length").map(usize::from),
    }
}

fn read_record(node: Node<'_, '_>, texts: &Texts<'_>) -> Result<Parameters, String> {
    let mut record = Parameters::default();
    let length = number::<u16>(node, "Length")?.into();
    // A file could otherwise claim much memory with few words.
    if length > 256 {
        return Err(fault(node, "a record of more than 256 bytes is not supported"));
    }
    record.make_room(0, length)?;
    for constant in children(node, "Const") {
        let bytes = constant.attribute("Data").and_then(parse_bytes);
        let bytes = bytes.ok_or_else(|| fault(constant, "Data is no list of bytes"))?;
        record
            .add_constant(number_or(constant, "ByteOffset", 0)?, &bytes)
            .map_err(|error| fault(constant, error))?;
    }
    for reference in children(node, "Ref") {
        record
            .add_setting(read_setting(reference, texts)?)
            .map_err(|error| fault(reference, error))?;
    }
    if record.bytes.len() > length {
        return Err(fault(node, "a parameter lies beyond its Length"));
    }
    Ok(record)
}

fn read_setting(node: Node<'_, '_>, texts: &Texts<'_>) -> Result<Setting, String> {
    let kind = node.attribute("DataType").unwrap_or_default();
    let width = match kind {
        "Bit" => Width::of_bits(number_or(node, "BitOffset", 0)?, 1),
        "BitArea" => {
            Width::of_bits(number_or(node, "BitOffset", 0)?, number_or(node, "BitLength", 1)?)
        }
        _ => Width::of_number(kind),
    };
    let allowed = node.attribute("AllowedValues").map_or(Some(vec![]), parse_ranges);
    let text = node.attribute("TextId").unwrap_or_default();
    Ok(Setting {
        name: texts.get(text).unwrap_or(&text).chars().take(100).collect(),
        offset: number(node, "ByteOffset")?,
        width: width
            .ok_or_else(|| fault(node, format_args!("such a {kind:?} is not supported")))?,
        default: number(node, "DefaultValue")?,
        allowed: allowed.ok_or_else(|| fault(node, "AllowedValues is no list of numbers"))?,
    })
}

/// Such as `0 4..255`.
fn parse_ranges(text: &str) -> Option<Vec<std::ops::RangeInclusive<i64>>> {
    let range = |word: &str| {
        let (first, last) = word.split_once("..").unwrap_or((word, word));
        Some(parse_number(first)?..=parse_number(last)?)
    };
    text.split_whitespace().map(range).collect()
}
