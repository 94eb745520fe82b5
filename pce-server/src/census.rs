//! Counting the open connections of a listener, in all and from each address.

use std::{collections::HashMap, net::IpAddr, sync::Arc};

use parking_lot::Mutex;

#[derive(Default)]
struct Counts {
    all: usize,
    by_address: HashMap<IpAddr, usize>,
}

#[derive(Clone, Default)]
pub(crate) struct Census(Arc<Mutex<Counts>>);

/// A connection is counted until this is dropped.
pub(crate) struct Seat(Census, IpAddr);

/// The limit that is reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Full {
    All,
    Address,
}

impl Census {
    /// Unless it is set, an address may have a quarter of all, and this host's own any number.
    pub(crate) fn admit(
        &self,
        address: IpAddr,
        most: usize,
        most_each: Option<usize>,
    ) -> Result<Seat, Full> {
        let share = if address.is_loopback() { most } else { most.div_ceil(4) };
        let mut counts = self.0.lock();
        if counts.all >= most {
            return Err(Full::All);
        }
        if counts.by_address.get(&address).is_some_and(|&own| own >= most_each.unwrap_or(share)) {
            return Err(Full::Address);
        }
        counts.all += 1;
        *counts.by_address.entry(address).or_default() += 1;
        Ok(Seat(self.clone(), address))
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let mut counts = self.0.0.lock();
        counts.all -= 1;
        if let Some(own @ 2..) = counts.by_address.remove(&self.1) {
            counts.by_address.insert(self.1, own - 1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_address_cannot_take_every_seat() {
        let (census, [far, own]) = (Census::default(), [[192, 0, 2, 1], [127, 0, 0, 1]]);
        let admit = |address: [u8; 4]| census.admit(address.into(), 8, None);
        let mut seats = Vec::from_iter(std::iter::from_fn(|| admit(far).ok()));
        assert_eq!((seats.len(), admit(far).err()), (2, Some(Full::Address)));
        seats.extend(std::iter::from_fn(|| admit(own).ok()));
        assert_eq!((seats.len(), admit(own).err()), (8, Some(Full::All)));
        seats.remove(0);
        assert!(admit(far).is_ok());
        drop(seats);
        assert!(census.0.lock().by_address.is_empty());
    }
}
