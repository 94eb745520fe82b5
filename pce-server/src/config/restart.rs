//! The keys that a running server cannot change.

use super::Config;

impl Config {
    /// Gives those keys the values that a server runs with, and names the ones that differed.
    pub(crate) fn keep_fixed(&mut self, running: &Self) -> Vec<&'static str> {
        let mut keys = Vec::new();
        macro_rules! keep {
            ($($key:literal: $($field:ident).+,)*) => {$(
                if self.$($field).+ != running.$($field).+ {
                    self.$($field).+.clone_from(&running.$($field).+);
                    keys.push($key);
                }
            )*};
        }
        keep! {
            "pcep.listen": pcep.listen,
            "http.listen": http.listen,
            "state_dir": state_dir,
            "equipment": equipment,
            "grid": grid,
            "bgp_ls": bgp_ls,
            "ospf": ospf,
            "feeds": feeds,
            "domain": negotiation.domain,
            "peer": negotiation.neighbors,
            "negotiation.pce_id": negotiation.pce_id,
            "vnt.policy": vnt.policy,
            "vnt.link": vnt.links,
            "log.format": log.format,
        }
        let is_same = match (&self.cluster, &running.cluster) {
            (Some(new), Some(old)) => new.is_same_membership(old),
            (new, old) => new == old,
        };
        if !is_same {
            self.cluster.clone_from(&running.cluster);
            keys.push("cluster");
        }
        // The other members have been told which it is.
        if self.cluster.is_some() && self.http.scheme() != running.http.scheme() {
            self.http.tls.clone_from(&running.http.tls);
            keys.push("http.tls");
        }
        keys
    }
}
