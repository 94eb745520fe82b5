//! What the search over stacks of layers needs to know of channels and ports.

use std::ops::Range;

use ted::{Bandwidth, Channels, EdgeId, Part};

use super::{Field, Lightpath, Stretch, layers::Fibre, quality};
use crate::{NoPath, Path, Request, filter::Filter};

impl Lightpath {
    /// One over links that need no channel.
    pub(crate) fn grey(span: Range<usize>) -> Self {
        Self::new(span.clone(), vec![None; span.len()], None)
    }
}

impl<'a> Field<'a> {
    /// The limits on channels, and on ports, can be lifted.
    pub(crate) fn for_stacks(filter: Filter<'a>, request: &'a Request, lifted: [bool; 2]) -> Self {
        let mut field = Self::new(filter, request);
        [field.lifted.channels, field.lifted.ports] = lifted;
        field
    }

    /// The channels that a new lightpath can have on a fibre, and whether it needs one.
    pub(crate) fn channels(&self, edge: EdgeId) -> (Channels, bool) {
        let fibre = Fibre::new(self.filter.topology(), edge);
        (self.free(&fibre), fibre.channels.is_some() && !self.lifted.channels)
    }

    /// The channels that an end can tune to.
    pub(crate) fn tunes(&self, end: Stretch) -> Channels {
        self.allowed(end)
    }

    /// How many of a node's converters or ports are free.
    pub(crate) fn left(&self, part: Part) -> u32 {
        let all = match part {
            Part::Converter(node) => Some(self.layers.site(node).converters),
            Part::Transmitter(node) | Part::Receiver(node) => {
                self.layers.site(node).ports.filter(|_| !self.lifted.ports)
            }
            _ => None,
        };
        all.map_or(u32::MAX, |all| all.saturating_sub(self.in_use(part)))
    }

    /// The positions in a stretch that are fibres. The others are of LSPs that carry the lightpath.
    fn fibres_in(&self, path: &Path, span: Range<usize>) -> (Vec<usize>, Vec<EdgeId>) {
        let edges = span.map(|at| (at, path.edges[at]));
        edges.filter(|&(_, edge)| self.filter.topology().is_fibre(edge)).unzip()
    }

    /// Chooses the channels along a stretch of a path, and keeps them from later lightpaths.
    pub(crate) fn light_in_stack(
        &mut self,
        path: &Path,
        span: Range<usize>,
        rate: Bandwidth,
    ) -> Result<Lightpath, NoPath> {
        let (places, fibres) = self.fibres_in(path, span.clone());
        let mut lightpath = Lightpath::grey(span.clone());
        if !fibres.is_empty() && !self.lifted.channels {
            if fibres.len() < span.len() && quality::is_judged(self.filter.topology(), &fibres) {
                return Err(NoPath::Unsupported("signal quality through a fibre switch"));
            }
            let mut field = self.clone();
            field.filter.bandwidth = rate;
            let lit = field.light(&fibres, 0).ok_or_else(|| field.why_unlit(&fibres))?;
            for (at, channel) in places.iter().zip(lit.channels) {
                lightpath.channels[at - span.start] = channel;
            }
            (lightpath.rate, lightpath.width, lightpath.tuning) = (lit.rate, lit.width, lit.tuning);
        }
        self.taken.extend(lightpath.parts(self.filter.topology(), path));
        Ok(lightpath)
    }

    fn why_unlit(&mut self, fibres: &[EdgeId]) -> NoPath {
        if !self.request.constraints.optics.demands().knows_mode(self.filter.topology()) {
            return NoPath::Mode;
        }
        self.lifted.harm = true;
        if self.light(fibres, 0).is_some() {
            return NoPath::Harm;
        }
        self.lifted.quality = true;
        if self.light(fibres, 0).is_some() { NoPath::Quality } else { NoPath::Wavelength }
    }

    /// Whether everything that the lightpaths of a stacked path take is free.
    pub(crate) fn has_room_in_stack(&mut self, path: &Path) -> bool {
        let topology = self.filter.topology();
        path.lightpaths.iter().all(|lightpath| {
            let parts = lightpath.parts(topology, path);
            let is_port = |part: &&Part| matches!(part, Part::Transmitter(_) | Part::Receiver(_));
            let has_ports = parts.iter().filter(is_port).all(|&part| self.left(part) > 0);
            let (places, fibres) = self.fibres_in(path, lightpath.span.clone());
            let channels = places.iter().map(|at| lightpath.channels[at - lightpath.span.start]);
            let mut own = Path { layer: ted::Layer::Lsc, ..Path::new(topology, fibres) };
            let span = 0..places.len();
            own.lightpaths.push(Lightpath {
                span,
                channels: channels.collect(),
                ..lightpath.clone()
            });
            let mut alone = self.clone();
            alone.lifted.ports = true;
            self.taken.extend(parts);
            has_ports && alone.has_room_for(&own)
        })
    }
}
