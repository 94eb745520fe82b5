//! Talking to a running server's API.

use std::{fmt, sync::LazyLock, time::Duration};

use anyhow::{Context, Result};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};
use ureq::{
    Agent, Body,
    http::{Request, Response},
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

impl Server {
    fn base(&self) -> String {
        let scheme = if self.server.contains("://") { "" } else { "http://" };
        format!("{scheme}{}", self.server.trim_end_matches('/'))
    }

    /// Starts a call to a route under `/api/v1/`, all of which may take `timeout`.
    pub(super) fn open(
        &self,
        (method, route): (&str, &str),
        body: &[u8],
        timeout: Option<Duration>,
    ) -> Result<Response<Body>> {
        static AGENT: LazyLock<Agent> = LazyLock::new(|| {
            let config =
                Agent::config_builder().http_status_as_error(false).proxy(None).max_redirects(0);
            config.timeout_connect(Some(Duration::from_secs(10))).build().into()
        });
        let base = self.base();
        let request = Request::builder().method(method).uri(format!("{base}/api/v1/{route}"));
        let request = request.header("content-type", "application/json").body(body);
        let run =
            |request| AGENT.run(AGENT.configure_request(request).timeout_global(timeout).build());
        let response = request.map_err(ureq::Error::from).and_then(run);
        response.with_context(|| format!("cannot reach a pce server at {base} (see --server)"))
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
        self.send(method, route, &serde_json::to_vec(body)?)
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
