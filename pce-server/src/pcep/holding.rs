//! Holding what an answer promises, and the answers that wait for their lightpaths.
//!
//! A request that waits has left the queue, so it delays no other. It ends with a provision from
//! the engine, a cancellation or the session, and each of those ends its holds or answers it.

use std::{borrow::Cow, time::Instant};

use algorithms::{Constraints, Lighting, NoPath, Path, Request, Snapshot};
use engine::{Engine, Error, PeerId, Provision};
use pcep_codec::{
    grammar::Objects,
    object::{Object, Rp},
};
use ted::{Bandwidth, Layer, Part, Stage, Topology};

use super::{connection::Connection, gmpls::Crossing, query::Subject, reply::Asked};
use crate::config::Holds;

/// With so many waiting, a session's further requests set up no lightpaths.
const MAX_WAITING: usize = 1024;
/// How often in a row an answer may lose a race for its resources.
const MAX_CONFLICTS: u32 = 1000;

/// One path of an answer, with the ID of its request.
pub(super) type Promise<'a> = (u32, Cow<'a, Request>, &'a Path);

/// The paths of an answer, each with its hold if it has one.
pub(super) struct Held(Vec<(Option<u64>, Path)>);

/// A request or a set whose answer waits for lightpaths.
pub(super) struct Waiting {
    request_ids: Vec<u32>,
    subject: Subject,
    held: Held,
}

fn request_ids(objects: &[Object]) -> impl Iterator<Item = u32> + '_ {
    Objects(objects).all().map(|rp: &Rp| rp.request_id)
}

/// Whether a path cannot be given before this PCE has had lightpaths set up.
fn needs_light(topology: &Topology, request: &Request, path: &Path) -> bool {
    matches!(request.lighting, Lighting::Signalled(_))
        && (path.needs_new_lsps()
            || path.edges.iter().any(|&edge| topology.stage(edge) == Some(Stage::GoingUp)))
}

fn is_held(settings: &Holds, topology: &Topology, (_, request, path): &Promise) -> bool {
    let is_optical = || {
        path.layer != Layer::Psc
            || path.adaptations_and_layers()[0] > 0
            || path.edges.iter().any(|&edge| topology.stage(edge).is_some())
    };
    match topology.has_lower_layers() && is_optical() {
        true => settings.optical || needs_light(topology, request, path),
        false => {
            settings.packet && path.share.unwrap_or(request.constraints.bandwidth) > Bandwidth::ZERO
        }
    }
}

/// Keeps a path, in each direction that it is for. Returns its hold, and whether it must wait.
fn hold(
    engine: &mut Engine,
    (peer, snapshot): (PeerId, &Snapshot),
    (id, request, path): &Promise,
    now: Instant,
) -> Result<(Option<u64>, bool), Error> {
    let mut request = Request::clone(request);
    request.constraints.bandwidth = path.share.unwrap_or(request.constraints.bandwidth);
    let ready = engine.hold((peer, *id), (snapshot, &request), Path::clone(path), now)?;
    let newest = engine.holds().last().map(|hold| hold.id);
    if request.constraints.bidirectional {
        let mut back = Request::new(request.to, request.from, Constraints::default());
        (back.constraints.bandwidth, back.constraints.optics.layer) =
            (request.constraints.bandwidth, path.layer);
        (back.replaces, back.keeps, back.lighting) =
            (request.replaces, request.keeps, Lighting::Existing);
        engine.hold((peer, *id), (snapshot, &back), path.reversed(snapshot.topology()), now)?;
    }
    Ok((newest, ready.is_none()))
}

/// What a recorded lightpath has, if it is booked; else there is nothing of it to use again.
pub(super) fn booked_parts(snapshot: &Snapshot, path: &Path, both_ways: bool) -> Vec<Part> {
    let mut parts = path.parts(snapshot.topology());
    parts.extend(parts.clone().into_iter().map(Part::opposite).filter(|_| both_ways));
    let booked =
        path.layer == Layer::Lsc && parts.iter().all(|&part| snapshot.capacity().in_use(part) > 0);
    if booked { parts } else { Vec::new() }
}

impl Connection {
    /// Which lightpaths can serve a request. It takes the lock only where there are lower layers.
    pub(super) fn lighting(&self, asked: &Asked, topology: &Topology) -> Lighting {
        match asked.layering.crossing {
            _ if !topology.has_lower_layers() => Lighting::Existing,
            Crossing::Explicit | Crossing::Loose => Lighting::Triggered,
            Crossing::Provisioned
                if self.shared.config().vnt.on_request && self.waiting.len() < MAX_WAITING =>
            {
                self.shared.read(|core| core.engine.lighting())
            }
            _ => Lighting::Existing,
        }
    }

    /// Holds those paths of an answer that are to be held: all of them, or none. If the answer
    /// must wait, returns what [`Connection::wait`] needs.
    pub(super) fn hold<'a>(
        &self,
        snapshot: &Snapshot,
        promises: impl Iterator<Item = Promise<'a>> + Clone,
    ) -> Result<Option<Held>, Error> {
        let wanted =
            |promise: &Promise| is_held(&self.shared.config().holds, snapshot.topology(), promise);
        let Some(peer) = self.peer.filter(|_| promises.clone().any(|promise| wanted(&promise)))
        else {
            return Ok(None);
        };
        self.shared.write(|core, now| {
            let mut waits = false;
            let keep = |promise: Promise| {
                let (hold, dark) = match wanted(&promise) {
                    true => hold(&mut core.engine, (peer, snapshot), &promise, now)?,
                    false => (None, false),
                };
                waits |= dark;
                Ok((hold, promise.2.clone()))
            };
            let held = promises.clone().map(keep).collect::<Result<_, Error>>();
            if held.is_err() {
                promises.for_each(|(id, ..)| core.engine.cancel_hold(peer, id));
            }
            held.map(|held| waits.then_some(Held(held)))
        })
    }

    /// Has a request or a set computed again, unless it has lost too often.
    pub(super) fn retry(&mut self, objects: impl FnOnce() -> Vec<Object>) -> bool {
        self.conflicts = (self.conflicts + 1) % MAX_CONFLICTS;
        if self.conflicts != 0 {
            self.queue.push_front(objects());
        }
        self.conflicts != 0
    }

    pub(super) fn wait(&mut self, subject: Subject, held: Held) {
        let request_ids = request_ids(&subject.objects()).collect();
        self.waiting.push(Waiting { request_ids, subject, held });
    }

    /// Whether a request is one that waits, sent again (RFC 5440, section 7.4.1).
    pub(super) fn is_repeated(&self, objects: &[Object]) -> bool {
        let waits =
            |id| self.waiting_for(id).is_some() || self.awaited.values().any(|it| it.has(id));
        !(self.waiting.is_empty() && self.awaited.is_empty()) && request_ids(objects).any(waits)
    }

    fn waiting_for(&self, request_id: u32) -> Option<usize> {
        self.waiting.iter().position(|waiting| waiting.request_ids.contains(&request_id))
    }

    /// Stops waiting for a request and any others of its set, and returns their objects.
    pub(super) fn forsake(&mut self, request_id: u32) -> Option<Vec<Object>> {
        let waiting = self.waiting.remove(self.waiting_for(request_id)?);
        self.release(&waiting.request_ids);
        Some(waiting.subject.objects())
    }

    /// The same, for all that wait.
    pub(super) fn forsake_all(&mut self) -> Vec<Vec<Object>> {
        let (all, abroad) = (std::mem::take(&mut self.waiting), self.abandon(None));
        all.iter()
            .inspect(|waiting| self.release(&waiting.request_ids))
            .map(|waiting| waiting.subject.objects())
            .chain(abroad)
            .collect()
    }

    /// Ends what is held for some requests.
    pub(super) fn release(&self, request_ids: &[u32]) {
        let Some(peer) = self.peer else { return };
        self.shared.write(|core, _| {
            request_ids.iter().for_each(|&id| core.engine.cancel_hold(peer, id));
        });
    }

    /// Answers what was waiting, if it can be. The provision may be for an earlier request of that
    /// number, and a set has several, so it is the holds that decide.
    pub(super) fn take_provision(&mut self, provision: &Provision) {
        let Some(position) = self.waiting_for(provision.request_id) else { return };
        let (snapshot, paths) = self.shared.read(|core| {
            let now = |(hold, path): &(Option<u64>, Path)| match hold {
                Some(id) => {
                    core.engine.find_hold(*id).map(|hold| (hold.awaiting_light, hold.path.clone()))
                }
                None => Some((false, path.clone())),
            };
            let paths: Option<Vec<_>> = self.waiting[position].held.0.iter().map(now).collect();
            (core.engine.snapshot().clone(), paths)
        });
        if paths.iter().flatten().any(|(dark, _)| *dark) {
            return;
        }
        let waiting = self.waiting.remove(position);
        let replies = match (paths, &provision.path) {
            (Some(paths), _) => {
                let paths: Vec<_> = paths.into_iter().map(|(_, path)| path).collect();
                waiting.subject.grant(&snapshot, &paths)
            }
            // One path's hold has run out while another's lightpath came up.
            (None, Ok(_)) => {
                self.release(&waiting.request_ids);
                return self.queue.push_front(waiting.subject.objects());
            }
            (None, Err(cause)) => {
                self.note_error(format!("no path for request {}: {cause}", provision.request_id));
                Err(Error::NoPath(NoPath::OpticalHeadEnd))
            }
        };
        let replies = replies.unwrap_or_else(|error| {
            self.release(&waiting.request_ids);
            let members = waiting.subject.members().iter();
            members.map(|asked| asked.refusal(snapshot.topology(), &error)).collect()
        });
        replies.iter().for_each(|reply| self.send(reply));
    }
}
