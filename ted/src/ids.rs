//! IDs. They are dense, and stay the same across the snapshots that descend from one another.

macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);

        impl $name {
            /// The ID at a position of the arrays that it indexes.
            #[inline]
            pub const fn new(index: usize) -> Self {
                Self(index as u32)
            }

            /// The position in the arrays that this ID indexes.
            #[inline]
            pub const fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

id! {
    /// A node.
    NodeId
}
id! {
    /// A link, with both of its directions.
    LinkId
}
id! {
    /// One direction of a link. Paths and bookings are made of these.
    EdgeId
}

impl LinkId {
    /// The forward edge (`from` to `to`), then the reverse one.
    #[inline]
    pub const fn edges(self) -> [EdgeId; 2] {
        [EdgeId(self.0 * 2), EdgeId(self.0 * 2 + 1)]
    }
}

impl EdgeId {
    /// The link that this is a direction of.
    #[inline]
    pub const fn link(self) -> LinkId {
        LinkId(self.0 / 2)
    }

    /// The other direction of the same link.
    #[inline]
    pub const fn opposite(self) -> Self {
        Self(self.0 ^ 1)
    }

    /// Whether this edge runs from the link's `to` to its `from`.
    #[inline]
    pub const fn is_reverse(self) -> bool {
        self.0 & 1 == 1
    }
}
