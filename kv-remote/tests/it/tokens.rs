use kv_remote::{Database, Error, Remote, RemoteError, Result, Server};

use crate::support::{ANY_PORT, HELLO, Raw, eventually, filled, remote_error};

#[test]
fn only_the_whole_token_is_admitted() -> Result<()> {
    let directory = tempfile::tempdir()?;
    let file = directory.path().join("token");
    std::fs::write(&file, "sesame\n")?;
    let server = Server::builder(&filled(1, 1)).token_file(&file).listen(ANY_PORT)?;
    let open = |remote: Remote| Database::builder(remote).open(server.url());

    let wrong = ["sesam", "sesame\0", "Sesame"].map(|token| Remote::default().token(token));
    for remote in wrong.into_iter().chain([Remote::default()]) {
        assert!(matches!(remote_error(open(remote)), RemoteError::Denied { .. }));
    }
    let mut denied = Raw::connect(&server);
    assert_eq!(denied.call(HELLO)[0], 3);
    eventually(|| server.stats().connections == 0);
    assert_eq!(server.stats().requests, 0);

    for remote in [Remote::default().token("sesame"), Remote::default().token_file(&file)] {
        assert!(open(remote)?.get("b", [0; 4])?.is_some());
    }
    Ok(())
}

#[test]
fn an_unusable_token_starts_no_server() -> Result<()> {
    let builder = || Server::builder(&Database::in_memory());
    for token in ["", " \n", &"x".repeat(1025)] {
        assert!(matches!(builder().token(token).listen(ANY_PORT), Err(Error::InvalidInput { .. })));
    }
    let missing = tempfile::tempdir()?.path().join("missing");
    assert!(matches!(builder().token_file(missing).listen(ANY_PORT), Err(Error::Io { .. })));
    Ok(())
}

#[test]
fn a_token_is_never_printed() -> Result<()> {
    let builder = Server::builder(&Database::in_memory()).token("sesame");
    let (server, remote) = (builder.listen(ANY_PORT)?, Remote::default().token("sesame"));
    let in_url = kv_remote::open(format!("sesame@{}", server.address())).unwrap_err();
    let printed = format!("{builder:?} {server:?} {remote:?} {in_url}");
    assert!(!printed.contains("sesame") && !printed.contains("115, 101"), "{printed}");
    Ok(())
}
