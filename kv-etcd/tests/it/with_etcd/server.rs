//! An etcd of the test's own, on loopback.

use std::{
    io::{Read, Write},
    net::{TcpListener, TcpStream},
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

use serde_json::{Value, json};
use tempfile::TempDir;

/// Long enough for a machine that is running everything else too.
pub(crate) const PATIENCE: Duration = Duration::from_secs(120);

/// Kills etcd and removes its directory, unless told to keep it, when standard input ends. That also
/// happens if the test process dies.
const SUPERVISOR: &str = r#"dir=$1; shift; etcd "$@" >>"$dir/log" 2>&1 & read -r keep
kill -KILL $!; wait; [ -n "$keep" ] || rm -rf "$dir""#;

pub(crate) struct Server {
    pub(crate) member: String,
    arguments: Vec<String>,
    supervisor: Option<Child>,
    directory: TempDir,
}

pub(crate) fn free_member() -> String {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}

impl Server {
    /// Starts a cluster of one. It is never restarted, so it need not sync.
    pub(crate) fn start(flags: &[&str]) -> Self {
        Self::start_alone(&[flags, &["--unsafe-no-fsync"]].concat())
    }

    pub(crate) fn start_alone(flags: &[&str]) -> Self {
        let peer = free_member();
        let server = Self::launch("only", &peer, &format!("only=http://{peer}"), flags);
        server.wait_until_ready();
        server
    }

    pub(crate) fn start_three() -> [Self; 3] {
        let peers = ["a", "b", "c"].map(|name| (name, free_member()));
        let cluster =
            peers.each_ref().map(|(name, peer)| format!("{name}=http://{peer}")).join(",");
        let servers = peers.map(|(name, peer)| Self::launch(name, &peer, &cluster, &[]));
        servers.iter().for_each(Self::wait_until_ready);
        servers
    }

    fn launch(name: &str, peer: &str, cluster: &str, flags: &[&str]) -> Self {
        let (member, directory) = (free_member(), TempDir::new().unwrap());
        let scheme =
            if flags.iter().any(|flag| flag.starts_with("--cert-file")) { "https" } else { "http" };
        let mut arguments = vec![
            format!("--name={name}"),
            format!("--data-dir={}/data", directory.path().display()),
            format!("--listen-client-urls={scheme}://{member}"),
            format!("--advertise-client-urls={scheme}://{member}"),
            format!("--listen-peer-urls=http://{peer}"),
            format!("--initial-advertise-peer-urls=http://{peer}"),
            format!("--initial-cluster={cluster}"),
            "--logger=zap".into(),
        ];
        arguments.extend(flags.iter().map(|flag| flag.to_string()));
        let mut server = Self { member, arguments, supervisor: None, directory };
        server.resume();
        server
    }

    pub(crate) fn resume(&mut self) {
        let mut command = Command::new("sh");
        command.args(["-c", SUPERVISOR, "sh"]).arg(self.directory.path()).args(&self.arguments);
        let command = command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        self.supervisor = Some(command.spawn().unwrap());
    }

    pub(crate) fn kill(&mut self) {
        if let Some(mut supervisor) = self.supervisor.take() {
            supervisor.stdin.take().unwrap().write_all(b"keep\n").unwrap();
            supervisor.wait().unwrap();
        }
    }

    /// Stops, replaces one directory with a copy of another, and starts again. Its own is `data`.
    pub(crate) fn copy_state(&mut self, from: &str, to: &str) {
        self.kill();
        let mut copy = Command::new("sh");
        copy.args(["-c", r#"rm -rf "$2" log && cp -R "$1" "$2""#, "sh", from, to]);
        assert!(copy.current_dir(&self.directory).status().unwrap().success());
        self.resume();
        self.wait_until_ready();
    }

    fn wait_until_ready(&self) {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let log =
                std::fs::read_to_string(self.directory.path().join("log")).unwrap_or_default();
            if log.contains("serving client traffic") && TcpStream::connect(&self.member).is_ok() {
                return;
            }
            assert!(
                Instant::now() < deadline && !log.contains("not found"),
                "etcd did not start:\n{log}"
            );
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    pub(crate) fn address(&self, prefix: &str) -> String {
        format!("{}/{prefix}", self.member)
    }

    /// Calls the gateway directly, as an operator would.
    pub(crate) fn call(&self, method: &str, request: &Value) -> Result<Value, ureq::Error> {
        let post = ureq::post(format!("http://{}/v3/{method}", self.member));
        let post = post.config().proxy(None).timeout_global(Some(PATIENCE)).build();
        let body = post.send(request.to_string())?.body_mut().read_to_vec()?;
        Ok(serde_json::from_slice(&body).unwrap())
    }

    /// Passes on a request that a mock member has read.
    pub(crate) fn forward(&self, request: &str) -> Vec<u8> {
        let (mut server, mut answer) = (TcpStream::connect(&self.member).unwrap(), Vec::new());
        server.write_all(request.as_bytes()).unwrap();
        server.read_to_end(&mut answer).unwrap();
        answer
    }

    pub(crate) fn status(&self) -> Result<Value, ureq::Error> {
        self.call("maintenance/status", &json!({}))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}
