use std::io::{BufRead, BufReader};
use std::process::Child;

use crate::support::{KV, Shell, engine, rows};

/// Kills the server if the test fails before stopping it.
struct Served(Child);

impl Drop for Served {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Returns the running command, and the URL that it printed.
fn serve(shell: &Shell, options: &str) -> (Served, String) {
    let line = format!("serve shop --listen 127.0.0.1:0 {options}");
    let (mut served, mut url) = (Served(shell.command(KV, &line).spawn().unwrap()), String::new());
    BufReader::new(served.0.stdout.take().unwrap()).read_line(&mut url).unwrap();
    assert!(url.starts_with("remote://127.0.0.1:"), "{url}");
    (served, url.trim().to_owned())
}

#[test]
fn a_served_database_is_read_by_url_until_sigterm() {
    let (shell, contents) = (Shell::new(), rows(&[["fruit", "fig", "ripe"], ["nuts", "a", ""]]));
    shell.create(engine(), "shop", &contents);
    let (mut served, url) = serve(&shell, "");

    assert_eq!(shell.kv(&format!("get {url} fruit fig")).text(), "ripe");
    assert_eq!(shell.kv(&format!("scan {url} fruit")).text(), "fig\tripe\n");
    assert!(shell.kv(&format!("check {url}")).text().starts_with("ok: 2 buckets"));
    shell.kv(&format!("put {url} fruit fig rotten")).fails(2, &["read-only"]);
    shell.kv(&format!("copy {url} {}:backup", engine())).ok();
    assert_eq!(shell.contents("backup"), contents);

    let _open_transaction = kv_any::open(&url).unwrap().begin_read().unwrap();
    shell.run("sh", "", format!("kill -TERM {}", served.0.id()).as_bytes()).ok();
    assert_eq!(served.0.wait().unwrap().code(), Some(0));
    shell.kv("put shop fruit fig eaten").ok();
}

#[test]
fn clients_take_the_token_from_the_environment() {
    let shell = Shell::new();
    shell.create(engine(), "shop", &rows(&[["fruit", "fig", "ripe"]]));
    std::fs::write(shell.path("token"), "sesame\n").unwrap();
    let (_served, url) = serve(&shell, "--token-file token");

    let get = format!("get {url} fruit fig");
    shell.kv(&get).fails(2, &["needs a token"]);
    for (variable, value) in [("KV_REMOTE_TOKEN", "sesame"), ("KV_REMOTE_TOKEN_FILE", "token")] {
        assert_eq!(shell.command(KV, &get).env(variable, value).output().unwrap().stdout, b"ripe");
    }
}
