mod commits;
mod deadlines;
mod failover;
mod large_read_sets;
mod lost_answers;
mod members;
mod quota;
mod restores;
mod security;
mod server;
mod traffic;

use std::sync::{
    LazyLock,
    atomic::{AtomicU64, Ordering},
};

use kv_conformance::Subject;
use kv_etcd::Etcd;
use server::Server;

/// For the tests that change nothing about the server. It ends when this process does.
static SHARED: LazyLock<Server> = LazyLock::new(|| Server::start(&[]));

fn fresh_prefix() -> String {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    format!("test-{}", NEXT.fetch_add(1, Ordering::Relaxed))
}

fn fresh_address() -> String {
    SHARED.address(&fresh_prefix())
}

/// Returns two addresses of one new database: through a proxy, and direct. The proxy calls
/// `answer`, which may pass the request on with `SHARED.forward`.
fn behind(answer: impl Fn(&str) -> Option<Vec<u8>> + Send + Sync + 'static) -> (String, String) {
    let prefix = fresh_prefix();
    (format!("{}/{prefix}", crate::mock::member(answer)), SHARED.address(&prefix))
}

kv_conformance::suite!(
    Subject::new(Etcd::default().timeout(server::PATIENCE)).addresses(|| Ok((fresh_address(), ()))),
    service
);
