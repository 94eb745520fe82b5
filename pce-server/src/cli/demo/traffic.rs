//! The demo's customers and its diggers. They act through the HTTP API, as an orchestrator would.

use std::{collections::VecDeque, net::SocketAddr, sync::Arc, thread, time::Duration};

use anyhow::{Context, Result};
use serde_json::{Value, json};
use ureq::{Agent, http::Request};

/// The time between two arrivals. The other times are counted in these.
const STEP: Duration = Duration::from_secs(2);
const CUT_EVERY: u64 = 30;
const REPAIR_AFTER: u64 = 10;
/// Beyond so many, the oldest customer leaves.
const CUSTOMERS: usize = 40;

/// A duct holds the packet link of this name, and the fibre beside it. The network stays
/// connected without any one of them, and the suggested commands name none.
const DUCTS: [&str; 6] = [
    "zurich-milan",
    "amsterdam-hamburg",
    "bordeaux-paris",
    "frankfurt-prague",
    "copenhagen-stockholm",
    "barcelona-marseille",
];

pub(super) struct Traffic {
    agent: Agent,
    http: SocketAddr,
}

impl Traffic {
    pub(super) fn new(http: SocketAddr) -> Self {
        let config = Agent::config_builder().proxy(None).max_redirects(0);
        Self { agent: config.timeout_global(Some(Duration::from_secs(30))).build().into(), http }
    }

    fn call(&self, method: &str, route: &str, body: Option<Value>) -> Result<Value> {
        let request = Request::builder()
            .method(method)
            .uri(format!("http://{}/api/v1/{route}", self.http))
            .header("content-type", "application/json")
            .body(body.map(|body| body.to_string()).unwrap_or_default())?;
        let text = self.agent.run(request)?.body_mut().read_to_string()?;
        Ok(if text.is_empty() { Value::Null } else { serde_json::from_str(&text)? })
    }

    /// Orders the standing services, and returns how many they are. Those over 100G fit on few
    /// packet links, so lightpaths are set up under them.
    pub(super) fn order_services(&self) -> Result<usize> {
        let services = [
            ("bank", "london", "zurich", "10G", true),
            ("broadcast", "rome", "berlin", "20G", true),
            ("exchange", "amsterdam", "stockholm", "25G", true),
            ("cloud", "madrid", "munich", "150G", true),
            ("research", "milan", "copenhagen", "200G", false),
            ("storage", "dublin", "vienna", "120G", false),
        ];
        for (kind, from, to, bandwidth, is_protected) in services {
            let name = format!("{kind}-{from}-{to}");
            let mut lsp = json!({"name": name, "from": from, "to": to, "bandwidth": bandwidth});
            if is_protected {
                lsp["protection"] = json!({"disjoint": "srlg"});
            }
            self.call("POST", "lsps", Some(lsp)).with_context(|| format!("service {name}"))?;
        }
        Ok(services.len())
    }

    /// Takes down what is up in a duct, and returns that: what the user took down stays down.
    fn cut(&self, duct: &str) -> Vec<String> {
        let mut routes = vec![format!("links/{duct}"), format!("links/fibre-{duct}")];
        routes.retain(|route| {
            self.call("GET", route, None).is_ok_and(|link| link["up"] == true)
                && self.call("PATCH", route, Some(json!({"up": false}))).is_ok()
        });
        routes
    }

    /// Goes on until the process ends. A call may fail, as the network fills or the user changes it.
    pub(super) fn run(self, cities: &[Arc<str>]) {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut customers, mut broken) = (VecDeque::new(), Vec::new());
        for step in 1.. {
            thread::sleep(STEP);
            let from = random.usize(..cities.len());
            let to = (from + random.usize(1..cities.len())) % cities.len();
            let (gbps, setup) = match random.u8(..10) {
                0 => (120, "rsvp"),
                1..4 => (random.u32(1..=5), "sr"),
                _ => (random.u32(2..=15), "rsvp"),
            };
            let lsp = json!({
                "name": format!("customer-{step}"), "from": cities[from], "to": cities[to],
                "bandwidth": format!("{gbps}G"), "setup": setup,
            });
            customers.push_back(self.call("POST", "lsps", Some(lsp)).map(|lsp| lsp["id"].clone()));
            if customers.len() > CUSTOMERS
                && let Some(Ok(id)) = customers.pop_front()
            {
                _ = self.call("DELETE", &format!("lsps/{id}"), None);
            }
            match step % CUT_EVERY {
                0 => broken = self.cut(DUCTS[(step / CUT_EVERY - 1) as usize % DUCTS.len()]),
                REPAIR_AFTER => {
                    for route in broken.drain(..) {
                        _ = self.call("PATCH", &route, Some(json!({"up": true})));
                    }
                }
                _ => {}
            }
        }
    }
}
