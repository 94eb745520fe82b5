/** What the pointer is near. A link is too thin to be hit by its pixels. */

import type { Point } from "./positions";

export const distance = (a: Point, b: Point) => Math.sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2);

function toSegment(point: Point, a: Point, b: Point): number {
  const [dx, dy] = [b.x - a.x, b.y - a.y];
  const along = ((point.x - a.x) * dx + (point.y - a.y) * dy) / (dx * dx + dy * dy || 1);
  const t = Math.max(0, Math.min(1, along));
  return distance(point, { x: a.x + t * dx, y: a.y + t * dy });
}

/** The distance to a link, which is drawn as a quadratic Bézier curve. */
export function toLink(point: Point, a: Point, b: Point, curvature: number): number {
  const [dx, dy, pieces] = [b.x - a.x, b.y - a.y, curvature === 0 ? 1 : 8];
  let [least, last] = [Infinity, a];
  for (let piece = 1; piece <= pieces; piece++) {
    const t = piece / pieces;
    const bulge = 2 * t * (1 - t) * curvature;
    const next = { x: a.x + t * dx - bulge * dy, y: a.y + t * dy + bulge * dx };
    least = Math.min(least, toSegment(point, last, next));
    last = next;
  }
  return least;
}
