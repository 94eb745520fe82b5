//! Writing and reading things that hold IDs.
//!
//! An ID means nothing to another process, so serde writes a node as its name, and a link or an
//! edge as its ID with the names of its ends. That takes a topology, which [`by_name`] lends to
//! the thread. Outside it, writing or reading an ID is an error.

use std::{cell::RefCell, collections::BTreeSet, sync::Arc};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use crate::{EdgeId, Link, LinkId, Node, NodeId, Topology, editor::Editor};

const NO_TOPOLOGY: &str = "an ID has no meaning without a topology";

/// The names that a topology had no ID for.
#[derive(Debug, Default)]
pub struct Unknown {
    nodes: BTreeSet<Arc<str>>,
    /// Each link's ID, and its ends.
    links: BTreeSet<[Arc<str>; 3]>,
}

impl Unknown {
    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty() && self.links.is_empty()
    }

    /// Adds others.
    pub fn extend(&mut self, other: Self) {
        self.nodes.extend(other.nodes);
        self.links.extend(other.links);
    }
}

thread_local! {
    static SCOPE: RefCell<Option<(Arc<Topology>, Unknown)>> = const { RefCell::new(None) };
}

/// Runs something that writes or reads IDs. What was read is of no use unless no name was unknown:
/// read it again with [`Topology::with_withdrawn`].
pub fn by_name<T>(topology: &Arc<Topology>, run: impl FnOnce() -> T) -> (T, Unknown) {
    let outer = SCOPE.replace(Some((topology.clone(), Unknown::default())));
    let result = run();
    (result, SCOPE.replace(outer).map(|(_, unknown)| unknown).unwrap_or_default())
}

/// The topology of [`by_name`], as long as every ID that has been read is one of it.
pub fn topology() -> Option<Arc<Topology>> {
    in_scope(|topology, unknown| unknown.is_empty().then(|| topology.clone())).flatten()
}

fn in_scope<T>(run: impl FnOnce(&Arc<Topology>, &mut Unknown) -> T) -> Option<T> {
    SCOPE.with_borrow_mut(|scope| scope.as_mut().map(|(topology, unknown)| run(topology, unknown)))
}

/// The IDs under which a link is sought. Where its own has gone to a link between other nodes,
/// its stand-in has a mark.
fn spellings(id: &str) -> impl Iterator<Item = std::borrow::Cow<'_, str>> {
    [id.into()].into_iter().chain((1..).map(move |count| format!("{id}~{count}").into()))
}

impl Topology {
    /// The same network, with a withdrawn node or link for each name. One that comes later gets
    /// that ID.
    #[must_use]
    pub fn with_withdrawn(&self, unknown: &Unknown) -> Self {
        let ends = unknown.links.iter().flat_map(|[_, from, to]| [from, to]);
        let names: BTreeSet<_> = unknown.nodes.iter().chain(ends).collect();
        let absent = |name: &Arc<str>| match self.index.names.get(name) {
            Some(&id) => (!self.has_node(id)).then(|| self.nodes[id.index()].record.clone()),
            None => Some(Node::new(name.clone()).into()),
        };
        let nodes = Vec::from_iter(names.into_iter().filter_map(absent));
        let mut editor = Editor::new(self);
        nodes.iter().for_each(|node| editor.put_node(node.clone()));
        for [id, from, to] in &unknown.links {
            let free = spellings(id).find(|id| editor.next.link_by_id(id).is_none());
            let id = Arc::<str>::from(free.unwrap_or_default());
            let link = Link { up: false, ..Link::new(id.clone(), from.clone(), to.clone()) };
            if editor.put_link(link.into()).is_ok()
                && let Some(id) = editor.next.link_by_id(&id)
            {
                editor.remove_link(id);
            }
        }
        nodes.iter().for_each(|node| editor.remove_node(&node.name));
        editor.finish(self).0
    }

    /// The edge from one node to another, of the link with an ID.
    fn edge_between(&self, id: &str, ends: [&str; 2]) -> Option<EdgeId> {
        let ends = ends.map(|name| self.index.names.get(name).copied());
        let joins =
            |&edge: &EdgeId| [self.graph.tail(edge), self.graph.head(edge)].map(Some) == ends;
        spellings(id).map_while(|id| self.link_by_id(&id)).flat_map(LinkId::edges).find(joins)
    }
}

impl Serialize for NodeId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        in_scope(|topology, _| topology.node(*self).name.serialize(serializer))
            .unwrap_or_else(|| Err(ser::Error::custom(NO_TOPOLOGY)))
    }
}

impl<'de> Deserialize<'de> for NodeId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let name = String::deserialize(deserializer)?;
        let find = |topology: &Arc<Topology>, unknown: &mut Unknown| {
            topology.index.names.get(&*name).copied().unwrap_or_else(|| {
                unknown.nodes.insert(name.as_str().into());
                Self::new(0)
            })
        };
        in_scope(find).ok_or_else(|| de::Error::custom(NO_TOPOLOGY))
    }
}

/// The link's ID, its `from` and its `to`, and whether the edge runs against them.
impl Serialize for EdgeId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let write = |topology: &Arc<Topology>, _: &mut Unknown| {
            let link = topology.link(self.link());
            (&link.id, &link.from, &link.to, self.is_reverse()).serialize(serializer)
        };
        in_scope(write).unwrap_or_else(|| Err(ser::Error::custom(NO_TOPOLOGY)))
    }
}

impl<'de> Deserialize<'de> for EdgeId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (id, from, to, reverse) = <(String, String, String, bool)>::deserialize(deserializer)?;
        if from == to {
            return Err(de::Error::custom(format_args!("the link {id:?} joins a node to itself")));
        }
        let find = |topology: &Arc<Topology>, unknown: &mut Unknown| {
            topology.edge_between(&id, [&from, &to]).unwrap_or_else(|| {
                unknown.links.insert([&id, &from, &to].map(|name| name.as_str().into()));
                Self::new(0)
            })
        };
        let forward = in_scope(find).ok_or_else(|| de::Error::custom(NO_TOPOLOGY))?;
        Ok(if reverse { forward.opposite() } else { forward })
    }
}

impl Serialize for LinkId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.edges()[0].serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for LinkId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        EdgeId::deserialize(deserializer).map(EdgeId::link)
    }
}

/// Writes a set as the list of its members.
macro_rules! as_list {
    ($($set:ty: $member:ty),*) => {$(
        impl Serialize for $set {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_seq(self.iter())
            }
        }

        impl<'de> Deserialize<'de> for $set {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Vec::<$member>::deserialize(deserializer).map(Self::from_iter)
            }
        }
    )*};
}

as_list!(crate::Channels: u16, crate::LayerSet: crate::Layer);

/// Implements `Serialize` for a struct, leaving out each field that is as in its `Default`. So
/// that default is part of the stored format.
#[macro_export]
macro_rules! serialize_sparsely {
    ($name:ty { $($field:ident),* $(,)? }) => {
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                use serde::ser::SerializeMap;
                let (Self { $($field),* }, usual) = (self, Self::default());
                let mut map = serializer.serialize_map(None)?;
                $(if *$field != usual.$field {
                    map.serialize_entry(stringify!($field), $field)?;
                })*
                map.end()
            }
        }
    };
}
