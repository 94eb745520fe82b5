//! Lists of different lengths in one array.

#[derive(Debug)]
pub(crate) struct Lists<T> {
    first: Vec<u32>,
    items: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { first: vec![0], items: Vec::new() }
    }
}

impl<T: Copy> Lists<T> {
    /// Deals entries out to the lists that they name, keeping their order.
    pub(crate) fn new(lists: usize, entries: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        let mut first = vec![0; lists + 1];
        entries.clone().for_each(|(list, _)| first[list + 1] += 1);
        (0..lists).for_each(|list| first[list + 1] += first[list]);
        let any = entries.clone().next();
        let mut items = any.map_or(Vec::new(), |(_, item)| vec![item; first[lists] as usize]);
        let mut next = first.clone();
        for (list, item) in entries {
            items[next[list] as usize] = item;
            next[list] += 1;
        }
        Self { first, items }
    }

    /// Adds a list after the others.
    pub(crate) fn push(&mut self, items: impl IntoIterator<Item = T>) {
        self.items.extend(items);
        self.first.push(self.items.len() as u32);
    }

    /// The number of items in all the lists.
    pub(crate) fn total(&self) -> usize {
        self.items.len()
    }

    #[inline]
    pub(crate) fn get(&self, list: usize) -> &[T] {
        &self.items[self.first[list] as usize..self.first[list + 1] as usize]
    }
}
