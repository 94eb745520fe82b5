/** The nodes and links, which the map, the panels and the tables share. */

import { useMemo } from "preact/hooks";
import { get, getAll } from "./api";
import { topologyRevision } from "./live";
import { useList, useQuery } from "./query";
import type { Adjacency, Link, LinkFacts, Load, Node, Topology } from "./types";

export interface Network {
  loaded: boolean;
  nodes: Map<string, Node>;
  links: Map<string, Link>;
  facts: Map<string, LinkFacts>;
  adjacencies: Map<string, Adjacency>;
  layers: string[];
}

export const LAYERS: Record<string, string> = {
  psc: "Packet",
  l2sc: "Ethernet",
  tdm: "TDM",
  lsc: "Optical",
  fsc: "Fibre switched",
};

export function useNetwork(): Network {
  const read = () => Promise.all([get<Topology>("topology"), getAll<Adjacency>("vnt/adjacencies")]);
  const [topology, adjacencies] = useQuery("topology", read, topologyRevision).data ?? [];
  const links = useList<Link>("links").data;
  const fixed = useMemo(
    () => ({
      nodes: new Map(topology?.nodes?.map((node) => [node.name, node])),
      facts: new Map(topology?.links?.map((link) => [link.id, link])),
      adjacencies: new Map(adjacencies?.map((it) => [it.link, it])),
    }),
    [topology, adjacencies],
  );
  return useMemo(
    () => ({
      ...fixed,
      loaded: topology !== undefined && links !== undefined,
      links: new Map(links?.map((link) => [link.id, link])),
      layers: Object.keys(LAYERS).filter((layer) => links?.some((link) => link.layer === layer)),
    }),
    [fixed, topology, links],
  );
}

/** The share of one direction that is taken: of its channels on a fibre. Null if it has no limit. */
export function share(link: Link, load: Load | null): number | null {
  if (load?.lit && link.channels) return load.lit.length / link.channels;
  return load?.bandwidth && load.free !== null ? 1 - load.free / load.bandwidth : null;
}

/** That of the fuller direction. */
export function utilisation(link: Link): number | null {
  const [forward, reverse] = [share(link, link.forward), share(link, link.reverse)];
  return forward === null ? reverse : Math.max(forward, reverse ?? 0);
}

/** The shares at which a link takes the next colour. */
export const BANDS = [0.25, 0.5, 0.75, 0.9];
export const band = (used: number | null) => BANDS.filter((edge) => (used ?? 0) >= edge).length;

export const linkState = (link: Link) => (!link.up ? "down" : link.drained ? "drained" : link.stale ? "stale" : "up");
