use kv_core::{Limits, Result};

use super::token::{Token, read_string, read_value};
use crate::error::{at_line, excerpt, invalid, too_long};
use crate::input::Input;
use crate::load::Sink;
use crate::{LoadOptions, hex};

const MEMBERS: [&str; 4] = ["bucket", "key", "value", "metadata"];
const MAX_MEMBER_NAME: usize = 1024;

pub(crate) fn is_start(start: &[u8]) -> bool {
    let mut marks = start.iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!((marks.next(), marks.next()), (Some(b'{'), _) | (Some(b'['), Some(b'{' | b']')))
}

/// Also takes objects that span lines, and one array of them.
pub(crate) fn read(
    input: &mut Input<'_>,
    sink: &mut Sink<'_>,
    options: &LoadOptions,
) -> Result<()> {
    let mut record = Record::new(&sink.limits(), options.hex);
    input.skip_space()?;
    let mut in_array = input.eat(b'[')?;
    while input.skip_space()?.is_some() {
        if in_array && input.eat(b']')? {
            in_array = false;
            continue;
        }
        let line = input.line();
        record.read(input, sink).and_then(|()| record.store(sink, line)).map_err(at_line(line))?;
        input.skip_space()?;
        input.eat(b',')?;
    }
    if in_array {
        return invalid("the array has no closing bracket, so the file was cut short")
            .map_err(at_line(input.line()));
    }
    Ok(())
}

/// One object. Its buffers serve every line.
struct Record {
    /// In the order of [`MEMBERS`].
    members: [Member; 4],
    /// `key` and `value` are hexadecimal without saying so.
    hex: bool,
    name: Vec<u8>,
    scratch: Vec<u8>,
    ignored_limit: usize,
}

struct Member {
    bytes: Vec<u8>,
    present: bool,
    is_hex: bool,
    limit: usize,
}

impl Record {
    fn new(limits: &Limits, hex: bool) -> Self {
        let members = [limits.bucket_name, limits.key, limits.value, limits.metadata]
            .map(|limit| Member { bytes: Vec::new(), present: false, is_hex: false, limit });
        Self { members, hex, name: Vec::new(), scratch: Vec::new(), ignored_limit: limits.value }
    }

    fn read(&mut self, input: &mut Input<'_>, sink: &mut Sink<'_>) -> Result<()> {
        self.members.iter_mut().for_each(|member| member.present = false);
        expect(input, b'{', "a JSON object")?;
        while input.skip_space()? != Some(b'}') {
            expect(input, b'"', "a member's name in double quotes")?;
            self.name.clear();
            if read_string(input, &mut self.name, MAX_MEMBER_NAME)? == Token::TooLong {
                return too_long("member's name", MAX_MEMBER_NAME);
            }
            expect(input, b':', "a colon")?;
            input.skip_space()?;
            self.read_member(input, sink)?;
            if input.skip_space()? != Some(b'}') {
                expect(input, b',', "a comma or a closing brace")?;
            }
        }
        expect(input, b'}', "a closing brace")
    }

    fn read_member(&mut self, input: &mut Input<'_>, sink: &mut Sink<'_>) -> Result<()> {
        self.name.make_ascii_lowercase();
        let stem = self.name.strip_suffix(b"_hex");
        let is_known = |(name, _): &(&str, _)| name.as_bytes() == stem.unwrap_or(&self.name);
        let Some((name, member)) = MEMBERS.into_iter().zip(&mut self.members).find(is_known) else {
            sink.meter.warn_by_name(format!("member {} was ignored", excerpt(&self.name)));
            return match read_value(input, &mut self.scratch, self.ignored_limit)? {
                Token::TooLong => too_long("ignored member", self.ignored_limit),
                _ => Ok(()),
            };
        };
        if std::mem::replace(&mut member.present, true) {
            return invalid(format!("the object gives its {name} twice"));
        }
        let is_hex = stem.is_some() || (self.hex && matches!(name, "key" | "value"));
        member.is_hex = is_hex;
        match read_value(input, &mut member.bytes, member.limit << u8::from(is_hex))? {
            Token::TooLong => too_long(name, member.limit),
            Token::Null => invalid(format!("the {name} is null; write \"\" for an empty one")),
            _ if is_hex => hex::decode(&mut member.bytes, &mut self.scratch),
            _ => Ok(()),
        }
    }

    fn store(&self, sink: &mut Sink<'_>, line: u64) -> Result<()> {
        let [bucket, key, value, metadata] =
            self.members.each_ref().map(|member| member.present.then_some(&member.bytes[..]));
        let [_, Member { is_hex, .. }, ..] = self.members;
        if let Some(key) = key.filter(|_| !is_hex) {
            sink.odd_keys.note(key, line);
        }
        match (key, value, metadata) {
            (Some(key), Some(value), None) => sink.put(bucket, key, value),
            (Some(key), Some(value), Some(_)) => {
                sink.meter.warn("member \"metadata\" was ignored beside a key".into());
                sink.put(bucket, key, value)
            }
            (None, None, Some(metadata)) => sink.declare(bucket, metadata),
            (None, ..) => invalid("the object has no \"key\""),
            (_, None, _) => invalid("the object has no \"value\""),
        }
    }
}

fn expect(input: &mut Input<'_>, byte: u8, what: &str) -> Result<()> {
    match input.skip_space()? {
        _ if input.eat(byte)? => Ok(()),
        Some(found) => invalid(format!("expected {what}, not {}", excerpt(&[found]))),
        None => invalid(format!("expected {what}, but the file ends")),
    }
}
