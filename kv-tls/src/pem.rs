//! Reading PEM files. The parser's errors are dropped, as they can quote a line of a private key.

use std::{fmt, path::Path};

use kv_core::{Error, Result};
use rustls::{
    RootCertStore,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    sign::CertifiedKey,
};

use crate::provider;

/// A chain of certificates and its private key, with which a server or a client proves who it is.
#[non_exhaustive]
pub struct Identity {
    /// The certificates, the holder's own first.
    pub chain: Vec<CertificateDer<'static>>,
    /// The private key of the first certificate.
    pub key: PrivateKeyDer<'static>,
    /// The bytes of the key's file, for a library that takes only PEM.
    pub key_pem: Vec<u8>,
}

impl Identity {
    /// Reads both files, which may be the same one.
    ///
    /// # Errors
    /// [`Error::InvalidInput`] if the key is not the certificate's, or [`provider()`] cannot sign
    /// with it.
    pub fn load(certificate_file: &Path, key_file: &Path) -> Result<Self> {
        let (chain, key_pem) = (certificates(certificate_file)?, read(key_file)?);
        let key = PrivateKeyDer::from_pem_slice(&key_pem)
            .map_err(|_| unusable(key_file, "it holds no PEM private key"))?;
        CertifiedKey::from_der(chain.clone(), key.clone_key(), &provider())
            .map_err(|error| unusable(key_file, error))?;
        Ok(Self { chain, key, key_pem })
    }
}

impl fmt::Debug for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Identity").field("chain", &self.chain).finish_non_exhaustive()
    }
}

/// Returns the certificates in a file, in order. There is at least one.
pub fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    match CertificateDer::pem_slice_iter(&read(path)?).collect::<Result<Vec<_>, _>>() {
        Ok(chain) if chain.is_empty() => Err(unusable(path, "it holds no PEM certificate")),
        chain => chain.map_err(|_| unusable(path, "it is not well-formed PEM")),
    }
}

/// Returns the certificates in a file as the authorities to trust.
///
/// # Errors
/// [`Error::InvalidInput`] if any of them is not a well-formed X.509 certificate.
pub fn roots(path: &Path) -> Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    for certificate in certificates(path)? {
        roots.add(certificate).map_err(|error| unusable(path, error))?;
    }
    Ok(roots)
}

fn read(path: &Path) -> Result<Vec<u8>> {
    if path.as_os_str().is_empty() {
        return Err(Error::invalid_input("the name of a file for TLS is empty"));
    }
    // Other errors quote the name, and a key is easily given in its place.
    if path.to_string_lossy().contains("-----BEGIN") {
        return Err(Error::invalid_input("TLS needs the name of a PEM file, not its text"));
    }
    std::fs::read(path).map_err(|error| Error::io(format!("cannot read {}", path.display()), error))
}

fn unusable(path: &Path, reason: impl fmt::Display) -> Error {
    Error::invalid_input(format!("cannot use {}: {reason}", path.display()))
}
