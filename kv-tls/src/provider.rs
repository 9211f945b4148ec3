//! The choice of cryptography.

use std::sync::Arc;

use rustls::crypto::CryptoProvider;

/// Returns the application's choice of cryptography if it has installed one, and otherwise *ring*.
///
/// ```
/// let mut own = (*kv_tls::provider()).clone();
/// assert!(own.kx_groups.len() > 1 && rustls::crypto::CryptoProvider::get_default().is_none());
///
/// own.kx_groups.truncate(1);
/// own.install_default().unwrap();
/// assert_eq!(kv_tls::provider().kx_groups.len(), 1);
/// ```
pub fn provider() -> Arc<CryptoProvider> {
    #[expect(deprecated, reason = "the post-quantum one adds minutes of C to every user's build")]
    let ring = || Arc::new(rustls::crypto::ring::default_provider());
    CryptoProvider::get_default().map_or_else(ring, Arc::clone)
}
