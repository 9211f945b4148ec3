mod commits;
mod failover;
mod lost_answers;
mod security;
mod server;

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

kv_conformance::suite!(
    Subject::new(Etcd::default().timeout(server::PATIENCE)).addresses(|| Ok((fresh_address(), ()))),
    service
);
