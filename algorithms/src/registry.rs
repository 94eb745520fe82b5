//! The algorithms that can be asked for by name. `CONTRIBUTING.md` shows how to add one.
//!
//! An entry's name, in lower case, is its name in requests, flags, the configuration and scenarios.

use serde::{Deserialize, Serialize};

use self::Method::{Packet, Stacks, TwoLayers};
use crate::{
    Answer, Constraints, Disjoint, Solver,
    budget::Budget,
    filter::Filter,
    optical::tariffs::{self, Tariff},
    routing,
};

/// The kinds of algorithm.
#[derive(Clone, Copy)]
pub(crate) enum Method {
    /// Chooses one path, hop by hop, over the packet links that the filter admits.
    Packet(fn(&mut Solver, &Filter, &Constraints, &mut Budget) -> Answer),
    /// Prices the steps of the search over packet links and fibres.
    TwoLayers(&'static Tariff),
    /// Follows a stack of any layers, in [`crate::adaptation`].
    Stacks,
}

macro_rules! register {
    ($($(#[$attribute:meta])* $name:ident => $method:expr,)*) => {
        /// A named way to choose a path. `docs/optical.md` gives the cost function of each.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(rename_all = "lowercase")]
        #[non_exhaustive]
        pub enum Algorithm {
            $($(#[$attribute])* $name,)*
        }

        impl Algorithm {
            /// Every algorithm.
            pub const ALL: &[Self] = &[$(Self::$name),*];

            #[inline]
            pub(crate) fn method(self) -> Method {
                match self {
                    $(Self::$name => $method,)*
                }
            }
        }
    };
}

register! {
    /// The least metric within one layer. It makes no lightpath for a packet path.
    Cspf => TwoLayers(&tariffs::CSPF),
    /// The fewest packet hops, and then the most free bandwidth. See `docs/routing.md`.
    Wsp => Packet(routing::wsp::choose),
    /// The most free bandwidth, and then the fewest packet hops.
    Swp => Packet(routing::swp::choose),
    /// Of the first k paths in the order of [`Algorithm::Wsp`], the least likely to fail.
    Kwsp => Packet(routing::kwsp::choose),
    /// The least interference with the flows between other routers.
    Mira => Packet(routing::mira::choose),
    /// The least metric across both layers, and then the fewest new lightpaths.
    Shortest => TwoLayers(&tariffs::SHORTEST),
    /// Prices each port, fibre and adjacency by how scarce it is, to block the fewest requests.
    #[default]
    Scarcity => TwoLayers(&tariffs::SCARCITY),
    /// Integrated multi-layer path computation (Bukva, section 3.7).
    Imlpc => TwoLayers(&tariffs::IMLPC),
    /// Upper layer first: existing adjacencies, or else one lightpath from end to end.
    Ulfa => TwoLayers(&tariffs::ULFA),
    /// The fewest physical hops.
    Mph => TwoLayers(&tariffs::MPH),
    /// The same, with a penalty for each change of layer.
    Emph => TwoLayers(&tariffs::EMPH),
    /// The adjacency metric of RFC 4206, as Agraz and others use it.
    Agraz => TwoLayers(&tariffs::AGRAZ),
    /// A link-disjoint pair in two steps (Bukva, section 4.4).
    Lds => TwoLayers(&tariffs::LDS),
    /// An SRLG-disjoint pair in two steps.
    Sds => TwoLayers(&tariffs::SDS),
    /// The same, avoiding links that are loaded beyond a threshold (section 4.5).
    Iml => TwoLayers(&tariffs::IML),
    /// The same, with the fewest packet hops.
    Mh => TwoLayers(&tariffs::MH),
    /// A pair whose backup pays more for the risks of the working path (section 4.6).
    Smls => TwoLayers(&tariffs::SMLS),
    /// An SRLG-disjoint pair clear of traps, in the packet layer first.
    Ulfs => TwoLayers(&tariffs::ULFS),
    /// The same, with the fewest physical hops.
    Mls => TwoLayers(&tariffs::MLS),
    /// The exact search over stacks of layers. See `docs/adaptation.md`.
    Adaptation => Stacks,
    /// A binary program on each of K routes (Shirazipour, chapter 5).
    Bip => Stacks,
    /// The graph transformation that the program is compared with. It can only convert.
    Gt => Stacks,
}

impl Algorithm {
    /// The word that asks for it.
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// Whether it chooses among the packet links that there are, and knows nothing of fibres.
    #[inline]
    pub fn is_packet_routing(self) -> bool {
        matches!(self.method(), Packet(_))
    }

    #[inline]
    pub(crate) fn follows_stacks(self) -> bool {
        matches!(self.method(), Stacks)
    }

    /// The least protection that it gives, if it is a scheme of protection.
    pub fn protection(self) -> Option<Disjoint> {
        self.tariff().protection
    }

    /// One that does not price steps itself counts them.
    #[inline]
    pub(crate) fn tariff(self) -> &'static Tariff {
        match self.method() {
            TwoLayers(tariff) => tariff,
            Packet(_) | Stacks => &tariffs::STEPS,
        }
    }
}
