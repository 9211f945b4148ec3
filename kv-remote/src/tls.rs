//! TLS 1.3 settings from PEM files.

use std::{fmt::Display, path::Path, sync::Arc};

use kv_core::{Error, Result};
use rustls::{
    ClientConfig, RootCertStore, ServerConfig,
    crypto::CryptoProvider,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    version::TLS13,
};

pub(crate) fn client_config(ca_file: &Path) -> Result<Arc<ClientConfig>> {
    let mut roots = RootCertStore::empty();
    for certificate in certificates(ca_file)? {
        roots.add(certificate).map_err(|error| unusable(ca_file, error))?;
    }
    let builder = ClientConfig::builder_with_provider(provider()).with_protocol_versions(&[&TLS13]);
    let builder = builder.map_err(|error| Error::io("cannot set up TLS", error))?;
    Ok(Arc::new(builder.with_root_certificates(roots).with_no_client_auth()))
}

pub(crate) fn server_config(certificate_file: &Path, key_file: &Path) -> Result<Arc<ServerConfig>> {
    let chain = certificates(certificate_file)?;
    // The parser's own message could quote the key.
    let key = PrivateKeyDer::from_pem_slice(&read(key_file)?)
        .map_err(|_| unusable(key_file, "it holds no PEM private key"))?;
    let builder = ServerConfig::builder_with_provider(provider()).with_protocol_versions(&[&TLS13]);
    let builder = builder.map_err(|error| Error::io("cannot set up TLS", error))?;
    let config = builder.with_no_client_auth().with_single_cert(chain, key);
    config.map(Arc::new).map_err(|error| unusable(key_file, error))
}

/// The application's choice, if it has installed one, and otherwise *ring*.
fn provider() -> Arc<CryptoProvider> {
    #[expect(deprecated, reason = "the post-quantum one adds minutes of C to every user's build")]
    let ring = || Arc::new(rustls::crypto::ring::default_provider());
    CryptoProvider::get_default().map_or_else(ring, Arc::clone)
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    match CertificateDer::pem_slice_iter(&read(path)?).collect::<Result<Vec<_>, _>>() {
        Ok(chain) if !chain.is_empty() => Ok(chain),
        _ => Err(unusable(path, "it holds no well-formed PEM certificate")),
    }
}

fn read(path: &Path) -> Result<Vec<u8>> {
    if path.as_os_str().is_empty() {
        return Err(Error::invalid_input("the name of a file for TLS is empty"));
    }
    std::fs::read(path).map_err(|error| Error::io(format!("cannot read {}", path.display()), error))
}

fn unusable(path: &Path, reason: impl Display) -> Error {
    Error::invalid_input(format!("cannot use {}: {reason}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_provider_that_the_application_installs_is_used() {
        let mut own = CryptoProvider::clone(&provider());
        assert!(own.kx_groups.len() > 1 && CryptoProvider::get_default().is_none());
        own.kx_groups.truncate(1);
        own.install_default().unwrap();
        assert_eq!(provider().kx_groups.len(), 1);
    }
}
