//! The suite on the in-memory engine, and the tests of the suite itself.

#[cfg(target_os = "linux")]
mod crash_mutants;
mod mutants;
mod old_transactions;
mod reports;
#[path = "../../examples/sqlite/backend.rs"]
mod sqlite_backend;

mod sqlite {
    kv_conformance::suite!(crate::sqlite_backend::Sqlite);
}

mod memory {
    kv_conformance::suite!(kv_core::Memory, memory);
}

mod cached {
    // Small enough to be evicting all the time.
    kv_conformance::suite!(kv_core::Cached::new(kv_core::Memory, 16 << 10), memory);
}
