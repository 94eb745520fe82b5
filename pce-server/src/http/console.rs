//! The web console's files, which are built from `console/`. They hold no state, so need no token.

use axum::{
    Router,
    http::header::{
        CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY,
        X_CONTENT_TYPE_OPTIONS,
    },
    routing::get,
};

/// The page may run its own files and ask its own server, and nothing else.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

const SCRIPT: &str = "text/javascript; charset=utf-8";

const FILES: [(&str, &str, &[u8]); 6] = [
    ("/", "text/html; charset=utf-8", include_bytes!("../../console/index.html")),
    ("/console/main.js", SCRIPT, include_bytes!("../../console/main.js")),
    ("/console/layout.js", SCRIPT, include_bytes!("../../console/layout.js")),
    ("/console/style.css", "text/css; charset=utf-8", include_bytes!("../../console/style.css")),
    ("/console/icon.svg", "image/svg+xml", include_bytes!("../../console/icon.svg")),
    (
        "/console/licences.txt",
        "text/plain; charset=utf-8",
        include_bytes!("../../console/licences.txt"),
    ),
];

pub(super) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    FILES.into_iter().fold(Router::new(), |routes, (path, kind, bytes)| {
        let headers = [
            (CONTENT_TYPE, kind),
            (CONTENT_SECURITY_POLICY, POLICY),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (REFERRER_POLICY, "same-origin"),
            // An upgraded server must not meet the last version's script.
            (CACHE_CONTROL, "no-cache"),
        ];
        routes.route(path, get((headers, bytes)))
    })
}
