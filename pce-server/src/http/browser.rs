//! Keeping web pages of other origins from using the API through their visitor's browser.
//!
//! Only what a browser sends is judged, so `curl -d` with its form content type is let through.

use std::net::IpAddr;

use axum::http::{
    HeaderMap, Method, StatusCode, Uri,
    header::{AsHeaderName, CONTENT_TYPE, HOST, ORIGIN, REFERER},
    uri::Authority,
};

use super::{Problem, Result};
use crate::config::Config;

/// The types that a page can send anywhere without asking first.
const FORM_TYPES: [&str; 3] =
    ["application/x-www-form-urlencoded", "multipart/form-data", "text/plain"];

/// A header that is not text counts as empty.
fn text(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

/// Whether a host is one whose address no stranger's DNS can change to ours.
fn is_ours(authority: &str, config: &Config) -> bool {
    let Ok(authority) = authority.parse::<Authority>() else { return false };
    let host = authority.host().trim_end_matches('.').to_ascii_lowercase();
    let advertised = config.cluster.as_ref().and_then(|it| it.advertise.as_ref()?.parse().ok());
    let advertised = advertised.as_ref().and_then(Uri::host);
    let local = ["localhost", "localhost.localdomain", "ip6-localhost"];
    let mut names = config.http.hosts.iter().map(String::as_str).chain(local).chain(advertised);
    host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
        || host.ends_with(".localhost")
        || names.any(|name| name.trim_end_matches('.').eq_ignore_ascii_case(&host))
}

pub(super) fn check(method: &Method, headers: &HeaderMap, config: &Config) -> Result<()> {
    let forbid = |detail| Err(Problem::new(StatusCode::FORBIDDEN, detail));
    let host = text(headers, HOST);
    // A page that has pointed its own name at this server still has no token.
    if config.http.tokens.is_empty() && host.is_some_and(|host| !is_ours(host, config)) {
        return forbid("this server is not known by the name in Host; add it to http.hosts");
    }
    let page = text(headers, ORIGIN).or(text(headers, REFERER).filter(|_| !method.is_safe()));
    let is_own = |page: &str| {
        let authority = page.parse::<Uri>().ok().and_then(|uri| uri.into_parts().authority);
        authority.zip(host).is_some_and(|(authority, host)| authority == host)
    };
    let site = text(headers, "sec-fetch-site");
    let is_visit = method.is_safe() && text(headers, "sec-fetch-mode") == Some("navigate");
    let is_foreign = match site {
        // The browser's word holds even where a proxy has rewritten Host.
        Some("same-origin") => false,
        Some("none") | None => page.is_some_and(|page| !is_own(page)),
        Some(_) => !is_visit,
    };
    if is_foreign {
        return forbid("a web page of another origin may not use this API");
    }
    let kind = text(headers, CONTENT_TYPE).and_then(|kind| kind.split(';').next());
    let is_form = |kind: &str| FORM_TYPES.iter().any(|it| it.eq_ignore_ascii_case(kind.trim()));
    if !method.is_safe() && page.or(site).is_some() && kind.is_some_and(is_form) {
        let detail = "a web page may not send a form or plain text; use application/json";
        return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, detail));
    }
    Ok(())
}
