use std::{path::Path, process::Command};

use base64::{Engine, engine::general_purpose::STANDARD};
use kv_etcd::{Database, Error, Etcd, EtcdError, Result};
use serde_json::json;

use super::{Server, server::PATIENCE};

fn assert_refused(etcd: Etcd, address: &str, reason: &str) {
    let error = Database::builder(etcd).open(address).unwrap_err();
    let is_tls = reason.contains("ertificate");
    let fits = match error.downcast_ref() {
        Some(EtcdError::Tls { .. }) => is_tls,
        Some(EtcdError::Denied { .. }) => !is_tls,
        _ => false,
    };
    assert!(fits && error.to_string().contains(reason), "{error}");
}

#[test]
fn a_user_reaches_only_its_prefix_and_logs_in_again_when_its_token_expires() -> Result<()> {
    let server = Server::start(&["--bcrypt-cost=4", "--auth-token-ttl=1"]);
    let range = json!({"permType": "READWRITE", "key": STANDARD.encode("app/"), "range_end": STANDARD.encode("app0")});
    let mut readable = range.clone();
    readable["permType"] = "READ".into();
    for (method, request) in [
        ("user/add", json!({"name": "root", "password": "root"})),
        ("role/add", json!({"name": "root"})),
        ("user/grant", json!({"user": "root", "role": "root"})),
        ("user/add", json!({"name": "ada", "password": "secret"})),
        ("role/add", json!({"name": "app"})),
        ("role/grant", json!({"name": "app", "perm": range})),
        ("user/grant", json!({"user": "ada", "role": "app"})),
        ("user/add", json!({"name": "bob", "password": "secret"})),
        ("role/add", json!({"name": "reader"})),
        ("role/grant", json!({"name": "reader", "perm": readable})),
        ("user/grant", json!({"user": "bob", "role": "reader"})),
        ("enable", json!({})),
    ] {
        server.call(&format!("auth/{method}"), &request).unwrap();
    }
    let etcd = Etcd::default().timeout(PATIENCE);
    assert_refused(etcd.clone(), &server.address("app"), "user name is empty");
    assert_refused(
        etcd.clone().user("ada", "wrong"),
        &server.address("app"),
        "authentication failed",
    );
    assert_refused(
        etcd.clone().user("ada", "secret"),
        &server.address("other"),
        "permission denied",
    );

    let db = Database::builder(etcd.clone().user("ada", "secret")).open(server.address("app"))?;
    db.put("b", "1", "")?;
    std::thread::sleep(std::time::Duration::from_millis(2500));
    db.put("b", "2", "")?;
    assert_eq!(db.check()?.keys, 2);

    // A denied commit is known not to be stored, so the handle needs no recovery.
    let reader = Database::builder(etcd.user("bob", "secret")).open(server.address("app"))?;
    for _ in 0..2 {
        let error = reader.put("b", "3", "").unwrap_err();
        assert!(matches!(error, Error::Unavailable { .. }), "{error}");
        assert!(error.to_string().contains("permission denied"), "{error}");
    }
    Ok(())
}

/// Makes `NAME.pem` and `NAME.key`: an authority's, or a pair that `ca` has signed.
fn certify(directory: &Path, name: &str, signed: bool) {
    let mut command = format!(
        "req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /O={name} \
         -out {name}.pem -keyout {name}.key"
    );
    if signed {
        command += " -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE \
                    -addext subjectAltName=IP:127.0.0.1 -addext extendedKeyUsage=serverAuth,clientAuth";
    }
    let output = Command::new("openssl")
        .args(command.split_whitespace())
        .current_dir(directory)
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
}

#[test]
fn tls_checks_both_sides() -> Result<()> {
    let directory = tempfile::tempdir()?;
    for (name, signed) in [("ca", false), ("stranger", false), ("server", true), ("client", true)] {
        certify(directory.path(), name, signed);
    }
    let file = |name: &str| directory.path().join(name);
    let flag = |flag: &str, name: &str| format!("--{flag}={}", file(name).display());
    let server = Server::start(&[
        &flag("cert-file", "server.pem"),
        &flag("key-file", "server.key"),
        &flag("trusted-ca-file", "ca.pem"),
        "--client-cert-auth",
    ]);
    let (address, etcd) =
        (server.address("app"), Etcd::default().timeout(PATIENCE).ca_file(file("ca.pem")));
    let known = etcd.clone().identity(file("client.pem"), file("client.key"));

    assert_refused(
        known.clone().ca_file(file("stranger.pem")),
        &address,
        "invalid peer certificate",
    );
    assert_refused(etcd.clone(), &address, "Certificate");
    let mismatched = Database::builder(etcd.identity(file("client.pem"), file("server.key")));
    assert!(matches!(mismatched.open(&address), Err(Error::InvalidInput { .. })));

    let db = Database::builder(known).open(&address)?;
    db.put("b", "k", "v")?;
    assert_eq!(db.get("b", "k")?, Some(b"v".to_vec()));
    Ok(())
}
