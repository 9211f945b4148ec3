//! What `kv-tls` refuses. The backends' tests load real certificates, and connect with them.

use std::{fs, path::Path};

use kv_core::{Error, Result};
use kv_tls::{Identity, certificates, roots};

/// Both are well-formed PEM around bytes that mean nothing.
const CERTIFICATE: &str = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n";
const KEY: &str = "-----BEGIN PRIVATE KEY-----\nc2VjcmV0\n-----END PRIVATE KEY-----\n";

#[track_caller]
fn assert_refused<T>(result: Result<T>, expected: &str) {
    let Err(error @ Error::InvalidInput { .. }) = result else { panic!("not refused as input") };
    assert_eq!(error.to_string(), expected);
}

#[test]
fn a_damaged_key_is_named_and_not_quoted() -> Result<()> {
    let directory = tempfile::tempdir()?;
    let [certificate, key] = ["a.pem", "a.key"].map(|name| directory.path().join(name));
    let unusable = |reason| format!("cannot use {}: {reason}", key.display());
    fs::write(&certificate, CERTIFICATE)?;
    for text in [KEY.replace('\n', " "), KEY.replacen('\n', "", 1), KEY.replace("c2V", "c!V")] {
        fs::write(&key, text)?;
        assert_refused(
            Identity::load(&certificate, &key),
            &unusable("it holds no PEM private key"),
        );
        assert_refused(certificates(&key), &unusable("it is not well-formed PEM"));
    }
    Ok(())
}

#[test]
fn a_key_in_place_of_a_name_is_not_quoted() {
    assert_refused(certificates(Path::new(KEY)), "TLS needs the name of a PEM file, not its text");
}

#[test]
fn well_formed_pem_must_hold_a_real_key_or_authority() -> Result<()> {
    let file = tempfile::NamedTempFile::new()?;
    let path = file.path();
    fs::write(path, [CERTIFICATE, KEY, CERTIFICATE].concat())?;
    assert_eq!(certificates(path)?.len(), 2);
    assert!(matches!(roots(path), Err(Error::InvalidInput { .. })));
    assert!(matches!(Identity::load(path, path), Err(Error::InvalidInput { .. })));
    Ok(())
}

#[test]
fn a_missing_file_is_named_and_an_empty_name_is_refused() {
    let error = certificates(Path::new("absent.pem")).unwrap_err();
    assert!(matches!(error, Error::Io { .. }) && error.to_string().contains("absent.pem"));
    assert_refused(certificates(Path::new("")), "the name of a file for TLS is empty");
}
