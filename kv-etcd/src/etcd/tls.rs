use kv_core::{Error, Result};
use kv_tls::{Identity, certificates};
use rustls::pki_types::CertificateDer;
use ureq::tls::{Certificate, ClientCert, PrivateKey, RootCerts, TlsConfig};

use super::Etcd;

/// Returns `None` if the connection is to be plain.
pub(super) fn config(options: &Etcd) -> Result<Option<TlsConfig>> {
    let Some(ca_file) = &options.ca_file else {
        return match options.identity {
            Some(_) => Err(Error::invalid_input("a client certificate needs a CA file too")),
            None => Ok(None),
        };
    };
    let identity = options.identity.as_ref().map(|(certificate_file, key_file)| {
        // Loading refuses a key that does not fit, on which ureq would panic.
        let Identity { chain, key_pem, .. } = Identity::load(certificate_file, key_file)?;
        // The parser's own message could quote the key.
        let key = PrivateKey::from_pem(&key_pem).map_err(|_| {
            Error::invalid_input(format!("cannot use the private key in {}", key_file.display()))
        })?;
        Ok::<_, Error>(ClientCert::new_with_certs(&for_ureq(&chain), key))
    });
    let config = TlsConfig::builder()
        .root_certs(RootCerts::new_with_certs(&for_ureq(&certificates(ca_file)?)))
        .client_cert(identity.transpose()?)
        .unversioned_rustls_crypto_provider(kv_tls::provider());
    Ok(Some(config.build()))
}

fn for_ureq(chain: &[CertificateDer<'_>]) -> Vec<Certificate<'static>> {
    chain.iter().map(|der| Certificate::from_der(der).to_owned()).collect()
}
