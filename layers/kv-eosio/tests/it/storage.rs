use kv_core::{Database, Error, Memory, Result};
use kv_eosio::{KVDISK, KVRAM, Limits, Name, Storage};

use crate::{ME, OTHER, exceeded, ours};

fn set(db: &Database, key: &[u8], value: &[u8]) -> Result<()> {
    db.update(|tx| {
        let mut context = Storage::new("chain").begin(tx, ME)?;
        context.kv_set(KVDISK, ME, key, value)?;
        context.finish()
    })
}

#[test]
fn names_and_stored_bytes_are_pinned() -> Result<()> {
    assert_eq!((KVRAM.as_u64(), KVDISK.as_u64()), (0x5530_ea02_1bb9_a400, 0x5530_ea02_1b4b_b100));
    let db = Database::in_memory();
    set(&db, b"k\0", b"v")?;
    db.update(|tx| Storage::new("chain").set_quota(tx, KVRAM, ME, Some(258)))?;
    let expected: [(&[u8], &[u8]); 3] = [
        (b"\x01\x92\x80\0\0\0\0\0\0", b"\0\0\0\0\0\0\0\x73"),
        (b"\x10\x92\x80\0\0\0\0\0\0", b"\0\0\0\0\0\0\x01\x02"),
        (b"\x21\x92\x80\0\0\0\0\0\0k\0", b"v"),
    ];
    assert_eq!(
        db.query("chain", |all| all)?,
        expected.map(|(key, value)| (key.to_vec(), value.to_vec()))
    );
    assert_eq!(db.view(|tx| Ok(tx.bucket("chain").metadata()?.into_vec()))?, b"kv-eosio.rows/1\n");
    Ok(())
}

#[test]
fn a_contract_above_its_own_quota_can_shrink_but_not_grow() -> Result<()> {
    let (db, storage) = (Database::in_memory(), Storage::new("chain"));
    set(&db, b"k", b"long")?;
    db.update(|tx| storage.set_quota(tx, KVDISK, ME, Some(100)))?;
    set(&db, b"k", b"v")?;
    assert_eq!(exceeded(set(&db, b"k", b"vv").unwrap_err()), (KVDISK, ME, 115, 100));
    assert_eq!(db.view(|tx| storage.quota(tx, KVDISK, OTHER))?, u64::MAX);
    db.update(|tx| storage.set_quota(tx, KVDISK, ME, None))?;
    set(&db, b"k", b"vv")
}

#[test]
fn an_abort_that_is_ignored_still_undoes_the_transaction() -> Result<()> {
    let db = Database::in_memory();
    db.update(|tx| {
        let mut context = Storage::new("chain").begin(tx, ME)?;
        context.kv_set(KVRAM, ME, b"k", b"v")?;
        let abort = ours(context.kv_it_destroy(1).unwrap_err());
        assert_eq!(ours(context.kv_get(KVRAM, ME, b"k").unwrap_err()), abort);
        assert_eq!(ours(context.finish().unwrap_err()), abort);
        Ok(())
    })?;
    assert!(db.view(|tx| tx.bucket_names())?.is_empty());
    Ok(())
}

#[test]
fn what_cannot_work_is_refused_at_the_start() -> Result<()> {
    let (db, mut limits) = (Database::in_memory(), Limits::default());
    db.put("plain", "k", "v")?;
    let tx = db.begin_write()?;
    assert!(matches!(Storage::new("plain").begin(&tx, ME), Err(Error::WrongLayout { .. })));
    assert!(matches!(
        Storage::new("chain").usage(&tx, Name::new("tape"), ME),
        Err(Error::InvalidInput { .. })
    ));
    limits.key = 1891;
    Storage::new("chain").ram_limits(limits).begin(&tx, ME)?.kv_set(KVRAM, ME, &[0; 1891], b"")?;
    limits.key = 1892;
    assert!(matches!(
        Storage::new("chain").ram_limits(limits).begin(&tx, ME),
        Err(Error::InvalidInput { .. })
    ));
    Ok(())
}

#[test]
fn a_quota_that_cannot_be_stored_leaves_no_bucket() -> Result<()> {
    let mut limits = kv_core::Limits::default();
    limits.value = 7;
    let tx = Database::builder(Memory).limits(limits).open_temporary()?.begin_write()?;
    let outcome = Storage::new("chain").set_quota(&tx, KVRAM, ME, Some(1));
    assert!(matches!(outcome, Err(Error::TooLarge { what: "value", .. })));
    assert!(!tx.bucket("chain").exists()?);
    Ok(())
}
