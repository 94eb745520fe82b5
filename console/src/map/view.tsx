/** The map, with its controls and its legend. */

import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import { count, percent } from "../format";
import { BANDS, LAYERS, type Network, linkState, utilisation } from "../network";
import { ROLES, type Role, marks, select, selection } from "../selection";
import { useSignal } from "../signal";
import { theme } from "../theme";
import { Drawing, type Target } from "./drawing";
import { type Point, complete, geography, layOut } from "./positions";

/** Right, up and zoom. */
const KEYS: Record<string, [number, number, number]> = {
  ArrowLeft: [-0.1, 0, 1],
  ArrowRight: [0.1, 0, 1],
  ArrowUp: [0, 0.1, 1],
  ArrowDown: [0, -0.1, 1],
  "+": [0, 0, 1.4],
  "=": [0, 0, 1.4],
  "-": [0, 0, 1 / 1.4],
};

/** A second node asks for a path from the first. */
function choose(target: Target | null): void {
  const { node, from, to } = selection.value;
  const first = node ?? (to ? undefined : from);
  if (target && "node" in target && first && first !== target.node) select({ from: first, to: target.node });
  else if (target) select(target);
}

/** A layout is kept while most nodes are in it, so that the picture holds still. */
function usePlaces({ nodes, links, loaded }: Network) {
  const [layout, setLayout] = useState(new Map<string, Point>());
  const latest = useRef(links);
  latest.current = links;
  const own = useMemo(() => geography([...nodes.values()]), [nodes]);
  const missing = useMemo(() => [...nodes.keys()].filter((name) => !layout.has(name)).length, [nodes, layout]);
  const pending = loaded && !own && missing > nodes.size / 10;
  const names = useRef(nodes);
  names.current = nodes;
  useEffect(() => {
    if (pending) void layOut([...names.current.keys()], [...latest.current.values()]).then(setLayout);
  }, [pending, layout]);
  const places = useMemo(
    () =>
      pending || !loaded
        ? new Map<string, Point>()
        : complete(own ?? layout, [...nodes.keys()], [...latest.current.values()]),
    [pending, loaded, own, layout, nodes],
  );
  return { places, pending, geographic: own !== null };
}

function Legend() {
  const { links = {} } = useSignal(marks);
  const roles = (Object.keys(ROLES) as Role[]).filter((role) => links[role]?.length).reverse();
  const loads = [0, ...BANDS].map((edge, at) => [
    `load-${at}`,
    at === 0 ? `under ${percent(BANDS[0] ?? 0)}` : `${percent(edge)}+`,
  ]);
  const entries = roles.some((role) => role !== "chosen") ? roles.map((role) => [role, ROLES[role]]) : loads;
  return (
    <ul class="legend" aria-label="Legend">
      {[...entries, ["down", "down"], ["drained", "drained"]].map(([colour, text]) => (
        <li key={colour}>
          <i style={{ background: `var(--${colour})` }} />
          {text}
        </li>
      ))}
    </ul>
  );
}

export function MapView({ network }: { network: Network }) {
  const [container, ground] = [useRef<HTMLDivElement>(null), useRef<HTMLCanvasElement>(null)];
  const [drawing, setDrawing] = useState<Drawing | null>();
  const [wanted, setLayer] = useState("");
  const [hovered, setHovered] = useState<Target | null>(null);
  const [marked, colours] = [useSignal(marks), useSignal(theme)];
  const { places, pending, geographic } = usePlaces(network);
  const layers = network.layers.length > 1 ? [...network.layers, "all"] : network.layers;
  const layer = layers.includes(wanted) ? wanted : (layers[0] ?? "all");

  useEffect(() => {
    try {
      const made = container.current && ground.current && new Drawing(container.current, ground.current, choose);
      setDrawing(made);
      return () => made?.end();
    } catch {
      setDrawing(null);
    }
  }, [container, ground]);
  useEffect(() => {
    drawing?.show({ network, places, geographic, layer, marks: marked });
  }, [drawing, network, places, geographic, layer, marked, colours]);

  const ends = Object.values(marked.links ?? {})
    .flat()
    .flatMap((id) => {
      const link = network.links.get(id);
      return link ? [link.from, link.to] : [];
    });
  const isPlaced = places.size > 0;
  const shown = JSON.stringify([...new Set([...(marked.nodes ?? []), ...ends])].sort());
  useEffect(() => drawing?.reveal(JSON.parse(shown) as string[]), [drawing, shown, isPlaced]);

  const onKeyDown = (event: KeyboardEvent) => {
    const move = KEYS[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || (!move && event.key !== "0")) return;
    event.preventDefault();
    if (move) drawing?.move(...move);
    else drawing?.fit();
  };
  const onMouseMove = (event: MouseEvent) => {
    const box = container.current?.getBoundingClientRect();
    if (!box || event.buttons !== 0) return;
    const target = drawing?.pick({ x: event.clientX - box.left, y: event.clientY - box.top }) ?? null;
    if (JSON.stringify(target) !== JSON.stringify(hovered)) setHovered(target);
  };
  const link = hovered && "link" in hovered ? network.links.get(hovered.link) : undefined;
  const notice =
    drawing === null
      ? "The map needs WebGL, which this browser does not offer. Everything else works without it."
      : pending
        ? `Laying out ${count(network.nodes.size, "node")}…`
        : network.loaded && network.nodes.size === 0
          ? "The network is empty. Give pce a topology file or a feed."
          : null;
  return (
    <section class={geographic ? "map geographic" : "map"} aria-label="Map" aria-busy={!network.loaded || pending}>
      <canvas class="ground" ref={ground} />
      <div
        class={hovered ? "stage pointing" : "stage"}
        ref={container}
        tabIndex={0}
        role="application"
        aria-label="Network map. Arrow keys move it, plus and minus zoom, 0 fits it."
        onKeyDown={onKeyDown}
        onMouseMove={onMouseMove}
        onMouseLeave={() => setHovered(null)}
      />
      {layers.length > 1 && (
        <div class="layers segments" role="group" aria-label="Layer">
          {layers.map((name) => (
            <button key={name} aria-pressed={name === layer} onClick={() => setLayer(name)}>
              {LAYERS[name] ?? "All"}
            </button>
          ))}
        </div>
      )}
      <div class="zoom segments">
        <button aria-label="Zoom out" onClick={() => drawing?.move(0, 0, 1 / 1.4)}>
          −
        </button>
        <button aria-label="Zoom in" onClick={() => drawing?.move(0, 0, 1.4)}>
          +
        </button>
        <button onClick={() => drawing?.fit()}>Fit</button>
      </div>
      <Legend />
      {hovered && (
        <p class="readout">
          {"node" in hovered ? hovered.node : link && `${link.id} · ${linkState(link)} · ${percent(utilisation(link))}`}
        </p>
      )}
      {notice && <p class="notice">{notice}</p>}
    </section>
  );
}
