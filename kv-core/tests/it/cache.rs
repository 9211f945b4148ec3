//! The cache under concurrent commits. The suite runs on it in `kv-conformance`.

use std::{
    sync::atomic::{AtomicBool, Ordering::SeqCst},
    thread,
};

use kv_core::{Cached, Database, Memory, Result};

#[test]
fn readers_beside_a_writer_get_what_a_scan_of_their_snapshot_gives() {
    let db = Database::builder(Cached::new(Memory, 1 << 20)).open_temporary().unwrap();
    let done = AtomicBool::new(false);
    let read = || -> Result<()> {
        while !done.load(SeqCst) {
            let tx = db.begin_read()?;
            thread::yield_now();
            for key in (0..4).map(|key| [key]) {
                let scanned = tx.bucket("b").query().key(key).first()?.map(|(_, value)| value);
                assert_eq!(tx.bucket("b").get(key)?, scanned);
            }
        }
        Ok(())
    };
    let mut rng = fastrand::Rng::with_seed(8);
    let write = |n: u32| match (rng.u8(..4), [rng.u8(..4)]) {
        (0, key) => db.update(|tx| tx.bucket("b").query().from(key).delete()),
        (_, key) => db.put("b", key, n.to_be_bytes()),
    };
    thread::scope(|scope| {
        let readers = [scope.spawn(read), scope.spawn(read)];
        let written = (0..5000).try_for_each(write);
        done.store(true, SeqCst);
        written.unwrap();
        readers.into_iter().for_each(|reader| reader.join().unwrap().unwrap());
    });
}
