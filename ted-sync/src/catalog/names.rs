//! Unique names for things that may want the same one.
//!
//! The first claimant of `name`, in their own order, gets it; the others get `name~2`, `name~3`.
//! No wanted name has a `~`, so those cannot collide. The result does not depend on history.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

/// The text with everything replaced that a URL path or [`Names`] gives a meaning to.
pub(super) fn url_safe(text: &str) -> String {
    let keep = |c: char| c.is_ascii_alphanumeric() || matches!(c, '-' | '.' | ':');
    text.chars().map(|c| if keep(c) { c } else { '_' }).collect()
}

#[derive(Debug)]
pub(super) struct Names<C> {
    /// The claimants of each name, in order.
    claims: FxHashMap<Arc<str>, Vec<C>>,
    dirty: FxHashSet<Arc<str>>,
}

impl<C> Default for Names<C> {
    fn default() -> Self {
        Self { claims: FxHashMap::default(), dirty: FxHashSet::default() }
    }
}

impl<C: Ord + Clone> Names<C> {
    /// Replaces the claim in `held` by `claim`. The name is handed out again in any case.
    pub(super) fn claim(&mut self, held: &mut Option<(Arc<str>, C)>, claim: Option<(Arc<str>, C)>) {
        if *held != claim {
            if let Some((name, claimant)) = held.take() {
                self.claims.entry(name.clone()).or_default().retain(|other| *other != claimant);
                self.dirty.insert(name);
            }
            if let Some((name, claimant)) = &claim {
                let rivals =
                    self.claims.entry(name.clone()).or_insert_with(|| Vec::with_capacity(1));
                rivals.insert(rivals.partition_point(|other| other < claimant), claimant.clone());
            }
            *held = claim;
        }
        self.dirty.extend(held.as_ref().map(|(name, _)| name.clone()));
    }

    /// Those that want a name, whether or not they have it.
    pub(super) fn claimants(&self, name: &str) -> &[C] {
        self.claims.get(name).map_or(&[], Vec::as_slice)
    }

    /// The name of each claimant whose name may have changed. None is in `reserved`.
    pub(super) fn settle(&mut self, reserved: &FxHashSet<Arc<str>>) -> Vec<(C, Arc<str>)> {
        let mut granted = Vec::new();
        for name in std::mem::take(&mut self.dirty) {
            let Some(claimants) = self.claims.get(&name).filter(|set| !set.is_empty()) else {
                self.claims.remove(&name);
                continue;
            };
            let numbered = (2u64..).map(|number| format!("{name}~{number}").into());
            let all = std::iter::once(name.clone()).chain(numbered);
            granted.extend(claimants.iter().cloned().zip(all.filter(|n| !reserved.contains(n))));
        }
        granted
    }
}
