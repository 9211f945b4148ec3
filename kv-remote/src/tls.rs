//! TLS 1.3 settings from PEM files.

use std::{path::Path, sync::Arc};

use kv_core::{Error, Result};
use kv_tls::{Identity, provider};
use rustls::{ClientConfig, ServerConfig, version::TLS13};

pub(crate) fn client_config(ca_file: &Path) -> Result<Arc<ClientConfig>> {
    let roots = kv_tls::roots(ca_file)?;
    let builder = ClientConfig::builder_with_provider(provider()).with_protocol_versions(&[&TLS13]);
    Ok(Arc::new(builder.map_err(failed)?.with_root_certificates(roots).with_no_client_auth()))
}

pub(crate) fn server_config(certificate_file: &Path, key_file: &Path) -> Result<Arc<ServerConfig>> {
    let Identity { chain, key, .. } = Identity::load(certificate_file, key_file)?;
    let builder = ServerConfig::builder_with_provider(provider()).with_protocol_versions(&[&TLS13]);
    let config = builder.and_then(|it| it.with_no_client_auth().with_single_cert(chain, key));
    config.map(Arc::new).map_err(failed)
}

fn failed(error: rustls::Error) -> Error {
    Error::io("cannot set up TLS", error)
}
