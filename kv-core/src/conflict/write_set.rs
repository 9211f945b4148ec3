use crate::{
    base::{ENTRY_OVERHEAD, Span},
    keyspace::{Edit, Slots},
};

/// What one commit wrote, less the values.
pub(crate) struct WriteSet {
    pub(super) buckets: Vec<BucketWrites>,
    /// A bucket appeared or disappeared.
    pub(super) changes_names: bool,
    /// About how much memory it takes.
    pub(super) bytes: usize,
}

pub(super) struct BucketWrites {
    pub(super) name: Box<[u8]>,
    /// The name was dropped, renamed or loaded, so that any key may have changed.
    pub(super) replaced: bool,
    pub(super) deleted_ranges: Vec<Span>,
    key_bytes: Vec<u8>,
    key_lens: Vec<u16>,
}

impl BucketWrites {
    pub(super) fn keys(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = self.key_bytes.as_slice();
        self.key_lens.iter().map_while(move |len| rest.split_off(..usize::from(*len)))
    }
}

impl WriteSet {
    pub(crate) fn new(slots: &Slots, edits: &[Edit<'_>], changes_names: bool) -> Self {
        let mut bytes = size_of::<Self>() + ENTRY_OVERHEAD;
        let bucket = |edit: &Edit<'_>| {
            let name = slots.name(edit.slot);
            let mut key_bytes = Vec::with_capacity(edit.writes.iter().map(|w| w.key.len()).sum());
            edit.writes.iter().for_each(|write| key_bytes.extend_from_slice(write.key));
            let deleted_ranges: Vec<Span> =
                edit.deleted_ranges.iter().map(|r| (*r).into()).collect();
            bytes += size_of::<BucketWrites>() + name.len();
            bytes += key_bytes.len() + size_of::<u16>() * edit.writes.len();
            bytes += edit.deleted_ranges.iter().copied().map(Span::size_of).sum::<usize>();
            BucketWrites {
                name: name.into(),
                replaced: edit.replaces(),
                deleted_ranges,
                key_bytes,
                key_lens: edit.writes.iter().map(|write| write.key.len() as u16).collect(),
            }
        };
        let buckets = edits.iter().map(bucket).collect();
        Self { buckets, changes_names, bytes }
    }
}
