//! Every route, with its handler. Where a handler's types do not say what it reads or writes, that follows.

use axum::http::Method;
use serde_json::json;

use super::{
    App, adaptations, audit, differences, drains, events, history, leases, lsps, metrics,
    openapi::Api,
    optimizations, p_cycles,
    page::Page,
    paths, peers, physical, plans, ready,
    regrooming::{self, PlanJson},
    session, sessions, state, sweep, topology, vnt, what_if,
};
use crate::api::{
    BalanceJson, LspJson,
    schema::{Answer, Object},
};

const GET: Method = Method::GET;
const POST: Method = Method::POST;
const PUT: Method = Method::PUT;
const PATCH: Method = Method::PATCH;
const DELETE: Method = Method::DELETE;

pub(super) fn all() -> Api {
    let mut api = Api::new();
    [server, network, computations, services, planning, neighbours]
        .iter()
        .for_each(|add| add(&mut api));
    api
}

fn server(api: &mut Api) {
    async fn alive(_: App) -> &'static str {
        "ok\n"
    }
    api.describe(&GET, "/", "The web console").sends("text/html");
    api.add((GET, "/healthz"), alive, "Whether the process is alive");
    api.add((GET, "/readyz"), ready, "Whether it serves PCEP and, in a cluster, leads");
    api.add((GET, "/metrics"), metrics, "Metrics for Prometheus").sends("text/plain");
    api.add((GET, "status"), state::status, "The server's duty and store");
    api.add((GET, "backup"), state::backup, "Take a backup").sends("application/jsonl");
    api.add((PUT, "backup"), state::restore, "Restore a backup");
    api.add((GET, "events"), events::follow, "Follow the events").sends("text/event-stream");
}

fn network(api: &mut Api) {
    api.add((GET, "topology"), topology::show, "The TED").answers::<Object>("200");
    api.add((PUT, "topology"), topology::replace, "Replace the file's part of the TED");
    api.add((GET, "links"), topology::list_links, "List the links")
        .answers::<Page<topology::Link>>("200");
    api.add((GET, "links/{*id}"), topology::show_link, "A link");
    api.add((PATCH, "links/{*id}"), topology::mark_link, "Mark a link down or drained");
    api.add((GET, "feeds"), topology::feeds, "The state of the feeds").answers::<Object>("200");
    api.add((GET, "adaptations"), adaptations::list, "List the changes of layer");
    api.add((GET, "measurements"), physical::list, "List the optical measurements")
        .answers::<Page<physical::Item>>("200");
    api.add((POST, "measurements"), physical::add, "Record measurements");
    api.add((DELETE, "measurements"), physical::clear, "Clear measurements");
    api.add((GET, "vnt"), vnt::show, "The state of the virtual topology");
    api.add((GET, "vnt/adjacencies"), vnt::adjacencies, "List the forwarding adjacencies");
}

fn computations(api: &mut Api) {
    api.add((POST, "paths"), paths::compute, "Compute a path").answers::<Answer>("200");
    api.add((POST, "path-sets"), paths::compute_set, "Compute several paths together")
        .answers::<Answer>("200");
    api.add((POST, "path-programs"), adaptations::programs, "The binary programs of a request");
    api.add((POST, "qot"), physical::qot, "The budget of a signal along a route");
    api.add((POST, "p-cycles"), p_cycles::plan, "Plan p-cycles");
}

fn services(api: &mut Api) {
    api.add((GET, "lsps"), lsps::list, "List the LSPs").answers::<Page<LspJson>>("200");
    api.add((POST, "lsps"), lsps::create, "Create an LSP")
        .parameter("header", lsps::IDEMPOTENCY_KEY.as_str(), &json!({"type": "string"}))
        .answers::<LspJson>("201")
        .answers::<LspJson>("200");
    api.add((GET, "lsps/{id}"), lsps::show, "An LSP");
    api.add((PATCH, "lsps/{id}"), lsps::change, "Change an LSP");
    api.add((DELETE, "lsps/{id}"), lsps::delete, "Delete an LSP")
        .may_answer_nothing()
        .answers::<LspJson>("202");
    api.add((GET, "lsps/{id}/history"), history::history, "The last changes to an LSP");
    api.add((GET, "lsps/{id}/explanation"), history::explain, "Why it is not on the shortest path");
    api.add((POST, "lsp-differences"), differences::find, "How the LSPs differ from a list");
    api.add((GET, "holds"), sessions::holds, "List the holds");
}

fn planning(api: &mut Api) {
    api.add((POST, "what-if"), what_if::predict, "Predict an event");
    api.add((GET, "what-if/sweep"), sweep::rank, "Rank the single failures by harm");
    api.add((GET, "audit"), audit::list, "List the LSPs that one failure takes down");
    api.add((POST, "audit"), audit::fail, "What several failures at once take down");
    api.add((GET, "drains"), drains::list, "List the drains");
    api.add((POST, "drains"), drains::create, "Start or schedule a drain")
        .answers::<drains::DrainJson>("201");
    api.add((GET, "drains/{id}"), drains::show, "A drain");
    api.add((DELETE, "drains/{id}"), drains::delete, "Undo a drain");
    api.add((GET, "optimizations"), plans::list::<BalanceJson>, "List the plans for utilisation");
    api.add(
        (POST, "optimizations"),
        optimizations::create,
        "Plan to lower the highest utilisation",
    )
    .answers::<BalanceJson>("201");
    api.add((GET, "optimizations/{id}"), plans::show::<BalanceJson>, "A plan for utilisation");
    api.add((POST, "optimizations/{id}/apply"), plans::apply::<BalanceJson>, "Make its moves");
    api.add((GET, "vnt/plans"), plans::list::<PlanJson>, "List the plans for regrooming");
    api.add((POST, "vnt/plans"), regrooming::create, "Plan to regroom").answers::<PlanJson>("201");
    api.add((GET, "vnt/plans/{id}"), plans::show::<PlanJson>, "A plan for regrooming");
    api.add((POST, "vnt/plans/{id}/apply"), plans::apply::<PlanJson>, "Make its moves");
}

fn neighbours(api: &mut Api) {
    api.add((GET, "sessions"), sessions::list, "List the PCEP sessions");
    api.add((GET, "sessions/closed"), session::closed, "List the last connections to end");
    api.add((GET, "sessions/{id}/messages"), session::messages, "The last messages of a session");
    api.add((POST, "sessions/{id}/resync"), session::resync, "Have a router report again");
    api.add((GET, "peers"), peers::list, "List the other PCEs");
    api.add((GET, "negotiations"), peers::negotiations, "List the open negotiations");
    api.add((GET, "segments"), peers::segments, "List the established negotiations");
    api.add((GET, "leases"), leases::list, "List what is leased from lower layers");
    api.add((GET, "forecast"), leases::forecast, "The demand that leases are sized by");
    api.add((PUT, "forecast"), leases::foresee, "Set that demand");
    api.add((DELETE, "forecast"), leases::forget, "Forget that demand");
}
