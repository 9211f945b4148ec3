//! kv-eosio: rows in both databases, their bills, and a quota.

use kv_core::Result;
use kv_eosio::{KVDISK, KVRAM, Name, Storage};

use super::{all, update, view};

const CONTRACT: Name = Name::new("notes");
const BILL_FOR_A_ROW: u64 = 112;

pub(super) fn write(url: &str) -> Result<()> {
    let storage = Storage::new("contracts");
    update(url, |tx| {
        storage.set_quota(tx, KVRAM, CONTRACT, Some(1000))?;
        let mut context = storage.begin(tx, CONTRACT)?;
        context.kv_set(KVRAM, CONTRACT, b"", b"first")?;
        context.kv_set(KVRAM, CONTRACT, b"\xff", b"")?;
        context.kv_set(KVDISK, CONTRACT, b"key", b"value")?;
        context.finish()
    })
}

pub(super) fn check(url: &str) -> Result<()> {
    let storage = Storage::new("contracts");
    view(url, |tx| {
        let rows = |db| all(storage.rows(tx, db, CONTRACT)?);
        assert_eq!(rows(KVRAM)?, [(vec![], b"first".to_vec()), (vec![0xff], vec![])]);
        assert_eq!(rows(KVDISK)?, [(b"key".to_vec(), b"value".to_vec())]);
        assert_eq!(storage.usage(tx, KVRAM, CONTRACT)?, 2 * BILL_FOR_A_ROW + 6);
        assert_eq!(storage.usage(tx, KVDISK, CONTRACT)?, BILL_FOR_A_ROW + 8);
        assert_eq!(storage.quota(tx, KVRAM, CONTRACT)?, 1000);
        Ok(())
    })
}

pub(super) fn change(url: &str) -> Result<()> {
    let storage = Storage::new("contracts");
    update(url, |tx| {
        let mut context = storage.begin(tx, CONTRACT)?;
        context.kv_erase(KVRAM, CONTRACT, b"")?;
        context.finish()?;
        assert_eq!(storage.usage(tx, KVRAM, CONTRACT)?, BILL_FOR_A_ROW + 1);
        Ok(())
    })
}
