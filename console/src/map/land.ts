/** Coasts and borders, from Natural Earth's 1:110m map. */

import { feature } from "topojson-client";
import type { GeometryCollection, Topology } from "topojson-specification";
import world from "world-atlas/countries-110m.json";
import { type Point, project } from "./positions";

/** A piece of land, and the box round it. */
export interface Outline {
  path: Path2D;
  min: Point;
  max: Point;
}

function outline(ring: number[][]): Outline {
  const crosses = ring.some(([lon = 0]) => lon > 170) && ring.some(([lon = 0]) => lon < -170);
  const points = ring.map(([lon = 0, lat = 0]) => project(crosses && lon < 0 ? lon + 360 : lon, lat));
  const corner = (pick: (...values: number[]) => number) => ({
    x: pick(...points.map(({ x }) => x)),
    y: pick(...points.map(({ y }) => y)),
  });
  const path = new Path2D();
  points.forEach(({ x, y }) => path.lineTo(x, y));
  return { path, min: corner(Math.min), max: corner(Math.max) };
}

export function land(): Outline[] {
  const atlas = world as unknown as Topology<{ countries: GeometryCollection }>;
  const rings = feature(atlas, atlas.objects.countries).features.flatMap(({ geometry }) =>
    geometry.type === "Polygon"
      ? geometry.coordinates
      : geometry.type === "MultiPolygon"
        ? geometry.coordinates.flat()
        : [],
  );
  // Antarctica's ring goes round the pole, which the projection lacks.
  return rings.filter((ring) => ring.some(([, lat = 0]) => lat > -60)).map(outline);
}
