//! What the types promise about threads and lifetimes.

use kv_core::{BulkLoad, Database, Error, ReadTx, Result, Value, Watcher, WriteTx};
use static_assertions::{assert_impl_all, assert_not_impl_any};

assert_impl_all!(Database: Clone, Send, Sync);
assert_impl_all!(Error: Clone, Send, Sync, std::error::Error);
assert_impl_all!(Value<'static>: Clone, Send, Sync);
assert_impl_all!(Watcher: Send, Sync);
assert_impl_all!(BulkLoad: Send);
assert_impl_all!(ReadTx: Send);
assert_impl_all!(WriteTx: Send);
assert_not_impl_any!(ReadTx: Sync);
assert_not_impl_any!(WriteTx: Sync);

#[test]
fn a_value_or_bucket_still_in_scope_does_not_keep_a_transaction_from_committing() -> Result<()> {
    let db = Database::in_memory();
    let tx = db.begin_write()?;
    let fruit = tx.bucket("fruit");
    fruit.put("fig", "ripe")?;
    let value = fruit.get("fig")?;
    assert!(value.is_some());
    assert!(tx.commit()? > 0);
    Ok(())
}
