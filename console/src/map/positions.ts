/** Where the nodes go. */

import type { Link, Node } from "../types";

export interface Point {
  x: number;
  y: number;
}

export interface Sketch {
  count: number;
  edges: [number, number][];
}

/** Mercator's projection, in degrees at the equator. */
export function project(lon: number, lat: number): Point {
  const radians = (Math.max(-85, Math.min(85, lat)) * Math.PI) / 180;
  return { x: lon, y: (Math.asinh(Math.tan(radians)) * 180) / Math.PI };
}

/** The nth point of a sunflower's spiral, which spreads any number of them evenly. */
export function spiral({ x, y }: Point, n: number, step: number): Point {
  const [radius, angle] = [step * Math.sqrt(n), n * 2.39996];
  return { x: x + radius * Math.cos(angle), y: y + radius * Math.sin(angle) };
}

/** Gives each node without a place one near a neighbour, and parts those that have the same. */
export function complete(known: Map<string, Point>, names: string[], links: Link[]): Map<string, Point> {
  const [places, crowds] = [new Map<string, Point>(), new Map<string, number>()];
  const extent = (axis: "x" | "y") => {
    const values = [...known.values()].map((point) => point[axis]).sort((a, b) => a - b);
    return (values.at(-1) ?? 0) - (values[0] ?? 0);
  };
  const size = Math.max(extent("x"), extent("y")) || 1;
  const put = (name: string, near: Point, step: number) => {
    const key = `${near.x} ${near.y}`;
    const others = crowds.get(key) ?? 0;
    crowds.set(key, others + 1);
    const point = spiral(near, others, step);
    places.set(name, point);
    crowds.set(`${point.x} ${point.y}`, 1);
  };
  const neighbours = new Map(names.map((name) => [name, [] as string[]]));
  for (const { from, to } of links) {
    neighbours.get(from)?.push(to);
    neighbours.get(to)?.push(from);
  }
  for (const name of names) {
    const point = known.get(name);
    if (point) put(name, point, size / 100);
  }
  // A map's iterator also visits what is added on the way, so this is a breadth-first search.
  for (const [name, point] of places) {
    for (const next of neighbours.get(name) ?? []) if (!places.has(next)) put(next, point, size / 40);
  }
  const [first = { x: 0, y: 0 }] = places.values();
  for (const name of names) if (!places.has(name)) put(name, first, size / 20);
  return places;
}

/** The nodes' own positions, if at least half of them have one. */
export function geography(nodes: Node[]): Map<string, Point> | null {
  const placed = nodes.flatMap(({ name, lon, lat }) =>
    lon === undefined || lat === undefined ? [] : [[name, project(lon, lat)] as const],
  );
  return placed.length > 0 && 2 * placed.length >= nodes.length ? new Map(placed) : null;
}

/** Lays a graph out by its links, in a worker. */
export function layOut(names: string[], links: Link[]): Promise<Map<string, Point>> {
  const index = new Map(names.map((name, at) => [name, at]));
  const edges = links.flatMap(({ from, to }): Sketch["edges"] => {
    const [a, b] = [index.get(from), index.get(to)];
    return a === undefined || b === undefined ? [] : [[a, b]];
  });
  const worker = new Worker("console/layout.js");
  worker.postMessage({ count: names.length, edges } satisfies Sketch);
  return new Promise<Point[]>((resolve) => {
    worker.onmessage = (message: MessageEvent<Point[]>) => resolve(message.data);
    worker.onerror = () => resolve([]);
  }).then((points) => {
    worker.terminate();
    return new Map(names.map((name, at) => [name, points[at] ?? spiral({ x: 0, y: 0 }, at, 1)]));
  });
}
