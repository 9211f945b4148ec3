//! etcd's files are its own affair, so its fixture is a list of raw keys and values.

use std::{
    fs::{self, File},
    net::TcpListener,
    path::Path,
    process::{Child, Command},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use tempfile::TempDir;

/// Long enough for a machine that is running everything else too.
const PATIENCE: Duration = Duration::from_secs(120);

/// etcd's default limit.
const PUTS_IN_A_TRANSACTION: usize = 128;

/// Lends `body` the URL of a new etcd that holds the keys in `file`, if that exists, and then saves
/// all its keys there. A line of the file is a key, a space and a value, both in base64.
pub(crate) fn with_keys(file: &Path, body: impl FnOnce(&str) -> Result<()>) -> Result<()> {
    let server = Server::start()?;
    if file.exists() {
        server.load(&fs::read_to_string(file)?)?;
    }
    body(&format!("etcd://{}/fixture", server.address))?;
    Ok(fs::write(file, server.dump()?)?)
}

/// An etcd of our own, on loopback.
struct Server {
    address: String,
    process: Child,
    directory: TempDir,
}

impl Server {
    fn start() -> Result<Self> {
        let free = [TcpListener::bind("127.0.0.1:0")?, TcpListener::bind("127.0.0.1:0")?];
        let (address, peer) = (free[0].local_addr()?.to_string(), free[1].local_addr()?);
        drop(free);

        let directory = tempfile::tempdir()?;
        let process = Command::new("etcd")
            .current_dir(&directory)
            .args(["--name=only", "--logger=zap", "--unsafe-no-fsync"])
            .arg(format!("--listen-client-urls=http://{address}"))
            .arg(format!("--advertise-client-urls=http://{address}"))
            .arg(format!("--listen-peer-urls=http://{peer}"))
            .arg(format!("--initial-advertise-peer-urls=http://{peer}"))
            .arg(format!("--initial-cluster=only=http://{peer}"))
            .stderr(File::create(directory.path().join("log"))?)
            .spawn()
            .context("cannot start etcd, which is in Debian's etcd-server")?;
        let mut server = Self { address, process, directory };

        let deadline = Instant::now() + PATIENCE;
        loop {
            let log = fs::read_to_string(server.directory.path().join("log"))?;
            let is_running = server.process.try_wait()?.is_none();
            ensure!(is_running && Instant::now() < deadline, "etcd did not start:\n{log}");
            if log.contains("serving client traffic") {
                return Ok(server);
            }
            thread::sleep(Duration::from_millis(20));
        }
    }

    fn load(&self, lines: &str) -> Result<()> {
        let put = |line: &str| {
            let (key, value) = line.split_once(' ').context("a line has no value")?;
            Ok(json!({ "request_put": { "key": key, "value": value } }))
        };
        let puts: Vec<Value> = lines.lines().map(put).collect::<Result<_>>()?;
        for puts in puts.chunks(PUTS_IN_A_TRANSACTION) {
            self.call("txn", &json!({ "success": puts }))?;
        }
        Ok(())
    }

    fn dump(&self) -> Result<String> {
        // A zero byte at both ends means every key.
        let answer = self.call("range", &json!({ "key": "AA==", "range_end": "AA==" }))?;
        let line = |entry: &Value| {
            let [key, value] = ["key", "value"].map(|field| entry[field].as_str().unwrap_or(""));
            format!("{key} {value}\n")
        };
        Ok(answer["kvs"].as_array().context("etcd holds no keys")?.iter().map(line).collect())
    }

    fn call(&self, method: &str, request: &Value) -> Result<Value> {
        let post = ureq::post(format!("http://{}/v3/kv/{method}", self.address));
        let post = post.config().proxy(None).timeout_global(Some(PATIENCE)).build();
        Ok(serde_json::from_slice(&post.send(request.to_string())?.body_mut().read_to_vec()?)?)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // These fail only if it has ended already.
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
