//! The map that networks are drawn on: a flat continent, in km.

use std::{collections::BinaryHeap, f64::consts::TAU};

use fastrand::Rng;
use ted::Position;

const WIDTH: f64 = 4_000.0;
const HEIGHT: f64 = 2_000.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    x: f64,
    y: f64,
}

impl Point {
    pub(super) fn anywhere(rng: &mut Rng) -> Self {
        Self { x: rng.f64() * WIDTH, y: rng.f64() * HEIGHT }
    }

    /// The radius of each of `count` discs that together have the continent's area.
    pub(super) fn share(count: usize) -> f64 {
        (2.0 * WIDTH * HEIGHT / TAU / count as f64).sqrt()
    }

    /// A point within `radius`, more likely near than far.
    pub(super) fn around(self, radius: f64, rng: &mut Rng) -> Self {
        let (distance, (sin, cos)) = (radius * rng.f64(), (TAU * rng.f64()).sin_cos());
        Self { x: self.x + distance * cos, y: self.y + distance * sin }
    }

    pub(super) fn bearing(self, to: Self) -> f64 {
        (to.y - self.y).atan2(to.x - self.x)
    }

    pub(super) fn squared_distance(self, to: Self) -> f64 {
        (to.x - self.x).powi(2) + (to.y - self.y).powi(2)
    }

    /// The continent lies roughly over the United States.
    pub(super) fn position(self) -> Position {
        let degrees = |value: f64| (value * 1e4).round() / 1e4;
        Position { lat: degrees(30.0 + self.y / 111.0), lon: degrees(-122.0 + self.x / 86.0) }
    }
}

/// Numbered points, from west to east.
pub(super) struct Atlas(Vec<(Point, usize)>);

impl Atlas {
    pub(super) fn new(points: impl Iterator<Item = (Point, usize)>) -> Self {
        let mut points: Vec<_> = points.collect();
        points.sort_by(|a, b| a.0.x.total_cmp(&b.0.x));
        Self(points)
    }

    /// The numbers of the `count` nearest points that are `wanted`, nearest first.
    pub(super) fn nearest(
        &self,
        centre: Point,
        count: usize,
        wanted: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        // Floats that are not negative have the order of their bits.
        let mut found = BinaryHeap::<(u64, usize)>::new();
        let (west, east) = self.0.split_at(self.0.partition_point(|(it, _)| it.x < centre.x));
        let mut sides: [&mut dyn Iterator<Item = _>; 2] =
            [&mut west.iter().rev(), &mut east.iter()];
        for side in &mut sides {
            for &(point, number) in side {
                let furthest = found.peek().filter(|_| found.len() == count);
                let limit = furthest.map_or(u64::MAX, |&(distance, _)| distance);
                let distance = centre.squared_distance(point).to_bits();
                if count == 0 || (point.x - centre.x).powi(2).to_bits() > limit {
                    break;
                } else if distance < limit && wanted(number) {
                    found.push((distance, number));
                    if found.len() > count {
                        found.pop();
                    }
                }
            }
        }
        found.into_sorted_vec().into_iter().map(|(_, number)| number).collect()
    }
}
