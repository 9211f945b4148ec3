use std::{
    sync::atomic::{AtomicBool, Ordering::SeqCst},
    thread,
};

use kv_remote::{Cached, Database, Memory, Result};

mod small {
    // Small enough to be evicting all the time.
    kv_conformance::suite!(kv_remote::Cached::new(kv_core::Memory, 16 << 10), memory);
}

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

#[cfg(feature = "remote")]
mod of_a_client {
    use kv_conformance::Subject;
    use kv_remote::{Remote, Server, serve};

    use super::*;
    use crate::support::ANY_PORT;

    fn cached_client(db: &Database) -> Result<(Database, Server)> {
        let server = Server::builder(db).max_snapshots(512).listen(ANY_PORT)?;
        Ok((Database::builder(Cached::new(Remote::default(), 1 << 20)).open(server.url())?, server))
    }

    kv_conformance::suite!(Subject::new(Memory).read_through(cached_client), read_only);

    #[test]
    fn values_serve_until_the_server_commits_or_is_replaced() -> Result<()> {
        let with_fig = |value| {
            let db = Database::in_memory();
            db.put("fruit", "fig", value).map(|()| db)
        };
        let db = with_fig("green")?;
        let (client, server) = cached_client(&db)?;
        let read = |server: &Server, expected: &str| {
            let (before, tx) = (server.stats().requests, client.begin_read().unwrap());
            let values = tx.bucket("fruit").get_many(["fig", "kiwi"]).unwrap();
            assert!(values[0].as_deref() == Some(expected.as_bytes()) && values[1].is_none());
            assert_eq!(tx.bucket("fruit").get("fig").unwrap(), values[0]);
            server.stats().requests - before
        };
        assert_eq!(read(&server, "green"), 3, "the snapshot, the catalog and the keys");
        assert_eq!(read(&server, "green"), 1);

        // Another database, after as many commits.
        let (address, db) = (server.address(), with_fig("dried")?);
        server.stop();
        let server = serve(&db, address)?;
        assert_eq!(read(&server, "dried"), 3);
        db.put("fruit", "fig", "eaten")?;
        assert_eq!(read(&server, "eaten"), 3);
        Ok(())
    }
}
