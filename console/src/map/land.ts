/** Coasts and borders, from Natural Earth's 1:110m map. */

import { feature } from "topojson-client";
import type { GeometryCollection, Topology } from "topojson-specification";
import world from "world-atlas/countries-110m.json";
import { project } from "./positions";

export function land(): Path2D {
  const atlas = world as unknown as Topology<{ countries: GeometryCollection }>;
  const path = new Path2D();
  for (const { geometry } of feature(atlas, atlas.objects.countries).features) {
    if (geometry.type !== "Polygon" && geometry.type !== "MultiPolygon") continue;
    for (const ring of geometry.type === "Polygon" ? geometry.coordinates : geometry.coordinates.flat()) {
      // Antarctica's ring goes round the pole, which the projection lacks.
      if (ring.every(([, lat = 0]) => lat < -60)) continue;
      const crosses = ring.some(([lon = 0]) => lon > 170) && ring.some(([lon = 0]) => lon < -170);
      ring.forEach(([lon = 0, lat = 0], at) => {
        const { x, y } = project(crosses && lon < 0 ? lon + 360 : lon, lat);
        if (at === 0) path.moveTo(x, y);
        else path.lineTo(x, y);
      });
    }
  }
  return path;
}
