use std::{
    fmt::Debug,
    panic::{RefUnwindSafe, UnwindSafe},
};

use kv_remote::{Cached, Database, Memory, Result, engine::Backend};

/// `scripts/semver-check` cannot follow `Cached` into kv-core, so this test stands in for it.
#[test]
fn the_released_api_of_the_cache_compiles() -> Result<()> {
    fn cached<B: Backend + Clone + Debug + Unpin + UnwindSafe + RefUnwindSafe>(
        backend: B,
    ) -> impl Backend + Clone + Debug + Unpin + UnwindSafe + RefUnwindSafe {
        let new: fn(B, usize) -> Cached<B> = Cached::new;
        new(backend, 1 << 20)
    }
    assert_eq!(Database::builder(cached(Memory)).open_temporary()?.engine(), "memory");
    Ok(())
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
