//! Pins the bytes of storage format 1, as `docs/format.md` gives them.

use kv_core::{
    Database, Layout, Limits, Memory, Result,
    engine::{Direction, KeyRange, ScanHints, snapshot_of},
};

fn stored(db: &Database) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let tx = db.begin_read()?;
    let all = KeyRange { start: &[0], end: &[0xff] };
    let mut scan = snapshot_of(&tx)?.scan(all, Direction::Forward, ScanHints::default())?;
    let mut entries = Vec::new();
    while let Some((key, value)) = scan.next_slices()? {
        entries.push((key.to_vec(), value.to_vec()));
    }
    Ok(entries)
}

#[test]
fn header_catalog_samples_and_data_have_these_bytes() -> Result<()> {
    let db = Database::in_memory();
    db.update(|tx| {
        tx.bucket("a").put("", "empty key")?;
        tx.bucket("b").claim(Layout::new("test.kind", 2), "settings")?;
        ["k0", "k147", "k2432"].iter().try_for_each(|key| tx.bucket("b").put(key, "abc"))
    })?;
    let expected: [(&[u8], &[u8]); 10] = [
        (b"\0", b"\0\0\0\x01\0\0\0\0\0\0\0\x02\0\0\0\0\0\x10\0\0"),
        (b"\x01a", b"\0\0\0\0\0\0\0\0"),
        (b"\x01b", b"\0\0\0\0\0\0\0\x01test.kind/2\nsettings"),
        (b"\x03\x01\x11k147", b"\0\0\0\x03"),
        (b"\x03\x01\x11k2432", b"\0\0\0\x03"),
        (b"\x03\x02\x11k2432", b"\0\0\0\x03"),
        (b"\x10", b"empty key"),
        (b"\x11k0", b"abc"),
        (b"\x11k147", b"abc"),
        (b"\x11k2432", b"abc"),
    ];
    assert_eq!(stored(&db)?, expected.map(|(key, value)| (key.to_vec(), value.to_vec())));
    Ok(())
}

#[test]
fn a_load_leases_its_id_and_a_dropped_bucket_leaves_only_the_header() -> Result<()> {
    let mut limits = Limits::default();
    limits.transaction_writes = 20_000;
    let db = Database::builder(Memory).limits(limits).open_temporary()?;
    let mut load = db.begin_load()?;
    (0..30_000u32).try_for_each(|n| load.put("a", n.to_be_bytes(), ""))?;
    let (key, lease) = &stored(&db)?[1];
    assert_eq!((key.as_slice(), lease.len()), (&b"\x02\0\0\0\0\0\0\0\0"[..], 8));
    load.commit()?;
    db.update(|tx| tx.drop_bucket("a"))?;
    assert_eq!(db.check()?.unreclaimed, 0);
    assert_eq!(stored(&db)?.len(), 1);
    Ok(())
}
