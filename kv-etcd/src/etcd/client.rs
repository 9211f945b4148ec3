//! Requests to a cluster's JSON gateway, moving on to the next member when one fails.

use std::{
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    time::{Duration, Instant},
};

use kv_core::Result;
use parking_lot::Mutex;
use serde::{Serialize, de::DeserializeOwned};
use ureq::Agent;

use super::{
    Etcd, User,
    error::{Failure, Kind},
    tls,
    wire::{Login, Range, RangeAnswer, Txn, TxnAnswer},
};

const MAX_ANSWER_BYTES: u64 = 1 << 30;
const MAX_IDLE_CONNECTIONS: usize = 64;
const PAUSE: Duration = Duration::from_millis(50);

/// Which failures a request is sent again after.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Resend {
    /// Those that show that it was not applied.
    IfNotApplied,
    /// Also those that leave it open, as it changes nothing.
    Always,
    /// Also while every member is down, as too much depends on the answer.
    Insistently,
}

pub(super) struct Client {
    agent: Agent,
    scheme: &'static str,
    members: Vec<String>,
    /// Counts the members that have failed. The current one is this, modulo their number.
    current: AtomicUsize,
    user: Option<User>,
    token: Mutex<Option<String>>,
    timeout: Duration,
}

impl Client {
    pub(super) fn new(options: &Etcd, members: Vec<String>) -> Result<Self> {
        let tls = tls::config(options)?;
        let scheme = if tls.is_some() { "https" } else { "http" };
        // It talks to the members that it was given and to nobody else: no proxy, no redirect.
        let config = Agent::config_builder()
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false)
            .timeout_connect(Some(options.timeout / 8))
            .timeout_send_request(Some(options.timeout / 3))
            .timeout_send_body(Some(options.timeout / 3))
            .timeout_recv_response(Some(options.timeout / 3))
            .timeout_recv_body(Some(options.timeout))
            .max_idle_connections(MAX_IDLE_CONNECTIONS)
            .max_idle_connections_per_host(MAX_IDLE_CONNECTIONS)
            .tls_config(tls.unwrap_or_default());
        Ok(Self {
            agent: config.build().into(),
            scheme,
            members,
            current: AtomicUsize::new(0),
            user: options.user.clone(),
            token: Mutex::new(None),
            timeout: options.timeout,
        })
    }

    pub(super) fn range(&self, range: &Range) -> Result<RangeAnswer, Failure> {
        self.call("kv/range", range, Resend::Always)
    }

    pub(super) fn txn(&self, txn: &Txn, resend: Resend) -> Result<TxnAnswer, Failure> {
        self.call("kv/txn", txn, resend)
    }

    pub(super) fn timeout(&self) -> Duration {
        self.timeout
    }

    fn call<A: DeserializeOwned>(
        &self,
        method: &str,
        request: &impl Serialize,
        resend: Resend,
    ) -> Result<A, Failure> {
        let deadline = Instant::now() + self.timeout;
        let mut unreachable = 0;
        loop {
            let current = self.current.load(Relaxed);
            let member = &self.members[current % self.members.len()];
            let answer =
                self.token(member).and_then(|token| self.post(member, method, token, request));
            let Err(failure) = answer else { return answer };
            unreachable = if failure.kind == Kind::NotSent { unreachable + 1 } else { 0 };
            if matches!(failure.kind, Kind::NotSent | Kind::Unanswered) {
                // Threads that saw the same member fail move on by one between them.
                let _ = self.current.compare_exchange(current, current + 1, Relaxed, Relaxed);
            }
            let again = match failure.kind {
                Kind::NotSent => unreachable < self.members.len() || resend == Resend::Insistently,
                Kind::Unanswered => resend != Resend::IfNotApplied,
                Kind::Busy => true,
                Kind::TokenExpired => self.token.lock().take().is_some() || self.user.is_some(),
                Kind::Compacted
                | Kind::NoSpace
                | Kind::Denied
                | Kind::Untrusted
                | Kind::Refused => false,
            };
            if !again || Instant::now() >= deadline {
                return Err(failure);
            }
            if !(1..self.members.len()).contains(&unreachable) {
                std::thread::sleep(PAUSE);
            }
        }
    }

    fn token(&self, member: &str) -> Result<Option<String>, Failure> {
        let Some(user) = &self.user else { return Ok(None) };
        let mut token = self.token.lock();
        if token.is_none() {
            let login = self.post::<Login>(member, "auth/authenticate", None, user);
            *token = Some(login?.token);
        }
        Ok(token.clone())
    }

    fn post<A: DeserializeOwned>(
        &self,
        member: &str,
        method: &str,
        token: Option<String>,
        request: &impl Serialize,
    ) -> Result<A, Failure> {
        let body =
            serde_json::to_vec(request).map_err(|it| Failure::new(Kind::Refused, member, it))?;
        let mut post = self.agent.post(format!("{}://{member}/v3/{method}", self.scheme));
        if let Some(token) = token {
            post = post.header("Authorization", token);
        }
        let exchange = post.send(&body).and_then(|mut answer| {
            let body = answer.body_mut().with_config().limit(MAX_ANSWER_BYTES).read_to_vec()?;
            Ok((answer.status().as_u16(), body))
        });
        match exchange.map_err(|error| Failure::of_transport(member, &error))? {
            (200, body) => serde_json::from_slice(&body).map_err(|error| {
                Failure::new(Kind::Unanswered, member, format!("its answer is malformed: {error}"))
            }),
            (status, body) => Err(Failure::of_answer(member, status, &body)),
        }
    }
}
