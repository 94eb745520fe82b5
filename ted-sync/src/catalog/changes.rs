//! Puts the changes of one flush in an order that a topology accepts.

use std::sync::Arc;

use rustc_hash::FxHashSet;
use ted::{Link, Node, Update};

/// The changes to one kind of record.
pub(super) struct Edits<T> {
    pub(super) removed: Vec<Arc<str>>,
    pub(super) renamed: Vec<(Arc<str>, Arc<str>)>,
    pub(super) put: Vec<Arc<T>>,
}

impl<T> Default for Edits<T> {
    fn default() -> Self {
        Self { removed: Vec::new(), renamed: Vec::new(), put: Vec::new() }
    }
}

#[derive(Default)]
pub(super) struct Changes {
    pub(super) nodes: Edits<Node>,
    pub(super) links: Edits<Link>,
}

impl Changes {
    pub(super) fn into_updates(self) -> Vec<Update> {
        let Self { mut nodes, mut links } = self;
        // New records get their IDs in this order, so it must not be that of a hash table.
        nodes.put.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        links.put.sort_by_cached_key(|link| link.id.clone());
        let mut updates: Vec<_> = links.removed.into_iter().map(Update::RemoveLink).collect();
        updates.extend(nodes.removed.into_iter().map(Update::RemoveNode));
        rename(nodes.renamed, Update::RenameNode, &mut updates);
        rename(links.renamed, Update::RenameLink, &mut updates);
        updates.extend(nodes.put.into_iter().map(Update::Node));
        updates.extend(links.put.into_iter().map(Update::Link));
        updates
    }
}

/// Where a name is still held by something that is renamed too, goes by way of a name that
/// nothing can have.
fn rename(
    renames: Vec<(Arc<str>, Arc<str>)>,
    update: fn(Arc<str>, Arc<str>) -> Update,
    updates: &mut Vec<Update>,
) {
    let held: FxHashSet<_> = renames.iter().map(|(old, _)| old.clone()).collect();
    let mut last = Vec::new();
    for (old, new) in renames {
        if held.contains(&new) {
            let detour: Arc<str> = format!("\0{new}").into();
            updates.push(update(old, detour.clone()));
            last.push(update(detour, new));
        } else {
            updates.push(update(old, new));
        }
    }
    updates.append(&mut last);
}
