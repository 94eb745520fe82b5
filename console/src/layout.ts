/** The worker that lays out a network with no positions. The same network gets the same picture. */

import Graph from "graphology";
import forceAtlas2 from "graphology-layout-forceatlas2";
import { type Point, type Sketch, spiral } from "./map/positions";

/** Hops from a node to all that it reaches, nearest first. */
function hops(graph: Graph<Point>, from: string): Map<string, number> {
  const found = new Map([[from, 0]]);
  for (const [node, distance] of found) {
    graph.forEachNeighbor(node, (next) => void (found.has(next) || found.set(next, distance + 1)));
  }
  return found;
}

/** Starts from the distances to two pairs of far nodes, which leaves the forces few folds to undo. */
function unfold(graph: Graph<Point>): void {
  const hub = graph.nodes().reduce((best, node) => (graph.degree(node) > graph.degree(best) ? node : best));
  const poles: Map<string, number>[] = [];
  for (let from = [hops(graph, hub)]; poles.length < 4; from = poles) {
    const away = (node: string) => Math.min(...from.map((pole) => pole.get(node) ?? -1));
    poles.push(
      hops(
        graph,
        graph.nodes().reduce((best, node) => (away(node) > away(best) ? node : best)),
      ),
    );
  }
  graph.updateEachNodeAttributes((node) => {
    const [a = 0, b = 0, c = 0, d = 0] = poles.map((pole) => pole.get(node));
    return spiral({ x: 20 * (a - b), y: 20 * (c - d) }, Number(node), 10 / Math.sqrt(graph.order));
  });
}

onmessage = ({ data: { count, edges } }: MessageEvent<Sketch>) => {
  const graph = new Graph<Point>({ type: "undirected" });
  for (let node = 0; node < count; node++) graph.addNode(node, { x: 0, y: 0 });
  for (const [from, to] of edges) graph.mergeEdge(from, to);
  unfold(graph);
  const settings = { ...forceAtlas2.inferSettings(graph), barnesHutOptimize: count > 300, barnesHutTheta: 1 };
  forceAtlas2.assign(graph, { iterations: Math.ceil(Math.min(500, 200_000 / count)), settings });
  postMessage(graph.mapNodes((_, point) => point));
};
