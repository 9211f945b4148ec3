use std::{net::TcpListener, time::Duration};

use kv_etcd::{Database, Error, Etcd, engine::Backend};
use rstest::rstest;

fn refusal(etcd: Etcd, address: &str) -> Error {
    Database::builder(etcd).open(address).unwrap_err()
}

#[rstest]
#[case::no_prefix("127.0.0.1:1", "no prefix")]
#[case::empty_prefix("127.0.0.1:1/", "no prefix")]
#[case::no_port("127.0.0.1/app", "not HOST:PORT")]
#[case::empty_member("127.0.0.1:1,/app", "not HOST:PORT")]
#[case::credentials("ada:secret@127.0.0.1:1/app", "not HOST:PORT")]
#[case::nul("127.0.0.1:1/a\0b", "NUL")]
fn a_malformed_address_is_refused(#[case] address: &str, #[case] reason: &str) {
    let error = refusal(Etcd::default(), address);
    assert!(matches!(error, Error::InvalidInput { .. }), "{error}");
    assert!(error.to_string().contains(reason) && !error.to_string().contains("secret"), "{error}");
}

#[test]
fn a_member_that_never_answers_is_unavailable_and_named() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let member = silent.local_addr().unwrap().to_string();
    let error =
        refusal(Etcd::default().timeout(Duration::from_millis(100)), &format!("{member}/app"));
    assert!(
        matches!(error, Error::Unavailable { .. }) && error.to_string().contains(&member),
        "{error}"
    );
}

#[test]
fn a_file_that_is_no_certificate_is_named() {
    let error = refusal(Etcd::default().ca_file("Cargo.toml"), "127.0.0.1:1/app");
    assert!(error.to_string().contains("Cargo.toml: it holds no PEM certificate"), "{error}");
}

#[test]
fn a_damaged_private_key_is_never_quoted() -> kv_etcd::Result<()> {
    let (directory, member) = (tempfile::tempdir()?, TcpListener::bind("127.0.0.1:0")?);
    let [certificate, key] = ["client.pem", "client.key"].map(|name| directory.path().join(name));
    std::fs::write(&certificate, "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n")?;
    std::fs::write(&key, "-----BEGIN PRIVATE KEY----- c2VjcmV0 -----END PRIVATE KEY-----\n")?;

    let etcd = Etcd::default().ca_file(&certificate).identity(&certificate, &key);
    let error = refusal(etcd, &format!("{}/app", member.local_addr()?));
    let expected = format!("cannot use {}: it holds no PEM private key", key.display());
    assert_eq!(error.to_string(), expected);
    Ok(())
}

#[test]
fn limits_follow_the_cluster_s() {
    let limits = Etcd::default().limits();
    assert_eq!(
        (limits.value, limits.transaction_bytes, limits.transaction_writes),
        (1 << 20, 1152 << 10, 1792)
    );
    let limits = Etcd::default().max_txn_ops(256).max_request_bytes(6 << 20).limits();
    assert_eq!((limits.value, limits.transaction_writes), (4 << 20, 7168));
    assert_eq!(Etcd::default().max_txn_ops(1024).limits().transaction_writes, 1966);
}

#[test]
fn the_password_is_never_printed() {
    assert!(!format!("{:?}", Etcd::default().user("ada", "secret")).contains("secret"));
}
