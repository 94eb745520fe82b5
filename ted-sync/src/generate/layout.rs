//! Where the routers of a carrier stand, and which are joined.
//!
//! Core and metro sites have two routers, numbered one after the other, and a site goes by its
//! first. Whatever hangs from a site reaches both, so no one router cuts anything off.

use fastrand::Rng;

use super::plane::{Atlas, Point};

/// The nodes for each metro site.
const METRO_SIZE: usize = 25;
/// How far access routers stand from their metro site, in km.
const ACCESS_RADIUS: f64 = 20.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Tier {
    Core,
    Metro,
    Access,
}

pub(super) struct Router {
    pub(super) tier: Tier,
    pub(super) place: Point,
    neighbors: Vec<usize>,
}

pub(super) struct Layout {
    pub(super) routers: Vec<Router>,
    pub(super) links: Vec<[usize; 2]>,
    rng: Rng,
}

impl Layout {
    /// It has more than `links` only if its rings take more.
    pub(super) fn new(nodes: usize, links: usize, seed: u64) -> Self {
        let mut layout = Self { routers: Vec::new(), links: Vec::new(), rng: Rng::with_seed(seed) };
        let cores = layout.core(nodes.isqrt() / 2);
        let metros = layout.metros(&cores, nodes.div_ceil(METRO_SIZE));
        layout.access(&metros, nodes - layout.routers.len());
        layout.mesh(links.saturating_sub(layout.links.len()) * 3 / 4);
        while layout.links.len() < links {
            let [from, to] = layout.links[layout.rng.usize(..layout.links.len())];
            layout.join(from, to);
        }
        layout
    }

    fn add(&mut self, tier: Tier, place: Point) -> usize {
        self.routers.push(Router { tier, place, neighbors: Vec::new() });
        self.routers.len() - 1
    }

    fn join(&mut self, from: usize, to: usize) {
        self.links.push([from, to]);
        self.routers[from].neighbors.push(to);
        self.routers[to].neighbors.push(from);
    }

    fn site(&mut self, tier: Tier, place: Point) -> usize {
        let [first, second] = [(); 2].map(|()| self.add(tier, place));
        self.join(first, second);
        first
    }

    /// Two planes, each the Gabriel graph of the sites, which is close to the shape of real
    /// long-haul networks: two sites are joined unless a third is in the circle between them.
    fn core(&mut self, count: usize) -> Vec<usize> {
        let places: Vec<_> = (0..count).map(|_| Point::anywhere(&mut self.rng)).collect();
        let sites: Vec<_> = places.iter().map(|&place| self.site(Tier::Core, place)).collect();
        for (i, &a) in places.iter().enumerate() {
            for (j, &b) in places.iter().enumerate().take(i) {
                let span = a.squared_distance(b);
                if places.iter().all(|&c| a.squared_distance(c) + b.squared_distance(c) >= span) {
                    (0..2).for_each(|plane| self.join(sites[j] + plane, sites[i] + plane));
                }
            }
        }
        sites
    }

    /// Regional rings, which leave one router of a core site and come back to the other.
    fn metros(&mut self, cores: &[usize], count: usize) -> Vec<usize> {
        let mut sites = Vec::new();
        for (&core, count) in cores.iter().zip(self.populations(cores.len(), count)) {
            for ring in self.rings(core, count, Point::share(cores.len()), |rng| rng.usize(3..=8)) {
                let mut last = core;
                for place in ring {
                    let site = self.site(Tier::Metro, place);
                    self.join(last, site);
                    sites.push(site);
                    last = site + 1;
                }
                self.join(last, core + 1);
            }
        }
        sites
    }

    /// Routers that are homed on both routers of a metro site, alone or in short rings.
    fn access(&mut self, metros: &[usize], count: usize) {
        let length = |rng: &mut Rng| if rng.bool() { 1 } else { rng.usize(3..=6) };
        for (&metro, count) in metros.iter().zip(self.populations(metros.len(), count)) {
            for ring in self.rings(metro, count, ACCESS_RADIUS, length) {
                let mut last = metro;
                for place in ring {
                    let router = self.add(Tier::Access, place);
                    self.join(std::mem::replace(&mut last, router), router);
                }
                self.join(last, metro + 1);
            }
        }
    }

    /// Shares `total` among `sites` that differ in size tenfold.
    fn populations(&mut self, sites: usize, total: usize) -> Vec<usize> {
        let sizes: Vec<_> = (0..sites).map(|_| 10f64.powf(self.rng.f64())).collect();
        self.share_out(&sizes, total)
    }

    /// Draws `total` times, with chances in proportion to `weights`, and counts the draws of each.
    fn share_out(&mut self, weights: &[f64], total: usize) -> Vec<usize> {
        let add = |sum: &mut f64, weight: &f64| {
            *sum += weight;
            Some(*sum)
        };
        let sums: Vec<_> = weights.iter().scan(0.0, add).collect();
        let mut counts = vec![0; sums.len()];
        for _ in 0..total {
            let draw = self.rng.f64() * sums[sums.len() - 1];
            counts[sums.partition_point(|&sum| sum < draw)] += 1;
        }
        counts
    }

    /// Scatters `count` places around a site, and cuts them into rings by their bearing.
    fn rings(
        &mut self,
        site: usize,
        count: usize,
        radius: f64,
        length: impl Fn(&mut Rng) -> usize,
    ) -> Vec<Vec<Point>> {
        let centre = self.routers[site].place;
        let mut places: Vec<_> = (0..count).map(|_| centre.around(radius, &mut self.rng)).collect();
        places.sort_by(|&a, &b| centre.bearing(a).total_cmp(&centre.bearing(b)));
        let mut rings = Vec::new();
        while !places.is_empty() {
            rings.push(places.split_off(places.len().saturating_sub(length(&mut self.rng))));
        }
        rings
    }

    /// Adds up to `count` links, each from a router to the nearest of its tier or above that it
    /// is not joined to, in whatever ring or region. Higher tiers get more.
    fn mesh(&mut self, count: usize) {
        let appetite = |router: &Router| match router.tier {
            Tier::Core => 4.0,
            Tier::Metro => 2.0,
            Tier::Access => 1.0,
        };
        let appetites: Vec<_> = self.routers.iter().map(appetite).collect();
        let atlases = [Tier::Core, Tier::Metro, Tier::Access].map(|tier| {
            let numbered = self.routers.iter().zip(0..).filter(|(it, _)| it.tier <= tier);
            Atlas::new(numbered.map(|(router, number)| (router.place, number)))
        });
        for (from, count) in self.share_out(&appetites, count).into_iter().enumerate() {
            let Router { tier, place, neighbors } = &self.routers[from];
            let is_new = |to| to != from && !neighbors.contains(&to);
            for to in atlases[*tier as usize].nearest(*place, count, is_new) {
                self.join(from, to);
            }
        }
    }
}
