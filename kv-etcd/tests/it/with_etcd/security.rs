use std::{path::Path, process::Command};

use base64::{Engine, engine::general_purpose::STANDARD};
use kv_etcd::{Database, Error, Etcd, EtcdError, Result};
use serde_json::json;
use ureq::tls::{Certificate, ClientCert, PrivateKey, RootCerts, TlsConfig};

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
fn a_user_is_refused_where_authentication_is_off() {
    let etcd = Etcd::default().timeout(PATIENCE).user("ada", "secret");
    assert_refused(etcd, &super::fresh_address(), "give no user");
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

/// Makes `NAME.pem` and `NAME.key`: a pair that `ca` has signed for `usage`, or an authority's.
fn certify(directory: &Path, subject: &str, usage: Option<&str>) {
    let (_, name) = subject.split_once('=').unwrap();
    let mut command = format!(
        "req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /{subject} \
         -out {name}.pem -keyout {name}.key"
    );
    if let Some(usage) = usage {
        command += " -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE \
                    -addext subjectAltName=IP:127.0.0.1 -addext extendedKeyUsage=";
        command += usage;
    }
    let output = Command::new("openssl")
        .args(command.split_whitespace())
        .current_dir(directory)
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
}

const BOTH: &str = "serverAuth,clientAuth";

/// Starts a server that wants client certificates, and whose own is for `usage`.
fn start_with_tls(directory: &Path, usage: &str) -> Server {
    certify(directory, "O=ca", None);
    certify(directory, "O=server", Some(usage));
    certify(directory, "O=client", Some(BOTH));
    let flag = |flag: &str, name: &str| format!("--{flag}={}", directory.join(name).display());
    Server::start(&[
        &flag("cert-file", "server.pem"),
        &flag("key-file", "server.key"),
        &flag("trusted-ca-file", "ca.pem"),
        "--client-cert-auth",
        "--bcrypt-cost=4",
    ])
}

fn presenting(directory: &Path, name: &str) -> Etcd {
    let file = |extension| directory.join(name).with_extension(extension);
    Etcd::default().ca_file(directory.join("ca.pem")).identity(file("pem"), file("key"))
}

#[test]
fn a_server_certificate_that_the_gateway_cannot_use_is_named() -> Result<()> {
    let directory = tempfile::tempdir()?;
    let server = start_with_tls(directory.path(), "serverAuth");
    let etcd = Database::builder(presenting(directory.path(), "client"));
    let error = etcd.open(server.address("app")).unwrap_err();
    assert!(error.to_string().contains("clientAuth"), "{error}");
    Ok(())
}

#[test]
fn a_common_name_that_the_gateway_refuses_is_named() -> Result<()> {
    let directory = tempfile::tempdir()?;
    let server = start_with_tls(directory.path(), BOTH);
    certify(directory.path(), "CN=root", Some(BOTH));
    let (address, pem) = (server.address("app"), |name| std::fs::read(directory.path().join(name)));
    let root = |name| presenting(directory.path(), name).timeout(PATIENCE).user("root", "root");

    let identity = ClientCert::new_with_certs(
        &[Certificate::from_pem(&pem("client.pem")?).unwrap()],
        PrivateKey::from_pem(&pem("client.key")?).unwrap(),
    );
    let tls = TlsConfig::builder()
        .root_certs(RootCerts::new_with_certs(&[Certificate::from_pem(&pem("ca.pem")?).unwrap()]))
        .client_cert(Some(identity))
        .unversioned_rustls_crypto_provider(kv_tls::provider());
    let operator = ureq::config::Config::builder().proxy(None).tls_config(tls.build());
    let operator = operator.build().new_agent();
    for (method, request) in [
        ("user/add", json!({"name": "root", "password": "root"})),
        ("user/grant", json!({"user": "root", "role": "root"})),
        ("enable", json!({})),
    ] {
        let post = operator.post(format!("https://{}/v3/auth/{method}", server.member));
        post.send(request.to_string()).unwrap();
    }
    assert_refused(root("root"), &address, "certificate without a CommonName");
    Database::builder(root("client")).open(address)?.put("b", "k", "v")
}

#[test]
fn tls_checks_both_sides() -> Result<()> {
    let directory = tempfile::tempdir()?;
    let server = start_with_tls(directory.path(), BOTH);
    certify(directory.path(), "O=stranger", None);
    let file = |name: &str| directory.path().join(name);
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
