/** The picture of the network, drawn by sigma. */

import { createEdgeCurveProgram } from "@sigma/edge-curve";
import { MultiDirectedGraph } from "graphology";
import Sigma from "sigma";
import { EdgeLineProgram, EdgeRectangleProgram, NodePointProgram } from "sigma/rendering";
import { type Network, band, linkState, utilisation } from "../network";
import { type Marks, ROLES, type Role } from "../selection";
import type { Link } from "../types";
import { land } from "./land";
import { distance, toLink } from "./pick";
import type { Point } from "./positions";

interface NodeLook extends Point {
  type: "circle" | "point";
  label: string;
  size: number;
  color: string;
  forceLabel: boolean;
}

interface LinkLook {
  type: "hair" | "straight" | "curve";
  curvature: number;
  size: number;
  color: string;
  zIndex: number;
  label: string | null;
  forceLabel: boolean;
}

export interface Scene {
  network: Network;
  places: Map<string, Point>;
  geographic: boolean;
  /** A layer's name, or "all". */
  layer: string;
  marks: Marks;
}

export type Target = { node: string } | { link: string };

/** How near the pointer must be, in pixels. */
const REACH = { node: 11, link: 7 };
const WIDTHS: Record<Role, number> = {
  "backup-fibre": 13,
  fibre: 13,
  shortest: 3.5,
  detour: 4,
  backup: 5,
  working: 5.5,
  chosen: 7,
};
const ORDER = Object.keys(ROLES) as Role[];
/** Beyond so many, names of marked nodes and states of links would hide the map. */
const MAX_LABELS = 40;
/** Beyond so many nodes, what needs no attention is drawn as points and hairlines, which cost far less with no GPU. */
const LARGE = 500;

/** Bends the links between two nodes apart. An adjacency always bends, towards its fibres. */
function bender({ network, places, layer }: Scene): (link: Link) => number {
  const counts = new Map<string, number>();
  const sideOfFibres = ({ id, from, to }: Link) => {
    const [a, b] = [places.get(from), places.get(to)];
    const fibres = network.adjacencies.get(id)?.fibres.flatMap((fibre) => network.links.get(fibre) ?? []) ?? [];
    const points = fibres.flatMap((fibre) => [places.get(fibre.from), places.get(fibre.to)]);
    const left = (p?: Point) => (a && b && p ? (b.x - a.x) * (p.y - a.y) - (b.y - a.y) * (p.x - a.x) : 0);
    return points.reduce((sum, point) => sum + left(point), 0) < 0 ? -1 : 1;
  };
  return (link) => {
    const [ends, way] = link.from < link.to ? [[link.from, link.to], 1] : [[link.to, link.from], -1];
    const side = link.lightpath ? sideOfFibres(link) : 0;
    const key = JSON.stringify([ends, layer === "all" || link.layer, side * way]);
    const others = counts.get(key) ?? 0;
    counts.set(key, others + 1);
    if (side !== 0) return side * (0.22 + 0.1 * others);
    return way * (others % 2 === 0 ? 1 : -1) * 0.12 * Math.ceil(others / 2);
  };
}

export class Drawing {
  private readonly graph = new MultiDirectedGraph<NodeLook, LinkLook>();
  private readonly sigma: Sigma<NodeLook, LinkLook>;
  private readonly land = land();
  private readonly sizes: ResizeObserver;
  private colours = new Map<string, string>();
  private scene?: Scene;
  private painted = "";

  /** Throws if the browser has no WebGL. */
  constructor(
    private readonly container: HTMLElement,
    private readonly ground: HTMLCanvasElement,
    onClick: (target: Target | null) => void,
  ) {
    this.sigma = new Sigma<NodeLook, LinkLook>(this.graph, container, {
      allowInvalidContainer: true,
      nodeProgramClasses: { point: NodePointProgram },
      // They are drawn in this order.
      edgeProgramClasses: {
        hair: EdgeLineProgram,
        straight: EdgeRectangleProgram,
        curve: createEdgeCurveProgram<NodeLook, LinkLook>(),
      },
      enableCameraRotation: false,
      // Sigma takes any two quick clicks for a double one, even on two nodes.
      doubleClickTimeout: 0,
      zIndex: true,
      stagePadding: 44,
      minEdgeThickness: 1.5,
      antiAliasingFeather: 0.7,
      minCameraRatio: 0.002,
      maxCameraRatio: 4,
      zoomToSizeRatioFunction: (ratio) => Math.max(0.5, ratio ** 0.2),
      labelRenderedSizeThreshold: 0,
      defaultDrawNodeHover: () => undefined,
      defaultDrawNodeLabel: (context, node) =>
        this.write(context, node.label, node.x + node.size + 3, node.y + 4, "text"),
      defaultDrawEdgeLabel: (context, edge, a, b) =>
        this.write(context, edge.label, (a.x + b.x) / 2 - 16, (a.y + b.y) / 2 + 4, "bad"),
    });
    this.sigma.on("afterRender", () => this.paintGround());
    for (const kind of ["clickStage", "clickNode"] as const) {
      this.sigma.on(kind, ({ event }: { event: Point }) => onClick(this.pick(event)));
    }
    this.sizes = new ResizeObserver(() => this.sigma.scheduleRefresh());
    this.sizes.observe(container);
  }

  end(): void {
    this.sizes.disconnect();
    this.sigma.kill();
  }

  /** One of the style sheet's colours. */
  private colour(name: string): string {
    const value = this.colours.get(name) ?? getComputedStyle(this.container).getPropertyValue(`--${name}`).trim();
    this.colours.set(name, value);
    return value;
  }

  private write(
    context: CanvasRenderingContext2D,
    text: string | null | undefined,
    x: number,
    y: number,
    colour: string,
  ) {
    Object.assign(context, { font: "12px system-ui, sans-serif", lineWidth: 3, lineJoin: "round" });
    [context.strokeStyle, context.fillStyle] = [this.colour("land"), this.colour(colour)];
    context.strokeText(text ?? "", x, y);
    context.fillText(text ?? "", x, y);
  }

  private paintGround(): void {
    const { width, height } = this.sigma.getDimensions();
    const [origin, unit] = [this.sigma.graphToViewport({ x: 0, y: 0 }), this.sigma.graphToViewport({ x: 1, y: 0 })];
    const view = JSON.stringify([width, height, origin, unit, this.scene?.geographic, this.colour("land")]);
    if (view === this.painted) return;
    this.painted = view;
    const [density, scale] = [devicePixelRatio, unit.x - origin.x];
    const [wide, high] = this.scene?.geographic ? [Math.round(width * density), Math.round(height * density)] : [1, 1];
    if (this.ground.width !== wide || this.ground.height !== high)
      [this.ground.width, this.ground.height] = [wide, high];
    const context = this.ground.getContext("2d");
    context?.resetTransform();
    context?.clearRect(0, 0, wide, high);
    if (!context || !this.scene?.geographic) return;
    context.setTransform(scale * density, 0, 0, -scale * density, origin.x * density, origin.y * density);
    [context.fillStyle, context.strokeStyle, context.lineWidth] = [
      this.colour("land"),
      this.colour("border"),
      1 / (scale * density),
    ];
    const [southWest, northEast] = [
      { x: 0, y: height },
      { x: width, y: 0 },
    ].map((corner) => this.sigma.viewportToGraph(corner)) as [Point, Point];
    for (const { path, min, max } of this.land) {
      if (max.x < southWest.x || min.x > northEast.x || max.y < southWest.y || min.y > northEast.y) continue;
      context.fill(path);
      context.stroke(path);
    }
  }

  show(scene: Scene): void {
    [this.scene, this.colours] = [scene, new Map<string, string>()];
    const { network, places, layer, marks } = scene;
    const roles = new Map(ORDER.flatMap((role) => marks.links?.[role]?.map((id) => [id, role] as const) ?? []));
    const links = [...network.links.values()].filter(
      (link) =>
        places.has(link.from) && places.has(link.to) && (layer === "all" || link.layer === layer || roles.has(link.id)),
    );
    // Paths stand out against a faded network. One chosen link needs no such help.
    const faded = [...roles.values()].some((role) => role !== "chosen");
    const isLarge = places.size > LARGE;
    const scale = Math.max(0.35, Math.min(1, Math.sqrt(150 / places.size)));
    const touched = new Set(links.filter((link) => roles.has(link.id)).flatMap((link) => [link.from, link.to]));
    const nodeLooks = new Map<string, NodeLook>();
    for (const [name, { x, y }] of places) {
      const chosen = marks.nodes?.includes(name) ?? false;
      const color = this.colour(chosen ? "chosen" : faded && !touched.has(name) ? "load-0" : "node");
      const forceLabel = chosen || places.size <= MAX_LABELS || (touched.has(name) && touched.size <= MAX_LABELS);
      nodeLooks.set(name, {
        type: isLarge ? "point" : "circle",
        x,
        y,
        label: name,
        size: chosen ? 8 : 5 * scale,
        color,
        forceLabel,
      });
    }
    const [bend, linkLooks] = [bender(scene), new Map<string, LinkLook>()];
    let labels = 0;
    for (const link of links) {
      const [role, state, load] = [roles.get(link.id), linkState(link), band(utilisation(link))];
      const out = state === "down" || state === "drained";
      const own = out ? state : faded ? "faded" : `load-${load}`;
      const curvature = bend(link);
      const label = out && curvature === 0 && labels++ < MAX_LABELS ? state : null;
      linkLooks.set(link.id, {
        type: curvature !== 0 ? "curve" : isLarge && !role && !out && (faded || load < 3) ? "hair" : "straight",
        curvature,
        size: role ? WIDTHS[role] : 1 + scale * (out ? 2.5 : faded ? 1.3 : 2 + 0.6 * load),
        color: this.colour(role ?? own),
        zIndex: role?.endsWith("fibre") ? -1 : role ? 10 + ORDER.indexOf(role) : load,
        label,
        forceLabel: label !== null,
      });
    }
    // While this is on, sigma visits every link at every frame.
    if (this.sigma.getSetting("renderEdgeLabels") !== labels > 0) this.sigma.setSetting("renderEdgeLabels", labels > 0);
    this.update(nodeLooks, linkLooks, network);
  }

  /** Touches only what differs, as most refreshes change a few links of thousands. */
  private update(nodes: Map<string, NodeLook>, links: Map<string, LinkLook>, network: Network): void {
    const { graph } = this;
    const differs = <T extends object>(a: T, b: T) => (Object.keys(a) as (keyof T)[]).some((key) => a[key] !== b[key]);
    const isStale = (id: string, from: string, to: string) => {
      const link = links.has(id) ? network.links.get(id) : undefined;
      return link?.from !== from || link.to !== to;
    };
    const gone = graph.filterEdges((id, _, from, to) => isStale(idOf(id), idOf(from), idOf(to)));
    gone.forEach((id) => graph.dropEdge(id));
    graph.filterNodes((key) => !nodes.has(idOf(key))).forEach((key) => graph.dropNode(key));
    for (const [name, look] of nodes) if (!graph.hasNode(keyOf(name))) graph.addNode(keyOf(name), look);
    for (const [id, look] of links) {
      const link = network.links.get(id);
      if (link && !graph.hasEdge(keyOf(id))) graph.addEdgeWithKey(keyOf(id), keyOf(link.from), keyOf(link.to), look);
    }
    if (graph.someNode((key, look) => differs(look, nodes.get(idOf(key)) ?? look))) {
      graph.updateEachNodeAttributes((key, look) => nodes.get(idOf(key)) ?? look);
    }
    if (graph.someEdge((key, look) => differs(look, links.get(idOf(key)) ?? look))) {
      // Without the hint sigma repaints in place, which fails for links that it has yet to draw.
      graph.updateEachEdgeAttributes((key, look) => links.get(idOf(key)) ?? look, { attributes: ["type", "zIndex"] });
    }
  }

  pick({ x, y }: Point): Target | null {
    const point = this.sigma.viewportToGraph({ x, y });
    const pixel = distance(point, this.sigma.viewportToGraph({ x: x + 1, y }));
    let [best, least] = [null as Target | null, REACH.node * pixel];
    const offer = (away: number, target: () => Target) => {
      if (away < least) [best, least] = [target(), away];
    };
    this.graph.forEachNode((key, place) => offer(distance(point, place), () => ({ node: idOf(key) })));
    if (best) return best;
    least = REACH.link * pixel;
    this.graph.forEachEdge((key, { curvature }, _from, _to, a, b) => {
      offer(toLink(point, a, b, curvature), () => ({ link: idOf(key) }));
    });
    return best;
  }

  /** Moves by shares of the view, and zooms by a factor. */
  move(right: number, up: number, zoom: number): void {
    const camera = this.sigma.getCamera();
    const { x, y, ratio } = camera.getState();
    camera.setState({ x: x + right * ratio, y: y + up * ratio, ratio: ratio / zoom });
  }

  fit(): void {
    this.sigma.getCamera().setState({ x: 0.5, y: 0.5, ratio: 1 });
  }

  /** Brings nodes into view if some are outside it, or if they are a speck in a large network. */
  reveal(names: string[]): void {
    // New nodes have no place on the screen until they have been drawn.
    this.sigma.once("afterRender", () => requestAnimationFrame(() => this.frame(names)));
    this.sigma.scheduleRender();
  }

  private frame(names: string[]): void {
    const points = names.flatMap((name) => this.sigma.getNodeDisplayData(keyOf(name)) ?? []);
    if (points.length === 0) return;
    const { width, height } = this.sigma.getDimensions();
    const seen = points.map((point) => this.sigma.framedGraphToViewport(point));
    const range = (all: Point[], axis: "x" | "y") =>
      [Math.min(...all.map((p) => p[axis])), Math.max(...all.map((p) => p[axis]))] as const;
    const [[left, right], [top, bottom]] = [range(seen, "x"), range(seen, "y")];
    const filled = Math.max((right - left) / width, (bottom - top) / height);
    const isSpeck = this.graph.order > LARGE && points.length > 1 && filled < 0.1;
    if (left >= 0 && top >= 0 && right <= width && bottom <= height && !isSpeck) return;
    const [[x0, x1], [y0, y1]] = [range(points, "x"), range(points, "y")];
    const camera = this.sigma.getCamera();
    const zoom = isSpeck ? filled / 0.3 : Math.max(1, filled / 0.8);
    camera.setState({ x: (x0 + x1) / 2, y: (y0 + y1) / 2, ratio: camera.ratio * zoom });
  }
}

/** The libraries keep keys in plain objects, where a node named "constructor" would be found already. */
const keyOf = (id: string) => `:${id}`;
const idOf = (key: string) => key.slice(1);
