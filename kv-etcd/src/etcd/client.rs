//! Requests to a cluster's JSON gateway, moving on to the next member when one fails.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
        mpsc::{self, RecvTimeoutError},
    },
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use kv_core::{Result, engine::Cancel};
use parking_lot::Mutex;
use serde::{Serialize, de::DeserializeOwned};
use ureq::Agent;

use super::{
    Etcd, User,
    error::{Failure, Kind, Link},
    timeline::Timeline,
    tls, transport,
    wire::{Header, Login, Range, RangeAnswer, Txn, TxnAnswer},
};

const MAX_ANSWER_BYTES: u64 = 1 << 30;
const MAX_IDLE_CONNECTIONS: usize = 64;
const PAUSE: Duration = Duration::from_millis(50);
const LOGIN_POLL: Duration = Duration::from_millis(5);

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
    shared: Arc<Shared>,
    cancel: Cancel,
}

struct Shared {
    agent: Agent,
    has_tls: bool,
    members: Vec<String>,
    /// Counts the members that have failed. The current one is this, modulo their number.
    current: AtomicUsize,
    user: Option<User>,
    token: Mutex<Option<String>>,
    /// The latest at each member.
    logins: Mutex<HashMap<String, JoinHandle<()>>>,
    timeout: Duration,
    timeline: Timeline,
}

impl Client {
    pub(super) fn new(options: &Etcd, members: Vec<String>) -> Result<Self> {
        let tls = tls::config(options)?;
        let has_tls = tls.is_some();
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
        let shared = Shared {
            agent: transport::agent(config.build()),
            has_tls,
            members,
            current: AtomicUsize::new(0),
            user: options.user.clone(),
            token: Mutex::new(None),
            logins: Mutex::default(),
            timeout: options.timeout,
            timeline: Timeline::default(),
        };
        Ok(Self { shared: Arc::new(shared), cancel: Cancel::default() })
    }

    /// Returns a client for reads, whose waits `cancel` ends.
    pub(super) fn with_cancel(&self, cancel: &Cancel) -> Self {
        Self { shared: Arc::clone(&self.shared), cancel: cancel.clone() }
    }

    pub(super) fn range(&self, range: &Range) -> Result<RangeAnswer, Failure> {
        self.call("kv/range", range, Resend::Always, |it: &RangeAnswer| &it.header)
    }

    pub(super) fn range_insistently(&self, range: &Range) -> Result<RangeAnswer, Failure> {
        self.call("kv/range", range, Resend::Insistently, |it: &RangeAnswer| &it.header)
    }

    pub(super) fn txn(&self, txn: &Txn, resend: Resend) -> Result<TxnAnswer, Failure> {
        self.call("kv/txn", txn, resend, |it: &TxnAnswer| &it.header)
    }

    pub(super) fn timeout(&self) -> Duration {
        self.shared.timeout
    }

    /// Whether the last answer is so recent that the cluster cannot have been restored since.
    pub(super) fn has_just_heard(&self) -> bool {
        self.shared.timeline.seen().is_recent()
    }

    /// Makes every later request fail, and returns that failure.
    pub(super) fn lose_history(&self) -> Failure {
        self.shared.timeline.set_broken();
        Failure::of_kind(Kind::HistoryLost)
    }

    fn call<A: DeserializeOwned>(
        &self,
        method: &str,
        request: &impl Serialize,
        resend: Resend,
        header: fn(&A) -> &Header,
    ) -> Result<A, Failure> {
        let (timeline, before) = (&self.shared.timeline, self.shared.timeline.seen());
        if before.is_broken {
            return Err(self.lose_history());
        }
        let link = Link { has_tls: self.shared.has_tls, is_new: before.is_nothing() };
        let answer = self.try_members(resend, |member| {
            self.post(member, method, self.token(member, link)?, request, link)
        });
        match answer {
            // A commit may have been applied, so its answer counts wherever it comes from.
            Ok(answer)
                if timeline.follows(before, header(&answer)) || resend == Resend::IfNotApplied =>
            {
                Ok(answer)
            }
            Ok(_) | Err(Failure { kind: Kind::HistoryLost, .. }) => Err(self.lose_history()),
            Err(failure) => Err(failure),
        }
    }

    fn try_members<A>(
        &self,
        resend: Resend,
        ask: impl Fn(&str) -> Result<A, Failure>,
    ) -> Result<A, Failure> {
        let Shared { members, current, user, token, timeout, .. } = &*self.shared;
        let (deadline, mut at) = (Instant::now() + *timeout, current.load(Relaxed));
        // The members in a row that would not serve, and why.
        let (mut declined, mut reasons) = (0, None::<Failure>);
        loop {
            self.cancel.check().map_err(cancelled)?;
            let mut failure = match ask(&members[at % members.len()]) {
                Ok(answer) => return Ok(answer),
                Err(failure) => failure,
            };
            let declines = matches!(failure.kind, Kind::Declined | Kind::Untrusted);
            // A cancelled wait counts too, or short deadlines would never pass a stalled member.
            if declines || matches!(failure.kind, Kind::Unanswered | Kind::Busy) {
                // Threads that saw the same member fail move on by one between them.
                let _ = current.compare_exchange(at, at.wrapping_add(1), Relaxed, Relaxed);
                at = at.wrapping_add(1);
            }
            self.cancel.check().map_err(cancelled)?;
            declined = if declines { declined % members.len() + 1 } else { 0 };
            if let Some(earlier) = reasons.take().filter(|_| declined > 1) {
                failure = earlier.and(failure);
            }
            let has_untried = (1..members.len()).contains(&declined);
            let again = match failure.kind {
                Kind::Declined | Kind::Untrusted => has_untried || resend == Resend::Insistently,
                Kind::Unanswered => resend != Resend::IfNotApplied,
                Kind::Busy => true,
                Kind::TokenExpired => {
                    *token.lock() = None;
                    user.is_some()
                }
                _ => false,
            };
            if !again || Instant::now() >= deadline {
                return Err(failure);
            }
            if has_untried {
                reasons = Some(failure);
            } else {
                self.cancel.sleep(PAUSE).map_err(cancelled)?;
            }
        }
    }

    fn token(&self, member: &str, link: Link) -> Result<Option<String>, Failure> {
        let Some(user) = &self.shared.user else { return Ok(None) };
        // Like any cancelled wait for a member, this one leads on to the next.
        let gave_up = |error| Failure::new(Kind::Unanswered, member, error);
        let (sender, outcome) = mpsc::channel();
        loop {
            if let Some(token) = self.shared.token.lock().clone() {
                return Ok(Some(token));
            }
            // One login at a member serves all, as checking a password is costly.
            let mut logins = self.shared.logins.lock();
            if logins.get(member).is_none_or(JoinHandle::is_finished) {
                // It has its own thread, or deadlines shorter than a login would prevent every one.
                let client = self.with_cancel(&Cancel::default());
                let (at, user) = (member.to_owned(), user.clone());
                let login = thread::Builder::new().name("kv-etcd-login".into()).spawn(move || {
                    let login = client.post::<Login>(&at, "auth/authenticate", None, &user, link);
                    let keep = |it: Login| client.shared.token.lock().insert(it.token).clone();
                    let _ = sender.send(login.map(keep));
                });
                let login = login.map_err(|error| Failure::new(Kind::Refused, member, error))?;
                logins.insert(member.to_owned(), login);
                break;
            }
            drop(logins);
            self.cancel.sleep(LOGIN_POLL).map_err(gave_up)?;
        }
        loop {
            match outcome.recv_timeout(self.cancel.next_wait(PAUSE).map_err(gave_up)?) {
                Err(RecvTimeoutError::Timeout) => {}
                token => {
                    return token.map_err(|it| Failure::new(Kind::Refused, member, it))?.map(Some);
                }
            }
        }
    }

    fn post<A: DeserializeOwned>(
        &self,
        member: &str,
        method: &str,
        token: Option<String>,
        request: &impl Serialize,
        link: Link,
    ) -> Result<A, Failure> {
        let body =
            serde_json::to_vec(request).map_err(|it| Failure::new(Kind::Refused, member, it))?;
        let scheme = if link.has_tls { "https" } else { "http" };
        let mut post = self.shared.agent.post(format!("{scheme}://{member}/v3/{method}"));
        if let Some(token) = token {
            post = post.header("Authorization", token);
        }
        transport::obey(&self.cancel);
        let exchange = post.send(&body).and_then(|mut answer| {
            let body = answer.body_mut().with_config().limit(MAX_ANSWER_BYTES).read_to_vec()?;
            Ok((answer.status().as_u16(), body))
        });
        match exchange.map_err(|error| Failure::of_transport(member, &error, link))? {
            (200, body) => serde_json::from_slice(&body).map_err(|error| {
                Failure::new(Kind::Unanswered, member, format!("its answer is malformed: {error}"))
            }),
            (status, body) => Err(Failure::of_answer(member, status, &body, link)),
        }
    }
}

fn cancelled(_: kv_core::Error) -> Failure {
    Failure::of_kind(Kind::Cancelled)
}
