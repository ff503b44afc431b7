//! What a master needs of a slave's GSD file: its ident number, its modules and their parameters.
//!
//! The crate `gsd-parser` would do, but it panics at a reference to nothing and at other slips.

use std::collections::HashMap;

use crate::protocol::parameters::{Parameters, Setting, Width, parse_bytes, parse_number};

/// Far more than a slave has. Each reference to a parameter takes memory.
const MOST_STATEMENTS: usize = 50_000;
/// A telegram has room for no more.
const LONGEST_BLOCK: usize = 244;

#[derive(Clone, Debug, Default)]
pub(crate) struct Gsd {
    pub ident: u16,
    /// Those of the slave as a whole.
    pub parameters: Parameters,
    pub modules: Vec<Module>,
}

#[derive(Clone, Debug)]
pub(crate) struct Module {
    pub name: String,
    pub configuration: Vec<u8>,
    pub parameters: Parameters,
}

impl Module {
    /// The bytes of input and of output that its configuration stands for. Nothing if that is cut short.
    pub fn sizes(&self) -> Option<(usize, usize)> {
        const INPUT: u8 = 0x10;
        const OUTPUT: u8 = 0x20;
        const WORDS: u8 = 0x40;
        let size = |byte: u8, length_bits: u8| {
            (usize::from(byte & length_bits) + 1) << u8::from(byte & WORDS != 0)
        };
        let (mut inputs, mut outputs) = (0, 0);
        let mut rest = &self.configuration[..];
        while let Some(&first) = rest.split_off_first() {
            if first & (INPUT | OUTPUT) != 0 {
                inputs += if first & INPUT != 0 { size(first, 0x0F) } else { 0 };
                outputs += if first & OUTPUT != 0 { size(first, 0x0F) } else { 0 };
                continue;
            }
            // The special form: a length for the outputs, one for the inputs, and the maker's bytes.
            if first & 0x80 != 0 {
                outputs += size(*rest.split_off_first()?, 0x3F);
            }
            if first & 0x40 != 0 {
                inputs += size(*rest.split_off_first()?, 0x3F);
            }
            rest.split_off(..usize::from(first & 0x0F))?;
        }
        Some((inputs, outputs))
    }
}

/// The parameters of the slave or of a module, as the file lists them.
#[derive(Default)]
struct Draft {
    length: usize,
    constants: Vec<(usize, Vec<u8>)>,
    /// Each offset, with the number of its parameter.
    references: Vec<(usize, i64)>,
}

impl Draft {
    fn finish(self, definitions: &HashMap<i64, Setting>) -> Result<Parameters, String> {
        let mut parameters = Parameters::default();
        parameters.make_room(0, self.length)?;
        for (offset, bytes) in self.constants {
            parameters.add_constant(offset, &bytes)?;
        }
        for (offset, number) in self.references {
            let defined = definitions
                .get(&number)
                .ok_or(format!("ExtUserPrmData {number} is used, but not defined"))?;
            parameters.add_setting(Setting { offset, ..defined.clone() })?;
        }
        if parameters.bytes.len() > LONGEST_BLOCK {
            return Err(format!("a block of parameters has more than {LONGEST_BLOCK} bytes"));
        }
        Ok(parameters)
    }
}

#[derive(Default)]
struct Parser {
    ident: Option<u16>,
    common: Draft,
    /// The older way to give the slave's parameters, which counts if the newer is not used.
    plain: Option<Vec<u8>>,
    modules: Vec<(String, Vec<u8>, Draft)>,
    is_in_module: bool,
    definitions: HashMap<i64, Setting>,
    /// The number and the name of a parameter whose type is on the next line.
    defining: Option<(i64, String)>,
}

impl Gsd {
    pub fn parse(text: &str) -> Result<Self, String> {
        let statements = statements(text);
        if statements.len() > MOST_STATEMENTS {
            return Err(format!("it has more than {MOST_STATEMENTS} statements"));
        }
        let start = statements.iter().position(|(_, it)| it.eq_ignore_ascii_case("#Profibus_DP"));
        let start = start.ok_or("this is no GSD file: it has no line #Profibus_DP")?;
        let mut parser = Parser::default();
        for (line, statement) in &statements[start..] {
            let shown = || statement.chars().take(60).collect::<String>();
            parser
                .take(statement)
                .ok_or_else(|| format!("line {line}: cannot read {:?}", shown()))?;
        }

        if parser.common.constants.is_empty() && parser.common.references.is_empty() {
            parser.common.constants.extend(parser.plain.map(|bytes| (0, bytes)));
        }
        let module = |(name, configuration, draft): (String, Vec<u8>, Draft)| {
            let parameters =
                draft.finish(&parser.definitions).map_err(|error| format!("{name:?}: {error}"))?;
            Ok(Module { name, configuration, parameters })
        };
        Ok(Self {
            ident: parser.ident.ok_or("it has no Ident_Number")?,
            modules: parser.modules.into_iter().map(module).collect::<Result<_, String>>()?,
            parameters: parser.common.finish(&parser.definitions)?,
        })
    }
}

/// Each with its first line, without comments, and with continued lines joined.
fn statements(text: &str) -> Vec<(usize, String)> {
    let mut statements: Vec<(usize, String)> = vec![];
    let mut goes_on = false;
    for (number, line) in (1..).zip(text.lines()) {
        let mut is_quoted = false;
        let starts_comment = |letter| {
            is_quoted ^= letter == '"';
            letter == ';' && !is_quoted
        };
        let line = line.split(starts_comment).next().unwrap_or_default().trim();
        let part = line.trim_end_matches('\\');
        match statements.last_mut() {
            Some((_, statement)) if goes_on => statement.push_str(part),
            _ if line.is_empty() => {}
            _ => statements.push((number, part.into())),
        }
        goes_on = line.ends_with('\\');
        if statements.len() > MOST_STATEMENTS {
            break;
        }
    }
    statements
}

impl Parser {
    /// Nothing if it is a statement that we need, and it is malformed.
    fn take(&mut self, statement: &str) -> Option<()> {
        if let Some((number, name)) = self.defining.take() {
            self.definitions.insert(number, parse_definition(name, statement)?);
            return Some(());
        }
        let (key, value) = statement.split_once('=').unwrap_or((statement, ""));
        let key = key.to_ascii_lowercase();
        let (key, argument) = key.split_once('(').unwrap_or((&key, ""));
        let offset = || usize::try_from(parse_number(argument.trim().strip_suffix(')')?)?).ok();
        let draft = match self.modules.last_mut() {
            Some((.., draft)) if self.is_in_module => draft,
            _ => &mut self.common,
        };
        match key.trim() {
            "ident_number" => self.ident = Some(parse_number(value)?.try_into().ok()?),
            "user_prm_data" => self.plain = Some(parse_bytes(value)?),
            "ext_module_prm_data_len" => draft.length = parse_number(value)?.try_into().ok()?,
            "ext_user_prm_data_const" => draft.constants.push((offset()?, parse_bytes(value)?)),
            "ext_user_prm_data_ref" => draft.references.push((offset()?, parse_number(value)?)),
            "extuserprmdata" => {
                let (number, name, _) = around_quotes(value)?;
                self.defining = Some((parse_number(number)?, name));
            }
            "module" => {
                let (_, name, configuration) = around_quotes(value)?;
                self.modules.push((name, parse_bytes(configuration)?, Draft::default()));
                self.is_in_module = true;
            }
            "endmodule" => self.is_in_module = false,
            _ => {}
        }
        Some(())
    }
}

/// What comes before a quoted name, the name, and what follows.
fn around_quotes(text: &str) -> Option<(&str, String, &str)> {
    let (before, rest) = text.split_once('"')?;
    let (name, after) = rest.split_once('"')?;
    Some((before, name.chars().take(100).collect(), after))
}

/// Such as `Unsigned8 100 4-255` or `BitArea(2-3) 0 0,1,3`.
fn parse_definition(name: String, statement: &str) -> Option<Setting> {
    let (width, rest) = match statement.split_once(')') {
        Some((kind, rest)) => {
            let bits = parse_range(kind.split_once('(')?.1)?;
            (
                Width::of_bits(
                    *bits.start(),
                    bits.end().checked_sub(*bits.start())?.checked_add(1)?,
                )?,
                rest,
            )
        }
        None => {
            let (kind, rest) = statement.split_once(char::is_whitespace)?;
            (Width::of_number(kind)?, rest)
        }
    };
    let rest = rest.trim();
    let (default, allowed) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
    let allowed =
        allowed.split_terminator(',').take(256).map(parse_range).collect::<Option<_>>()?;
    Some(Setting { name, offset: 0, width, default: parse_number(default)?, allowed })
}

/// One number, or two with a dash. Either may be negative.
fn parse_range(text: &str) -> Option<std::ops::RangeInclusive<i64>> {
    let text = text.trim();
    let dash = text.char_indices().skip(1).find(|&(_, letter)| letter == '-');
    let (first, last) = dash.map_or((text, text), |(at, _)| (&text[..at], &text[at + 1..]));
    Some(parse_number(first)?..=parse_number(last)?)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const GSD: &str = "; A comment\r
#Profibus_DP\r
ident_number = 0x12AB ; in any case\r
ExtUserPrmData = 1 \"Offset; in K\"\r
Signed16 -2 -40-40\r
EndExtUserPrmData\r
ExtUserPrmData = 2 \"Mode\"\r
BitArea(2-3) 1 0,1,3\r
EndExtUserPrmData\r
User_Prm_Data = 7, 8\r
Module = \"Both\" 0xC1, 0xC1, \\\r
  0x02, 0x99, 0x71\r
1\r
Ext_Module_Prm_Data_Len = 4\r
Ext_User_Prm_Data_Ref(0) = 1\r
Ext_User_Prm_Data_Ref(2) = 2\r
Ext_User_Prm_Data_Const(2) = 0xFF\r
EndModule\r
";

    #[test]
    fn defaults_go_on_top_of_constants_and_both_forms_of_configuration_are_sized() {
        let gsd = Gsd::parse(GSD).unwrap();
        assert_eq!((gsd.ident, &gsd.parameters.bytes[..]), (0x12AB, &[7, 8][..]));
        let module = &gsd.modules[0];
        assert_eq!(module.parameters.bytes, [0xFF, 0xFE, 0xF7, 0]);
        assert_eq!(module.parameters.settings[0].name, "Offset; in K");
        assert_eq!(module.parameters.settings[0].allowed, [-40..=40]);
        assert_eq!(module.sizes(), Some((3 + 4, 4 + 4)));
    }

    #[test]
    fn a_slip_is_named() {
        let error = |old, new| Gsd::parse(&GSD.replace(old, new)).unwrap_err();
        assert_eq!(
            error("Ref(2) = 2", "Ref(2) = 9"),
            "\"Both\": ExtUserPrmData 9 is used, but not defined"
        );
        assert_eq!(error("Signed16", "Float"), "line 5: cannot read \"Float -2 -40-40\"");
        assert!(error("Const(2)", "Const(99999999)").contains("beyond byte"));
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn a_damaged_file_is_refused_or_gives_blocks_that_can_be_sent(place in 0..GSD.len(), text in "[-0-9x(),=\"\\\\\né ]{0,6}") {
            if let Ok(gsd) = Gsd::parse(&[&GSD[..place], &text, &GSD[place + 1..]].concat()) {
                prop_assert!(gsd.modules.iter().all(|it| it.parameters.bytes.len() <= LONGEST_BLOCK));
            }
        }
    }
}
