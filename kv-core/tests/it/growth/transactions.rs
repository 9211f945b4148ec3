//! Work inside one transaction.

use kv_core::Database;

use super::assert_linear;

#[test]
fn puts_and_their_commit() {
    assert_linear(200, |n| {
        let db = Database::in_memory();
        db.update(|tx| (0..n).try_for_each(|at| tx.bucket("b").put(at.to_be_bytes(), ""))).unwrap();
    });
}
