//! The few calls to etcd that a cluster needs, through its JSON gateway.

use std::{
    sync::atomic::{AtomicUsize, Ordering},
    time::Duration,
};

use anyhow::{Context, Result, anyhow};
use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::{Value, json};
use ureq::Agent;

/// How long a member has for a call that carries little.
const QUICK: Duration = Duration::from_millis(700);
/// And for one that may carry megabytes.
const SLOW: Duration = Duration::from_secs(5);

/// etcd has answered that its quota is used up.
#[derive(Debug)]
pub(super) struct Full;

impl std::fmt::Display for Full {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("etcd is full: compact and defragment it, and disarm its alarm")
    }
}

impl std::error::Error for Full {}

pub(crate) struct Entry {
    /// Without the cluster's prefix.
    pub(super) key: String,
    pub(crate) value: Vec<u8>,
}

/// The right to write: the revision at which this server made the key `leader`.
#[derive(Clone, Copy)]
pub(crate) struct Term(i64);

/// Gives the client to use, whose certificates a reload may have renewed.
type Agents = Box<dyn Fn() -> Agent + Send + Sync>;

pub(crate) struct Etcd {
    agent: Agents,
    endpoints: Vec<String>,
    /// The one that is asked first.
    current: AtomicUsize,
    prefix: String,
}

/// The gateway writes numbers as text, and leaves out 0.
fn number(value: &Value) -> i64 {
    value.as_str().and_then(|text| text.parse().ok()).unwrap_or(0)
}

fn bytes(value: &Value) -> Result<Vec<u8>> {
    Ok(BASE64_STANDARD.decode(value.as_str().unwrap_or_default())?)
}

impl Etcd {
    pub(crate) fn new(agent: Agents, endpoints: Vec<String>, cluster: &str) -> Self {
        Self { agent, endpoints, current: AtomicUsize::new(0), prefix: format!("/pce/{cluster}/") }
    }

    /// Asks each member in turn, until one answers. So every call must bear repeating.
    fn call(&self, route: &str, body: &Value, timeout: Duration) -> Result<Value> {
        let (first, body) = (self.current.load(Ordering::Relaxed), body.to_string());
        let mut last = anyhow!("there is no endpoint");
        for turn in (first..).take(self.endpoints.len()).map(|turn| turn % self.endpoints.len()) {
            let endpoint = self.endpoints[turn].trim_end_matches('/');
            let ask = || {
                let request = (self.agent)().post(format!("{endpoint}/v3/{route}"));
                let mut response =
                    request.config().timeout_global(Some(timeout)).build().send(&body)?;
                let text = response.body_mut().with_config().limit(1 << 30).read_to_vec()?;
                let answer: Value =
                    serde_json::from_slice(&text).context("the answer is not JSON")?;
                let cause = answer["message"].as_str().or(answer["error"]["message"].as_str());
                match cause.or((!response.status().is_success()).then_some("an error")) {
                    Some(cause) if cause.contains("space exceeded") => Err(Full.into()),
                    Some(cause) => Err(anyhow!("{cause}")),
                    None => Ok(answer),
                }
            };
            match ask() {
                Ok(answer) => {
                    self.current.store(turn, Ordering::Relaxed);
                    return Ok(answer);
                }
                Err(error) if error.is::<Full>() => return Err(error),
                Err(error) => last = error.context(format!("etcd at {endpoint}")),
            }
        }
        Err(last)
    }

    fn key(&self, key: &str) -> String {
        BASE64_STANDARD.encode(format!("{}{key}", self.prefix))
    }

    fn entries(&self, answer: &Value) -> Result<Vec<Entry>> {
        let entry = |entry: &Value| {
            let key = String::from_utf8(bytes(&entry["key"])?)?;
            let key = key.strip_prefix(&self.prefix).context("etcd gave a foreign key")?.into();
            Ok(Entry { key, value: bytes(&entry["value"])? })
        };
        answer["kvs"].as_array().into_iter().flatten().map(entry).collect()
    }

    pub(crate) fn get(&self, key: &str) -> Result<Option<Entry>> {
        Ok(self.entries(&self.call("kv/range", &json!({"key": self.key(key)}), QUICK)?)?.pop())
    }

    /// The first entries from one key on and before another, and whether there are more.
    pub(super) fn range(&self, [from, to]: [&str; 2], limit: usize) -> Result<(Vec<Entry>, bool)> {
        let range = json!({"key": self.key(from), "range_end": self.key(to), "limit": limit});
        let answer = self.call("kv/range", &range, SLOW)?;
        Ok((self.entries(&answer)?, answer["more"] == true))
    }

    /// Does something if the key `leader` was made at a revision, which is 0 if there is none.
    fn fenced(&self, Term(made): Term, action: Value, timeout: Duration) -> Result<Option<Term>> {
        let fence = json!({"key": self.key("leader"), "target": "CREATE", "create_revision": made});
        let answer =
            self.call("kv/txn", &json!({"compare": [fence], "success": [action]}), timeout)?;
        Ok((answer["succeeded"] == true).then(|| Term(number(&answer["header"]["revision"]))))
    }

    /// Returns `false`, and writes nothing, if the term has ended.
    pub(super) fn put(&self, term: Term, key: &str, value: &[u8]) -> Result<bool> {
        let put = json!({"key": self.key(key), "value": BASE64_STANDARD.encode(value)});
        let timeout = if value.len() < 64 << 10 { QUICK } else { SLOW };
        Ok(self.fenced(term, json!({"request_put": put}), timeout)?.is_some())
    }

    /// Likewise removes the entries from one key on and before another.
    pub(super) fn remove(&self, term: Term, [from, to]: [&str; 2]) -> Result<bool> {
        let range = json!({"key": self.key(from), "range_end": self.key(to)});
        Ok(self.fenced(term, json!({"request_delete_range": range}), SLOW)?.is_some())
    }

    /// Makes the key `leader` under a lease, unless there is one.
    pub(crate) fn campaign(&self, lease: i64, address: &str) -> Result<Option<Term>> {
        let value = BASE64_STANDARD.encode(address);
        let put = json!({"key": self.key("leader"), "value": value, "lease": lease.to_string()});
        self.fenced(Term(0), json!({"request_put": put}), QUICK)
    }

    pub(crate) fn grant(&self, time: Duration) -> Result<i64> {
        Ok(number(&self.call("lease/grant", &json!({"TTL": time.as_secs()}), QUICK)?["ID"]))
    }

    /// Returns how long the lease now lasts, which is no time if it has ended.
    pub(crate) fn renew(&self, lease: i64) -> Result<Duration> {
        let answer = self.call("lease/keepalive", &json!({"ID": lease.to_string()}), QUICK)?;
        Ok(Duration::from_secs(number(&answer["result"]["TTL"]).try_into().unwrap_or(0)))
    }

    pub(crate) fn revoke(&self, lease: i64) -> Result<()> {
        self.call("kv/lease/revoke", &json!({"ID": lease.to_string()}), QUICK).map(drop)
    }
}
