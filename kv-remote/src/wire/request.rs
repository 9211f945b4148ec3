//! What a client sends. Whatever decodes is safe to hand to an engine.

use kv_core::engine::{Direction, KeyRange, MAX_KEY};

use super::{
    Frame, MAX_REQUEST, Malformed,
    fields::{Decoded, Fields},
};

const HELLO: u8 = 1;
const BEGIN: u8 = 2;
const END: u8 = 3;
const GET: u8 = 4;
const SCAN: u8 = 5;
const COUNT: u8 = 6;
const ESTIMATE: u8 = 7;
const BUCKETS: u8 = 8;
const PING: u8 = 9;

const MAGIC: &[u8] = b"KVRP";

/// A connection's first frame.
pub(crate) struct Hello<'a> {
    /// The highest that the client speaks.
    pub(crate) version: u16,
    pub(crate) token: &'a [u8],
}

impl<'a> Hello<'a> {
    pub(crate) fn encode(&self, frame: &mut Frame) {
        frame.start(HELLO).raw(MAGIC).u16(self.version).bytes(self.token);
    }

    /// Ignores what follows the token, where later versions may add fields.
    pub(crate) fn decode(body: &'a [u8]) -> Decoded<Self> {
        let mut fields = Fields(body);
        if fields.u8() != Ok(HELLO) || fields.raw(MAGIC.len()) != Ok(MAGIC) {
            return Err(Malformed("the first frame is not this protocol's greeting"));
        }
        Ok(Self { version: fields.u16()?, token: fields.bytes()? })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Request<'a> {
    Begin,
    End,
    /// Without a bucket, the keys are those of the flat keyspace.
    Get {
        bucket: Option<&'a [u8]>,
        keys: Keys<'a>,
    },
    Scan {
        selection: Selection<'a>,
        paging: Paging,
    },
    Count {
        selection: Selection<'a>,
        limit: u64,
    },
    Estimate {
        selection: Selection<'a>,
    },
    Buckets {
        from: &'a [u8],
    },
    Ping,
}

impl<'a> Request<'a> {
    /// Returns the bucket that it names.
    pub(crate) fn bucket(&self) -> Option<&'a [u8]> {
        match *self {
            Self::Get { bucket, .. } => bucket,
            Self::Scan { selection: Selection::Named(filter), .. }
            | Self::Count { selection: Selection::Named(filter), .. }
            | Self::Estimate { selection: Selection::Named(filter) } => Some(filter.bucket),
            _ => None,
        }
    }

    pub(crate) fn encode(&self, frame: &mut Frame) {
        match *self {
            Self::Begin => frame.start(BEGIN),
            Self::End => frame.start(END),
            Self::Get { bucket, keys } => frame.start(GET).optional(bucket).raw(keys.0),
            Self::Scan { selection, paging } => selection
                .encode(frame.start(SCAN))
                .u8((paging.direction == Direction::Backward).into())
                .u8(paging.no_values.into())
                .u32(paging.limit),
            Self::Count { selection, limit } => selection.encode(frame.start(COUNT)).u64(limit),
            Self::Estimate { selection } => selection.encode(frame.start(ESTIMATE)),
            Self::Buckets { from } => frame.start(BUCKETS).bytes(from),
            Self::Ping => frame.start(PING),
        };
    }

    /// Encodes a `Get` of as many flat keys as one request holds, and returns how many.
    pub(crate) fn encode_get(keys: &[&[u8]], frame: &mut Frame) -> usize {
        frame.start(GET).optional(None);
        let mut count = 0;
        while count < keys.len() && frame.body_len() + 2 + keys[count].len() <= MAX_REQUEST {
            frame.bytes(keys[count]);
            count += 1;
        }
        count
    }

    /// Returns `None` for a request that is not known, as one from a later client may be.
    pub(crate) fn decode(body: &'a [u8]) -> Decoded<Option<Self>> {
        let mut fields = Fields(body);
        let request = match fields.u8()? {
            BEGIN => Self::Begin,
            END => Self::End,
            GET => {
                let bucket = fields.optional()?;
                Self::Get { bucket, keys: Keys::decode(&mut fields, bucket.is_none())? }
            }
            SCAN => Self::Scan {
                selection: Selection::decode(&mut fields)?,
                paging: Paging::decode(&mut fields)?,
            },
            COUNT => {
                Self::Count { selection: Selection::decode(&mut fields)?, limit: fields.u64()? }
            }
            ESTIMATE => Self::Estimate { selection: Selection::decode(&mut fields)? },
            BUCKETS => Self::Buckets { from: fields.bytes()? },
            PING => Self::Ping,
            HELLO => return Err(Malformed("the greeting comes only once")),
            _ => return Ok(None),
        };
        fields.finish(Some(request))
    }
}

/// One or more keys, still encoded, so that a request of many costs no memory beyond its frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Keys<'a>(&'a [u8]);

impl<'a> Keys<'a> {
    fn decode(fields: &mut Fields<'a>, flat: bool) -> Decoded<Self> {
        let keys = Self(fields.0);
        loop {
            if flat { flat_key(fields) } else { fields.bytes() }?;
            if fields.0.is_empty() {
                return Ok(keys);
            }
        }
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = &'a [u8]> {
        let mut fields = Fields(self.0);
        std::iter::from_fn(move || fields.bytes().ok())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Selection<'a> {
    Flat(KeyRange<'a>),
    Named(Filter<'a>),
}

/// A query of a named bucket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Filter<'a> {
    pub(crate) bucket: &'a [u8],
    pub(crate) prefix: &'a [u8],
    pub(crate) from: &'a [u8],
    pub(crate) to: Option<&'a [u8]>,
    pub(crate) match_bits: u16,
}

impl<'a> Selection<'a> {
    /// Moves the bound that a scan starts from. Returns `None` if no valid flat range is left.
    pub(crate) fn resumed_at(mut self, bound: &'a [u8], direction: Direction) -> Option<Self> {
        match (&mut self, direction) {
            (Self::Flat(range), Direction::Forward) => range.start = bound,
            (Self::Flat(range), Direction::Backward) => range.end = bound,
            (Self::Named(filter), Direction::Forward) => filter.from = bound,
            (Self::Named(filter), Direction::Backward) => filter.to = Some(bound),
        }
        match self {
            Self::Flat(range) if range.start >= range.end || bound.len() > MAX_KEY => None,
            _ => Some(self),
        }
    }

    fn encode(self, frame: &mut Frame) -> &mut Frame {
        match self {
            Self::Flat(range) => frame.optional(None).bytes(range.start).bytes(range.end),
            Self::Named(Filter { bucket, prefix, from, to, match_bits }) => {
                frame.optional(Some(bucket)).bytes(prefix).bytes(from).optional(to).u16(match_bits)
            }
        }
    }

    fn decode(fields: &mut Fields<'a>) -> Decoded<Self> {
        if let Some(bucket) = fields.optional()? {
            let (prefix, from, to) = (fields.bytes()?, fields.bytes()?, fields.optional()?);
            return Ok(Self::Named(Filter { bucket, prefix, from, to, match_bits: fields.u16()? }));
        }
        match (flat_key(fields)?, flat_key(fields)?) {
            (start, end) if start < end => Ok(Self::Flat(KeyRange { start, end })),
            _ => Err(Malformed("a flat range does not start below its end")),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Paging {
    pub(crate) direction: Direction,
    pub(crate) no_values: bool,
    /// The most rows in the page: at least 1.
    pub(crate) limit: u32,
}

impl Paging {
    fn decode(fields: &mut Fields<'_>) -> Decoded<Self> {
        let direction = if fields.flag()? { Direction::Backward } else { Direction::Forward };
        match (fields.flag()?, fields.u32()?) {
            (_, 0) => Err(Malformed("a page has a limit of 0")),
            (no_values, limit) => Ok(Self { direction, no_values, limit }),
        }
    }
}

fn flat_key<'a>(fields: &mut Fields<'a>) -> Decoded<&'a [u8]> {
    match fields.bytes()? {
        key if (1..=MAX_KEY).contains(&key.len()) => Ok(key),
        _ => Err(Malformed("a flat key is empty or too long")),
    }
}
