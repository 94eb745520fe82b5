//! Laying optical measurements over the merged nodes and links.
//!
//! This comes last in a flush, so a reading follows its node or fibre through renames, and does not
//! count towards the age of the record.

use std::{collections::BTreeSet, sync::Arc, time::SystemTime};

use rustc_hash::FxHashMap;
use ted::{
    Layer, Link, Network, Node, UnknownName, Update,
    physical::{Measurement, Measurements},
};

use super::{Catalog, nodes::Nodes, store::Store};
use crate::{
    feed::NodeKey,
    impairments::{Fibre, Impairments, Report},
};

const FILE: &str = "file";
const OSPF: &str = "ospf";

/// What a measurement is of.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Site {
    /// The node with a name.
    Node(Arc<str>),
    /// The fibre with an ID, in the direction that leaves the node with a name.
    Fibre(Arc<str>, Arc<str>),
}

/// What an OSPF router floods, each report with when it was first seen.
#[derive(Debug, Default)]
struct Flooded {
    reports: Vec<(Report, SystemTime)>,
    faults: Vec<String>,
}

#[derive(Debug, Default)]
pub(super) struct Monitors {
    /// The records as the other sources make them. Of the links, only the fibres.
    nodes: FxHashMap<Arc<str>, Arc<Node>>,
    fibres: FxHashMap<Arc<str>, Arc<Link>>,
    /// The readings that stand until they are replaced or cleared.
    told: FxHashMap<Site, Measurements>,
    flooded: FxHashMap<NodeKey, Flooded>,
    /// Where those belong, and what is wrong with the rest.
    placed: FxHashMap<Site, Measurements>,
    pub(super) faults: Vec<String>,
    dirty: BTreeSet<Site>,
}

impl Catalog {
    /// Keeps some readings, all or none. The error says which cannot be kept, by position, and why.
    pub fn measure(&mut self, readings: Vec<(Site, Measurement)>) -> Result<(), (usize, String)> {
        let monitors = &mut self.monitors;
        let mut changed = FxHashMap::default();
        for (index, (site, reading)) in readings.into_iter().enumerate() {
            monitors.find(&site).and_then(|()| reading.check()).map_err(|why| (index, why))?;
            let known = || monitors.told.get(&site).cloned().unwrap_or_default();
            if !changed.entry(site.clone()).or_insert_with(known).record(reading) {
                return Err((
                    index,
                    format!("one place has at most {} readings", Measurements::MAX),
                ));
            }
        }
        monitors.dirty.extend(changed.keys().cloned());
        monitors.told.extend(changed);
        Ok(())
    }

    /// Where a report of the node with a name belongs.
    pub fn site_of(&self, node: &str, report: &Report) -> Result<Site, String> {
        self.monitors.site_of(node, report.fibre)
    }

    /// Forgets the readings that pass a test, other than those that OSPF still floods, and counts them.
    pub fn clear_measurements(&mut self, test: impl Fn(&Site, &Measurement) -> bool) -> usize {
        self.monitors.clear(test)
    }
}

impl Monitors {
    pub(super) fn is_touched(&self) -> bool {
        !self.dirty.is_empty()
    }

    fn clear(&mut self, test: impl Fn(&Site, &Measurement) -> bool) -> usize {
        let mut count = 0;
        self.told.retain(|site, readings| {
            let gone = readings.iter().filter(|it| test(site, it)).count();
            if gone > 0 {
                readings.retain(|it| !test(site, it));
                self.dirty.insert(site.clone());
            }
            count += gone;
            !readings.is_empty()
        });
        count
    }

    /// Takes the readings out of a new base network, in place of those of the old one.
    pub(super) fn absorb(&mut self, base: &mut Network) {
        self.clear(|_, reading| reading.source.as_deref() == Some(FILE));
        let mut take = |site: &dyn Fn() -> Site, readings: &mut Measurements| {
            // What OSPF floods is not the file's to keep alive.
            for reading in
                std::mem::take(readings).iter().filter(|it| it.source.as_deref() != Some(OSPF))
            {
                let mut reading = reading.clone();
                reading.source.get_or_insert_with(|| FILE.into());
                self.told.entry(site()).or_default().record(reading);
                self.dirty.insert(site());
            }
        };
        for node in &mut base.nodes {
            take(&|| Site::Node(node.name.clone()), &mut node.measured);
        }
        for link in &mut base.links {
            let Link { id, from, to, forward, reverse, .. } = link;
            for (from, direction) in [(from, Some(forward)), (to, reverse.as_mut())] {
                if let Some(direction) = direction {
                    take(&|| Site::Fibre(id.clone(), from.clone()), &mut direction.measured);
                }
            }
        }
    }

    fn find(&self, site: &Site) -> Result<(), String> {
        match site {
            Site::Node(name) if self.nodes.contains_key(name) => Ok(()),
            Site::Node(name) => Err(UnknownName::new("node", name, []).to_string()),
            Site::Fibre(id, from) => match self.fibres.get(id) {
                Some(link) if link.from == *from || link.to == *from && link.reverse.is_some() => {
                    Ok(())
                }
                Some(_) => Err(format!("fibre {id:?} does not leave {from:?}")),
                None => Err(format!("link {id:?} is not a fibre")),
            },
        }
    }

    fn site_of(&self, node: &str, fibre: Option<Fibre>) -> Result<Site, String> {
        let Some(fibre) = fibre else { return Ok(Site::Node(node.into())) };
        let mut found = self.fibres.values().filter_map(|link| {
            let (far, ways) = match (&*link.from == node, &*link.to == node) {
                (true, _) => (&link.to, [Some(&link.forward), link.reverse.as_ref()]),
                (_, true) => (&link.from, [link.reverse.as_ref(), Some(&link.forward)]),
                _ => return None,
            };
            let from = || if fibre.incoming { far.clone() } else { node.into() };
            fibre.matches(self.nodes.get(far)?, ways).then(|| Site::Fibre(link.id.clone(), from()))
        });
        match (found.next(), found.next()) {
            (Some(site), None) => Ok(site),
            (None, _) => Err(format!("it has no fibre {fibre}")),
            _ => Err(format!("it has several fibres {fibre}")),
        }
    }

    /// Notes what some routers flood now, and tells whether that has changed.
    pub(super) fn listen<'a>(
        &mut self,
        store: &Store,
        keys: impl IntoIterator<Item = &'a NodeKey>,
        now: SystemTime,
    ) -> bool {
        let mut changed = false;
        for key in keys {
            let adverts = store.node(key).into_iter().flat_map(|it| &it.adverts);
            let adverts = adverts.filter(|held| held.advert.impairments.is_some());
            let strongest = adverts.min_by(|a, b| store.precedence(a, b));
            let old = if self.flooded.is_empty() { None } else { self.flooded.remove(key) };
            let Some(Impairments { reports, faults }) =
                strongest.and_then(|it| it.advert.impairments.as_deref())
            else {
                changed |= old.is_some();
                continue;
            };
            let old = old.unwrap_or_default().reports;
            // Most often a report is where it was.
            let since = |(at, report): (usize, &Report)| {
                let same = old
                    .get(at)
                    .into_iter()
                    .chain(&old)
                    .take(1024)
                    .find(|(known, _)| known == report);
                (report.clone(), same.map_or(now, |&(_, since)| since))
            };
            let reports = reports.iter().enumerate().map(since).collect();
            self.flooded.insert(key.clone(), Flooded { reports, faults: faults.clone() });
            changed = true;
        }
        changed
    }

    /// Finds the places of everything that is flooded.
    fn place(&mut self, nodes: &Nodes) {
        let (mut placed, mut faults) = (FxHashMap::<_, Measurements>::default(), BTreeSet::new());
        for (key, flooded) in &self.flooded {
            let Some(node) = nodes.of_key(key).and_then(|id| nodes.node(id)) else { continue };
            let mut fault = |why: &str| faults.extend([format!("{}: {why}", node.name)]);
            flooded.faults.iter().for_each(|why| fault(why));
            for run in flooded.reports.chunk_by(|a, b| a.0.fibre == b.0.fibre) {
                let site = self.site_of(&node.name, run[0].0.fibre).map_err(|why| fault(&why));
                let Ok(readings) = site.map(|site| placed.entry(site).or_default()) else {
                    continue;
                };
                for (report, since) in run {
                    let mut reading = report.measurement(*since);
                    reading.source = Some(OSPF.into());
                    if !readings.record(reading) {
                        fault("it reports too many readings for one place");
                    }
                }
            }
        }
        let differs = |site: &&Site| placed.get(*site) != self.placed.get(*site);
        self.dirty.extend(placed.keys().chain(self.placed.keys()).filter(differs).cloned());
        (self.placed, self.faults) = (placed, faults.into_iter().collect());
    }

    /// Follows the updates of a flush, and adds those that put the readings in their records.
    pub(super) fn lay_over(&mut self, updates: &mut Vec<Update>, nodes: &Nodes, mut replace: bool) {
        let watching = !self.told.is_empty() || !self.flooded.is_empty();
        for update in &*updates {
            replace |= self.follow(update, watching) && !self.flooded.is_empty();
        }
        if replace {
            self.place(nodes);
        }
        let (mut names, mut ids) = (BTreeSet::new(), BTreeSet::new());
        for site in std::mem::take(&mut self.dirty) {
            if self.find(&site).is_err() {
                self.told.remove(&site);
            }
            match site {
                Site::Node(name) => names.insert(name),
                Site::Fibre(id, _) => ids.insert(id),
            };
        }
        for mut node in names.iter().filter_map(|name| self.nodes.get(name).cloned()) {
            Arc::make_mut(&mut node).measured = self.readings(&Site::Node(node.name.clone()));
            updates.push(Update::Node(node));
        }
        for mut link in ids.iter().filter_map(|id| self.fibres.get(id).cloned()) {
            let readings = sites(&link).map(|site| self.readings(&site));
            for (direction, readings) in Arc::make_mut(&mut link).directions_mut().zip(readings) {
                direction.measured = readings;
            }
            updates.push(Update::Link(link));
        }
    }

    /// The latest reading of each thing at a place.
    fn readings(&self, site: &Site) -> Measurements {
        let mut all = self.told.get(site).cloned().unwrap_or_default();
        for reading in self.placed.get(site).into_iter().flat_map(Measurements::iter) {
            all.record(reading.clone());
        }
        all
    }

    /// Keeps up with one update, and tells whether it is of a node or a fibre.
    fn follow(&mut self, update: &Update, watching: bool) -> bool {
        let touched = match update {
            Update::Node(node) => {
                self.nodes.insert(node.name.clone(), node.clone());
                vec![Site::Node(node.name.clone())]
            }
            Update::RemoveNode(name) => {
                self.nodes.remove(name);
                vec![Site::Node(name.clone())]
            }
            Update::Link(link) if link.layer == Layer::Lsc => {
                let old = self.fibres.insert(link.id.clone(), link.clone());
                old.iter().chain([link]).flat_map(|link| sites(link)).collect()
            }
            Update::Link(_) | Update::RemoveLink(_) if self.fibres.is_empty() => return false,
            Update::Link(link) => {
                return self.follow(&Update::RemoveLink(link.id.clone()), watching);
            }
            Update::RemoveLink(id) => match self.fibres.remove(id) {
                Some(link) => sites(&link).into(),
                None => return false,
            },
            Update::RenameNode(old, new) | Update::RenameLink(old, new) => {
                self.rename(matches!(update, Update::RenameNode(..)), old, new);
                return true;
            }
            _ => return false,
        };
        let has_readings =
            |site: &Site| self.told.contains_key(site) || self.placed.contains_key(site);
        self.dirty.extend(touched.into_iter().filter(|site| watching && has_readings(site)));
        true
    }

    /// The record itself follows under its new name, later in the same flush.
    fn rename(&mut self, of_node: bool, old: &Arc<str>, new: &Arc<str>) {
        if of_node {
            self.nodes.remove(old);
        } else if self.fibres.remove(old).is_none() {
            return;
        }
        let renamed = |site: &Site| match site {
            Site::Node(name) if of_node && name == old => Some(Site::Node(new.clone())),
            Site::Fibre(id, from) if of_node && from == old => {
                Some(Site::Fibre(id.clone(), new.clone()))
            }
            Site::Fibre(id, from) if !of_node && id == old => {
                Some(Site::Fibre(new.clone(), from.clone()))
            }
            _ => None,
        };
        let moved: Vec<_> = self.told.extract_if(|site, _| renamed(site).is_some()).collect();
        self.told.extend(moved.into_iter().filter_map(|(site, it)| Some((renamed(&site)?, it))));
    }
}

fn sites(link: &Link) -> [Site; 2] {
    [&link.from, &link.to].map(|from| Site::Fibre(link.id.clone(), from.clone()))
}

/// Makes the readings of a recording a file's own, as no router will flood them again.
pub(super) fn forget_sources(readings: &mut Measurements) {
    for mut reading in std::mem::take(readings).iter().cloned() {
        reading.source = None;
        readings.record(reading);
    }
}
