use std::{path::Path, sync::Arc};

use kv_core::{Error, Result};
use rustls::{
    crypto::CryptoProvider,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    sign::CertifiedKey,
};
use ureq::tls::{Certificate, ClientCert, PrivateKey, RootCerts, TlsConfig};

use super::Etcd;

/// The application's choice, if it has installed one, and otherwise *ring*.
pub(super) fn provider() -> Arc<CryptoProvider> {
    #[expect(deprecated, reason = "the post-quantum one adds minutes of C to every user's build")]
    let ring = || Arc::new(rustls::crypto::ring::default_provider());
    CryptoProvider::get_default().map_or_else(ring, Arc::clone)
}

/// Returns `None` if the connection is to be plain.
pub(super) fn config(options: &Etcd) -> Result<Option<TlsConfig>> {
    let Some(ca_file) = &options.ca_file else {
        return match options.identity {
            Some(_) => Err(Error::invalid_input("a client certificate needs a CA file too")),
            None => Ok(None),
        };
    };
    let provider = provider();
    let identity = options.identity.as_ref().map(|(certificate_file, key_file)| {
        let (chain, pem) = (certificates(certificate_file)?, read(key_file)?);
        // ureq would panic on a key that does not fit.
        let key = PrivateKeyDer::from_pem_slice(&pem).map_err(|error| unusable(key_file, error))?;
        CertifiedKey::from_der(chain.clone(), key, &provider)
            .map_err(|error| unusable(key_file, error))?;
        let key = PrivateKey::from_pem(&pem).map_err(|error| unusable(key_file, error))?;
        Ok::<_, Error>(ClientCert::new_with_certs(&for_ureq(&chain), key))
    });
    let config = TlsConfig::builder()
        .root_certs(RootCerts::new_with_certs(&for_ureq(&certificates(ca_file)?)))
        .client_cert(identity.transpose()?)
        .unversioned_rustls_crypto_provider(provider);
    Ok(Some(config.build()))
}

fn read(path: &Path) -> Result<Vec<u8>> {
    if path.as_os_str().is_empty() {
        return Err(Error::invalid_input("the name of a file for TLS is empty"));
    }
    std::fs::read(path).map_err(|error| Error::io(format!("cannot read {}", path.display()), error))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    match CertificateDer::pem_slice_iter(&read(path)?).collect::<Result<Vec<_>, _>>() {
        Ok(chain) if chain.is_empty() => Err(unusable(path, "it holds no PEM certificate")),
        chain => chain.map_err(|error| unusable(path, error)),
    }
}

fn for_ureq(chain: &[CertificateDer<'_>]) -> Vec<Certificate<'static>> {
    chain.iter().map(|der| Certificate::from_der(der).to_owned()).collect()
}

fn unusable(path: &Path, reason: impl std::fmt::Display) -> Error {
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
