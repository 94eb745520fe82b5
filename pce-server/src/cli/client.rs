//! Talking to a running server's API.

use std::{fmt, path::PathBuf, sync::OnceLock, time::Duration};

use anyhow::{Context, Result, anyhow, bail};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};
use ureq::{
    Agent, Body,
    http::{HeaderValue, Request, Response, StatusCode},
};

use super::output;

#[derive(clap::Args)]
pub(super) struct Server {
    /// The server's HTTP address
    #[arg(
        long,
        global = true,
        env = "PCE_SERVER",
        value_name = "URL",
        default_value = "http://127.0.0.1:8080"
    )]
    server: String,
    /// The API's token. Other users can see a flag, so prefer the variable or a file
    #[arg(long, global = true, env = "PCE_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// A file that holds the token. It overrides --token
    #[arg(long, global = true, env = "PCE_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// For https://, trust the CAs in this PEM file and not the system's
    #[arg(long, global = true, env = "PCE_CA_FILE", value_name = "FILE")]
    ca_file: Option<PathBuf>,
    #[arg(skip)]
    access: OnceLock<(Agent, Option<HeaderValue>)>,
}

/// A problem document from the server.
#[derive(Debug)]
pub(super) struct Refused(pub(super) Value);

impl fmt::Display for Refused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&output::cell(&self.0["detail"]))
    }
}

impl std::error::Error for Refused {}

pub(super) fn escape(text: &str) -> impl fmt::Display {
    utf8_percent_encode(text, NON_ALPHANUMERIC)
}

fn drop_nulls(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(drop_nulls),
        Value::Object(keys) => keys.retain(|_, value| {
            drop_nulls(value);
            !value.is_null()
        }),
        _ => {}
    }
}

impl Server {
    fn base(&self) -> String {
        let scheme = if self.server.contains("://") { "" } else { "http://" };
        format!("{scheme}{}", self.server.trim_end_matches('/'))
    }

    /// The client, and its Authorization header.
    fn access(&self) -> Result<&(Agent, Option<HeaderValue>)> {
        if let Some(access) = self.access.get() {
            return Ok(access);
        }
        let mut config =
            Agent::config_builder().http_status_as_error(false).proxy(None).max_redirects(0);
        if !self.base().starts_with("http://") {
            config = config.tls_config(crate::tls::client(self.ca_file.as_deref(), None)?);
        }
        let agent = config.timeout_connect(Some(Duration::from_secs(10))).build().into();
        let read =
            |path: &PathBuf| super::load_text(path).with_context(|| path.display().to_string());
        let token = self.token_file.as_ref().map(read).transpose()?.or(self.token.clone());
        let token = token.as_deref().map(str::trim).filter(|token| !token.is_empty());
        let header = token.map(|token| format!("Bearer {token}").try_into()).transpose();
        let header = header.map_err(|_| anyhow!("the token is not one line of text"))?;
        Ok(self.access.get_or_init(|| (agent, header)))
    }

    /// Starts a call to a route under `/api/v1/`, all of which may take `timeout`.
    pub(super) fn open(
        &self,
        (method, route): (&str, &str),
        body: &[u8],
        timeout: Option<Duration>,
    ) -> Result<Response<Body>> {
        let (base, (agent, token)) = (self.base(), self.access()?);
        let request = Request::builder().method(method).uri(format!("{base}/api/v1/{route}"));
        let request = token.iter().fold(request, |it, token| it.header("authorization", token));
        let request = request.header("content-type", "application/json").body(body);
        let run =
            |request| agent.run(agent.configure_request(request).timeout_global(timeout).build());
        let response = request.map_err(ureq::Error::from).and_then(run);
        let flags = if base.starts_with("http://") { "--server" } else { "--server and --ca-file" };
        let response = response
            .with_context(|| format!("cannot reach a pce server at {base} (see {flags})"))?;
        if response.status() == StatusCode::UNAUTHORIZED {
            let cause = if token.is_some() { "does not know this token" } else { "needs a token" };
            bail!("{base} {cause} (see PCE_TOKEN and --token-file)");
        }
        Ok(response)
    }

    /// Calls a route under `/api/v1/`, and returns the body of a success.
    pub(super) fn fetch(&self, method: &str, route: &str, body: &[u8]) -> Result<Vec<u8>> {
        let mut response = self.open((method, route), body, Some(Duration::from_secs(120)))?;
        let bytes = response.body_mut().with_config().limit(1 << 32).read_to_vec()?;
        let status = response.status();
        if status.is_success() {
            return Ok(bytes);
        }
        let problem = serde_json::from_slice(&bytes)
            .with_context(|| format!("{} answered {status}, and not in JSON", self.base()))?;
        Err(Refused(problem).into())
    }

    /// The same, as JSON. An empty response is `null`.
    pub(super) fn send(&self, method: &str, route: &str, body: &[u8]) -> Result<Value> {
        let bytes = self.fetch(method, route, body)?;
        serde_json::from_slice(if bytes.is_empty() { b"null" } else { &bytes })
            .with_context(|| format!("{} answered, and not in JSON", self.base()))
    }

    pub(super) fn get(&self, route: &str) -> Result<Value> {
        self.send("GET", route, &[])
    }

    pub(super) fn call(
        &self,
        method: &str,
        route: &str,
        body: &impl serde::Serialize,
    ) -> Result<Value> {
        if method != "POST" {
            return self.send(method, route, &serde_json::to_vec(body)?);
        }
        // In a POST, a `null` says no more than a key that is left out, and clutters the audit trail.
        let mut body = serde_json::to_value(body)?;
        drop_nulls(&mut body);
        self.send(method, route, &serde_json::to_vec(&body)?)
    }

    /// Every page of a list, as one.
    pub(super) fn list(&self, route: &str, filters: &[(&str, &Option<String>)]) -> Result<Value> {
        let filter = |(key, value): &(&str, &Option<String>)| {
            Some(format!("&{key}={}", escape(value.as_ref()?)))
        };
        let query: String = filters.iter().filter_map(filter).collect();
        let (mut items, mut cursor) = (Vec::new(), Some("0".to_owned()));
        while let Some(from) = cursor {
            let page = self.get(&format!("{route}?limit=10000&cursor={}{query}", escape(&from)))?;
            items.extend_from_slice(output::items(&page["items"]));
            cursor = page["next"].as_str().map(str::to_owned);
        }
        Ok(json!({"total": items.len(), "items": items, "next": null}))
    }
}
