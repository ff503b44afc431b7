//! A block of parameters as a GSD or a GSDML describes it: bytes, some of which have names.

use std::ops::RangeInclusive;

/// Far more than either network can carry in one block.
const LONGEST: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Width {
    /// A big-endian number.
    Bytes(usize),
    /// Within one byte.
    Bits { first: u8, count: u8 },
}

impl Width {
    /// Both kinds of file name the types of numbers so, but for the signed ones.
    pub fn of_number(name: &str) -> Option<Self> {
        let name = name.to_ascii_lowercase();
        let bits =
            ["unsigned", "signed", "integer"].into_iter().find_map(|it| name.strip_prefix(it))?;
        let bits: usize = bits.parse().ok().filter(|bits| [8, 16, 32].contains(bits))?;
        Some(Self::Bytes(bits / 8))
    }

    pub fn of_bits(first: i64, count: i64) -> Option<Self> {
        let fits = (0..8).contains(&first) && (1..=8 - first).contains(&count);
        fits.then_some(Self::Bits { first: first as u8, count: count as u8 })
    }

    fn bits(self) -> u32 {
        match self {
            Self::Bytes(bytes) => 8 * bytes as u32,
            Self::Bits { count, .. } => count.into(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Setting {
    pub name: String,
    pub offset: usize,
    pub width: Width,
    pub default: i64,
    /// Empty if the file sets no limits.
    pub allowed: Vec<RangeInclusive<i64>>,
}

impl Setting {
    /// Whether its name has one of `words`, which are in lower case.
    pub fn mentions(&self, words: &[&str]) -> bool {
        let name = self.name.to_lowercase();
        words.iter().any(|word| name.contains(word))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Parameters {
    pub bytes: Vec<u8>,
    pub settings: Vec<Setting>,
}

impl Parameters {
    pub fn make_room(&mut self, offset: usize, size: usize) -> Result<&mut [u8], String> {
        let end = offset.saturating_add(size);
        if end > LONGEST {
            return Err(format!("a parameter lies beyond byte {LONGEST}"));
        }
        self.bytes.resize(self.bytes.len().max(end), 0);
        Ok(&mut self.bytes[offset..end])
    }

    /// Constants come first, since a setting's default goes on top of them.
    pub fn add_constant(&mut self, offset: usize, bytes: &[u8]) -> Result<(), String> {
        self.make_room(offset, bytes.len())?.copy_from_slice(bytes);
        Ok(())
    }

    pub fn add_setting(&mut self, setting: Setting) -> Result<(), String> {
        self.write(&setting, setting.default)?;
        self.settings.push(setting);
        Ok(())
    }

    /// Sets the one setting that `is_meant`. `what` names it in an error.
    pub fn set(
        &mut self,
        what: &str,
        is_meant: impl Fn(&Setting) -> bool,
        value: i64,
    ) -> Result<(), String> {
        let meant: Vec<_> = self.settings.iter().filter(|it| is_meant(it)).cloned().collect();
        let [setting] = &meant[..] else {
            let names: Vec<_> = self.settings.iter().map(|it| &it.name).collect();
            return Err(format!("cannot tell which of the parameters {names:?} is {what}"));
        };
        if !setting.allowed.is_empty() && !setting.allowed.iter().any(|it| it.contains(&value)) {
            return Err(format!("the parameter {:?} cannot be {value}", setting.name));
        }
        self.write(setting, value)
    }

    fn write(&mut self, setting: &Setting, value: i64) -> Result<(), String> {
        let bits = setting.width.bits();
        if !(-(1 << (bits - 1))..1 << bits).contains(&value) {
            return Err(format!("{value} does not fit into the parameter {:?}", setting.name));
        }
        match setting.width {
            Width::Bytes(size) => {
                self.make_room(setting.offset, size)?
                    .copy_from_slice(&value.to_be_bytes()[8 - size..]);
            }
            Width::Bits { first, count } => {
                let mask = (u8::MAX >> (8 - count)) << first;
                let byte = &mut self.make_room(setting.offset, 1)?[0];
                *byte = *byte & !mask | (value as u8) << first & mask;
            }
        }
        Ok(())
    }
}

/// Decimal, or hexadecimal after `0x`.
pub(crate) fn parse_number(text: &str) -> Option<i64> {
    let text = text.trim();
    match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(digits) => i64::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

/// Bytes with commas between them.
pub(crate) fn parse_bytes(text: &str) -> Option<Vec<u8>> {
    text.split(',').map(|byte| parse_number(byte)?.try_into().ok()).collect()
}

#[test]
fn a_setting_changes_its_own_bits_alone_and_only_to_what_is_allowed() {
    let mut block = Parameters::default();
    block.add_constant(0, &[0xFF, 0xFF]).unwrap();
    let setting = |name: &str, offset, width| Setting {
        name: name.into(),
        offset,
        width,
        default: 0,
        allowed: vec![0..=600],
    };
    block.add_setting(setting("Mode", 0, Width::Bits { first: 2, count: 2 })).unwrap();
    block.add_setting(setting("Time-out", 1, Width::Bytes(2))).unwrap();
    block.set("the time", |it| it.mentions(&["time"]), 0x0102).unwrap();
    assert_eq!(block.bytes, [0xF3, 1, 2]);

    assert!(block.set("the time", |it| it.mentions(&["time"]), 601).is_err());
    assert!(block.set("the mode", |it| it.mentions(&["mode"]), 4).is_err());
    assert!(block.set("either", |_| true, 1).is_err());
}
