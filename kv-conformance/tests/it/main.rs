//! The suite on the in-memory engine, and the tests of the suite itself.

mod memory {
    kv_conformance::suite!(kv_core::Memory, memory);
}
