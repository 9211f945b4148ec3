use std::{path::Path, process::Command};

use kv_remote::{Database, Error, Remote, RemoteError, Result, Server, serve};

use crate::support::{ANY_PORT, connect, filled, remote_error};

/// Makes `NAME.pem` and `NAME.key`: an authority's, or a pair for `host` that `ca` has signed.
pub(crate) fn certify(directory: &Path, name: &str, host: Option<&str>) {
    let mut command = format!(
        "req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /O={name} \
         -out {name}.pem -keyout {name}.key "
    );
    command += &match host {
        Some(host) => format!(
            "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE \
             -addext subjectAltName={host}"
        ),
        None => "-addext keyUsage=keyCertSign".to_owned(),
    };
    let output =
        Command::new("openssl").args(command.split_whitespace()).current_dir(directory).output();
    assert!(output.as_ref().is_ok_and(|output| output.status.success()), "openssl: {output:?}");
}

#[test]
fn a_client_reads_only_from_a_server_that_it_trusts() -> Result<()> {
    let directory = tempfile::tempdir()?;
    let signed = [("server", Some("IP:127.0.0.1")), ("misnamed", Some("DNS:other.example"))];
    for (name, host) in [("ca", None), ("stranger", None)].into_iter().chain(signed) {
        certify(directory.path(), name, host);
    }
    let (db, file) = (filled(40, 100_000), |name: &str| directory.path().join(name));
    db.put("large", "", vec![7; 3 << 20])?;
    let listen = |certificate, key| {
        Server::builder(&db).token("sesame").tls(file(certificate), file(key)).listen(ANY_PORT)
    };
    let open = |server: &Server, ca| {
        Database::builder(Remote::default().token("sesame").ca_file(file(ca))).open(server.url())
    };
    let server = listen("server.pem", "server.key")?;

    let client = open(&server, "ca.pem")?;
    assert!(client.query("b", |all| all)? == db.query("b", |all| all)?);
    assert!(client.get("large", "")? == db.get("large", "")?);

    for refused in [
        open(&server, "stranger.pem"),
        open(&listen("misnamed.pem", "misnamed.key")?, "ca.pem"),
        open(&serve(&db, ANY_PORT)?, "ca.pem"),
    ] {
        assert!(matches!(remote_error(refused), RemoteError::Tls { .. }));
    }
    assert!(remote_error(connect(&server)).to_string().contains("it wants TLS"));

    for (certificate, key) in
        [("server.pem", "ca.key"), ("server.key", "server.key"), ("server.pem", "server.pem")]
    {
        assert!(matches!(listen(certificate, key), Err(Error::InvalidInput { .. })));
    }
    Ok(())
}
