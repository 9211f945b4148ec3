//! A client in another language, which knows only `docs/protocol.md`.

use std::process::Command;

use kv_remote::{Result, Server};

use crate::{
    support::{ANY_PORT, filled},
    tls::certify,
};

#[test]
fn a_python_client_reads_named_buckets_over_tls() -> Result<()> {
    let directory = tempfile::tempdir()?;
    certify(directory.path(), "ca", None);
    certify(directory.path(), "server", Some("IP:127.0.0.1"));
    let file = |name| directory.path().join(name);

    let db = filled(1000, 2000);
    for (key, value) in [("", "none"), ("fig", "ripe"), ("filbert", ""), ("kiwi", "hard")] {
        db.put("fruit", key, value)?;
    }
    db.update(|tx| (0..4100).try_for_each(|n| tx.bucket(format!("{n:0255}")).put("", "")))?;
    let builder = Server::builder(&db).token("sesame").tls(file("server.pem"), file("server.key"));
    let server = builder.listen(ANY_PORT)?;

    let output = Command::new("python3")
        .args(["-B", concat!(env!("CARGO_MANIFEST_DIR"), "/tests/python/check.py")])
        .arg(server.address().port().to_string())
        .arg(file("ca.pem"))
        .output()?;
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert_eq!(output.stdout.trim_ascii(), b"checked");
    Ok(())
}
