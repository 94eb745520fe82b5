//! Finding the LSPs that match a filter, in steps between which the engine can do other work.

use std::net::IpAddr;

use algorithms::{Path, Setup};
use memchr::memmem::Finder;
use ted::{EdgeId, Layer, LinkId, NodeId};

use super::{Marks, Summary, chunk::Chunk};
use crate::{Engine, Lsp, LspId, Origin, State};

/// One step takes this many chunks, or this many of a link's LSPs.
const CHUNKS: usize = 64;
const USERS: usize = 2048;

/// What an LSP must have to be listed. `None` is anything.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Selection {
    /// Its name.
    pub name: Option<String>,
    /// Some of its name, in any case.
    pub search: Option<String>,
    /// The nodes of its head end and its tail end.
    pub nodes: [Option<NodeId>; 2],
    /// The addresses of ends that the TED has no node for.
    pub addresses: [Option<IpAddr>; 2],
    /// A link or a fibre under its path, its companion or a backup.
    pub link: Option<LinkId>,
    /// Its state.
    pub state: Option<State>,
    /// Whether this PCE controls it.
    pub delegated: Option<bool>,
    /// Who wants it.
    pub origin: Option<Origin>,
    /// Its setup type.
    pub setup: Option<Setup>,
    /// Its layer.
    pub layer: Option<Layer>,
    /// The colour of its SR policy.
    pub color: Option<u32>,
    /// The number of its group.
    pub group: Option<u16>,
}

impl Selection {
    /// Whether a summary leaves it open that its LSP matches.
    #[inline]
    fn admits(&self, summary: &Summary) -> bool {
        fn is<T: PartialEq>(wanted: Option<T>, found: T) -> bool {
            wanted.is_none_or(|wanted| wanted == found)
        }
        let (marks, ends) = (summary.marks, summary.ends());
        let is_at = |end: usize| {
            is(self.nodes[end].map(Some), ends[end])
                && (self.addresses[end].is_none() || ends[end].is_none())
        };
        !marks.has(Marks::COMPANION)
            && is(self.state, summary.state)
            && is_at(0)
            && is_at(1)
            && is(self.delegated, marks.has(Marks::DELEGATED))
            && is(self.origin, summary.origin)
            && is(self.setup, summary.setup)
            && is(self.layer, summary.layer)
            && self.color.is_none_or(|color| marks.has(Marks::COLORED) && color == summary.color)
            && self.group.is_none_or(|group| marks.has(Marks::GROUPED) && group == summary.group)
    }
}

/// A search for LSPs that is under way. Each stands for its companion too.
#[derive(Debug)]
pub struct Listing {
    selection: Selection,
    /// For the search or else the name, in lower case.
    finder: Option<Finder<'static>>,
    /// The LSPs that may be on the link, in order.
    users: Option<Vec<LspId>>,
    /// The first ID that has yet to be looked at.
    next: LspId,
}

impl Engine {
    /// Starts a search.
    pub fn listing(&self, selection: Selection) -> Listing {
        let texts = [&selection.search, &selection.name];
        let text = texts.into_iter().flatten().find(|text| !text.is_empty());
        Listing {
            finder: text.map(|text| Finder::new(&text.to_lowercase()).into_owned()),
            users: selection.link.map(|link| self.leads_near(link)),
            next: LspId(0),
            selection,
        }
    }

    /// How many LSPs match, if that is known without a search.
    pub fn count_of(&self, selection: &Selection) -> Option<usize> {
        let Selection { state, delegated, origin, setup, layer, .. } = *selection;
        let kinds = Selection { state, delegated, origin, setup, layer, ..Selection::default() };
        (kinds == *selection).then(|| self.lsps.census.of(|summary| selection.admits(summary)))
    }

    fn is_over(&self, edge: EdgeId, link: LinkId) -> bool {
        edge.link() == link || self.topology().under(edge).iter().any(|it| it.link() == link)
    }

    /// The LSPs that have, or whose companions have, anything on a link or an adjacency over it.
    fn leads_near(&self, link: LinkId) -> Vec<LspId> {
        let is_layered = self.topology().has_lower_layers();
        let above = self
            .claims
            .by_edge()
            .take_while(|_| is_layered)
            .filter(|(edge, _)| edge.link() != link && self.is_over(*edge, link));
        let mut ids = Vec::from_iter(self.claims.users(link));
        ids.extend(above.flat_map(|(_, users)| users.iter()));
        let has_companions = self.lsps.len() > self.lsp_count();
        for id in ids.iter_mut().take_while(|_| has_companions) {
            if self.lsps.summary(*id).is_some_and(|it| it.marks.has(Marks::COMPANION))
                && let Some(lsp) = self.lsp(*id)
            {
                let lead = || self.partners(lsp).find(|it| !it.is_companion()).map(Lsp::id);
                *id = lsp.guard.as_ref().map(|guard| guard.ward).or_else(lead).unwrap_or(*id);
            }
        }
        ids.sort();
        ids.dedup();
        ids
    }
}

impl Listing {
    /// Leaves out the LSPs before one.
    pub fn skip_to(&mut self, first: LspId) {
        self.next = self.next.max(first);
    }

    /// Visits the next LSPs that match, in the order of their IDs. Returns whether any are left.
    pub fn step(&mut self, engine: &Engine, mut visit: impl FnMut(LspId)) -> bool {
        let table = &engine.lsps;
        let next = match &self.users {
            Some(users) => {
                let users = &users[users.partition_point(|&id| id < self.next)..];
                for (index, at) in users.iter().take(USERS).filter_map(|&id| table.find(id)) {
                    self.offer(engine, &table.chunks[index], at, &mut visit);
                }
                users.get(USERS)
            }
            None => {
                let (index, Ok(first) | Err(first)) = table.place(self.next);
                for (count, chunk) in table.chunks[index..].iter().take(CHUNKS).enumerate() {
                    if self.finder.as_ref().is_none_or(|it| it.find(&chunk.names).is_some()) {
                        let all = if count == 0 { first } else { 0 }..chunk.len();
                        all.for_each(|at| self.offer(engine, chunk, at, &mut visit));
                    }
                }
                table.floors.get(index + CHUNKS)
            }
        };
        next.copied().inspect(|&next| self.next = next).is_some()
    }

    #[inline]
    fn offer(&self, engine: &Engine, chunk: &Chunk, at: usize, visit: &mut impl FnMut(LspId)) {
        let (Selection { name, addresses, link, .. }, summary) =
            (&self.selection, &chunk.summaries[at]);
        let is_named = |finder: &Finder| has_text(&chunk.names[chunk.name_span(at)], finder);
        if !(self.selection.admits(summary) && self.finder.as_ref().is_none_or(is_named)) {
            return;
        }
        // A plain LSP has claims only on its path.
        let needs_record = addresses.iter().any(Option::is_some)
            || link.is_some() && !summary.marks.has(Marks::PLAIN);
        let id = chunk.ids[at];
        let may_be = |name: &str| !name.is_ascii() || name.len() == chunk.name_span(at).len();
        if name.as_deref().is_none_or(|name| may_be(name) && chunk.slots[at].name() == Some(name))
            && (!needs_record || engine.lsps.peek(id).is_some_and(|it| self.matches(engine, &it)))
        {
            visit(id);
        }
    }

    /// What only a record can tell.
    fn matches(&self, engine: &Engine, lsp: &Lsp) -> bool {
        let is_on = |link| {
            let all = [lsp].into_iter().chain(engine.companion(lsp)).chain(engine.guards(lsp));
            all.filter_map(Lsp::path).flat_map(Path::footprint).any(|it| engine.is_over(it, link))
        };
        let mut ends = self.selection.addresses.iter().zip(lsp.ends);
        ends.all(|(wanted, end)| wanted.is_none() || *wanted == end.address)
            && self.selection.link.is_none_or(is_on)
    }
}

/// Names are short, and for those a finder takes longer to start than a plain search to end.
#[inline]
fn has_text(name: &[u8], finder: &Finder) -> bool {
    let text = finder.needle();
    match name.len() {
        ..64 => name.windows(text.len()).any(|part| part.iter().zip(text).all(|(a, b)| a == b)),
        _ => finder.find(name).is_some(),
    }
}
