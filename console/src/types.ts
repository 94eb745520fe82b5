/** The parts of the API's answers that the console reads. docs/api.md describes them. */

export interface Page<T> {
  items: T[];
  total: number;
  next: string | null;
}

export interface Node {
  name: string;
  router_id?: string;
  sid?: number;
  lat?: number;
  lon?: number;
  domain?: number;
}

/** A link as the topology has it. */
export interface LinkFacts {
  id: string;
  igp_metric?: number;
  te_metric?: number;
  delay_us?: number;
  length_km?: number;
  srlgs?: number[];
}

export interface Topology {
  nodes?: Node[];
  links?: LinkFacts[];
}

export interface Load {
  bandwidth: number | null;
  booked: number;
  free: number | null;
  lit?: number[];
}

export interface Link {
  id: string;
  from: string;
  to: string;
  layer: string;
  channels?: number;
  lightpath?: string;
  up: boolean;
  drained: boolean;
  stale: boolean;
  forward: Load;
  reverse: Load | null;
}

export interface Path {
  nodes: string[];
  links: string[];
  cost: number;
  hops?: number;
  delay_us?: number;
  sids?: (number | string)[];
  channels?: number[];
  fibres?: string[];
  ecmp_links?: string[];
  new_lightpaths?: { nodes: string[] }[];
}

export type Failure = Partial<Record<"link" | "fibre" | "node" | "srlg", string | number>>;

export interface Protection {
  model: string;
  disjoint: string | null;
  weakened?: string;
  carried_by?: string;
  exposed_to: Failure[];
}

export interface Answer {
  paths: Path[];
  reason?: string;
  optimal: boolean;
}

export interface Lsp {
  id: number;
  name: string;
  from: string | null;
  to: string | null;
  layer: string;
  adjacency?: string;
  bandwidth: number;
  state: string;
  delegated: boolean;
  paths: Path[];
  setup: string;
  origin: string;
  constraints: Record<string, unknown>;
  protection?: Protection;
  stale: boolean;
  pending?: { operation: string };
  reason?: string;
}

export interface Change {
  time: string;
  change: string;
  cause: string;
  state: string;
  links: string[];
  reason?: string;
}

export interface Explanation {
  metric: string;
  cost: number | null;
  is_shortest: boolean;
  shortest: Path | null;
  reasons: { link: string | null; cause: string }[];
  better: Path | null;
}

export interface Fullest {
  link: string;
  utilization_percent: number;
}

export interface Prediction {
  lost: Lsp[];
  stuck: Lsp[];
  on_backup: Lsp[];
  rerouted: Lsp[];
  /** What this domain carries of other domains' LSPs, and would be hit. */
  segments: { id: number; from: string; to: string; bandwidth: number }[];
  lost_bandwidth: number;
  fullest_before: Fullest | null;
  fullest: Fullest | null;
}

export interface Harm {
  failure: Failure;
  lost: number;
  lost_bandwidth: number;
  on_backup: number;
  rerouted: number;
  segments: number;
  fullest: Fullest | null;
}

export interface Drain {
  id: number;
  links: string[];
  nodes: string[];
  start: string;
  end: string | null;
  note: string | null;
  state: "scheduled" | "active" | "ended";
  lsp_count: number;
}

export interface Session {
  id: number;
  address: string;
  node: string | null;
  state: string;
  synchronised: boolean;
  dialect: string;
  tls: unknown;
  md5: boolean;
  uptime_s: number;
  lsps: number;
  last_error: string | null;
}

export interface Feed {
  protocol: string;
  name: string;
  state: string;
  synchronised: boolean;
  age_s: number | null;
  routes: number;
  stale_routes: number;
  last_error: string | null;
}

export interface Hold {
  id: number;
  session: number | null;
  from: string;
  to: string;
  bandwidth: number;
  paths: Path[];
  remaining_ms: number;
}

export interface Adjacency {
  link: string;
  lightpath: number;
  fibres: string[];
}

export interface Status {
  version: string;
  duty: string;
  fault?: string | null;
}
