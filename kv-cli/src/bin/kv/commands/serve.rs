use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use clap::builder::RangedU64ValueParser;
use kv_core::{Builder, Database, Result};
use kv_remote::{Server, ServerBuilder};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use super::Outcome;
use crate::arguments::Db;
use crate::output::print;

/// Let others read the database over TCP, until SIGTERM or Ctrl-C
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kv serve shop                        then: kv scan remote://127.0.0.1:7379 fruit
  kv serve shop --listen 0.0.0.0:7379 --token-file token --tls-cert cert.pem --tls-key key.pem

Clients take their token from KV_REMOTE_TOKEN_FILE or KV_REMOTE_TOKEN, and use TLS if
KV_REMOTE_CA_FILE names the certificates to trust.")]
pub(crate) struct Args {
    #[command(flatten)]
    db: Db,
    /// Where to listen; port 0 picks a free one. The URL is printed
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:7379")]
    listen: String,
    /// Admit only clients with the token in this file [default: KV_REMOTE_TOKEN_FILE or KV_REMOTE_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Speak only TLS, with this PEM certificate chain
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's PEM private key
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Listen beyond loopback without both a token and TLS
    #[arg(long)]
    allow_insecure: bool,
    /// The most connections at once [default: 512]
    #[arg(long, value_name = "N", value_parser = positive())]
    max_connections: Option<usize>,
    /// The most transactions at once [default: 256]
    #[arg(long, value_name = "N", value_parser = positive())]
    max_snapshots: Option<usize>,
    /// Drop a client that is silent for this long [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = positive())]
    idle_timeout: Option<usize>,
}

fn positive() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..)
}

impl Args {
    pub(super) fn run(self) -> Result<Outcome> {
        // Clients come back to the same pages, so the engine keeps its whole cache.
        let db = self.db.location()?.open_with(Builder::read_only)?;
        let stopping = Arc::new(AtomicBool::new(false));
        for signal in [SIGTERM, SIGINT] {
            // A second signal does not wait for the reads under way.
            flag::register_conditional_default(signal, Arc::clone(&stopping))?;
            flag::register(signal, Arc::clone(&stopping))?;
        }
        let server = self.options(&db).listen(&self.listen)?;
        print(|out| Ok(writeln!(out, "{}", server.url())?))?;
        while !stopping.load(SeqCst) {
            std::thread::sleep(Duration::from_millis(100));
        }
        server.stop();
        db.close()?;
        Ok(Outcome::Done)
    }

    fn options(&self, db: &Database) -> ServerBuilder {
        let mut builder = match &self.token_file {
            Some(path) => Server::builder(db).token_file(path),
            None => Server::builder(db).token_from_env(),
        };
        if let (Some(certificate), Some(key)) = (&self.tls_cert, &self.tls_key) {
            builder = builder.tls(certificate, key);
        }
        if self.allow_insecure {
            builder = builder.allow_insecure();
        }
        if let Some(count) = self.max_connections {
            builder = builder.max_connections(count);
        }
        if let Some(count) = self.max_snapshots {
            builder = builder.max_snapshots(count);
        }
        if let Some(seconds) = self.idle_timeout {
            builder = builder.idle_timeout(Duration::from_secs(seconds as u64));
        }
        builder
    }
}
