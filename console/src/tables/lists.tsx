/** What each table holds. */

import { useRef, useState } from "preact/hooks";
import { escape, get } from "../api";
import { failure, plain, rate, route, span, time } from "../format";
import { type Event, events } from "../live";
import { LAYERS, type Network, linkState, utilisation } from "../network";
import { Undo } from "../panels/drain";
import { Badge, Go, GoEach, Loaded, Meter } from "../parts";
import { useGet, useList, useQuery } from "../query";
import { useSignal } from "../signal";
import { Spectrum } from "../spectrum";
import type { Drain, Feed, Harm, Hold, Link, Lsp, Node, Page, Session } from "../types";
import { type Column, PAGE, Table } from "./table";

export interface Props {
  search: string;
  network: Network;
}

const MAX_LSPS = 3200;

/** There may be a million, so the server does the search. */
export function Lsps({ search }: Props) {
  const [limit, setLimit] = useState(PAGE);
  const text = search.trim();
  const query = useGet<Page<Lsp>>(`lsps?limit=${limit}${text && `&search=${escape(text)}`}`);
  // The old rows stay while the next are read.
  const last = useRef(query);
  if (query.data ?? query.problem) last.current = query;
  const columns: Column<Lsp>[] = [
    ["Name", (it) => it.name, (it) => <Go to={{ lsp: String(it.id) }}>{it.name}</Go>],
    ["State", (it) => it.state, (it) => <Badge state={it.state} />],
    ["From", (it) => it.from],
    ["To", (it) => it.to],
    ["Bandwidth", (it) => it.bandwidth, (it) => rate(it.bandwidth)],
    ["Kind", (it) => (it.layer === "psc" ? it.setup.toUpperCase() : LAYERS[it.layer])],
    ["Protection", (it) => it.protection?.model],
    ["Control", (it) => (it.delegated ? "pce" : "router")],
    ["Path", (it) => it.reason ?? route(it.paths[0]?.nodes ?? [])],
  ];
  const more = limit < MAX_LSPS ? () => setLimit(2 * limit) : undefined;
  return (
    <Loaded query={last.current}>
      {({ items, total }) => (
        <Table
          rows={items}
          columns={columns}
          id={(it) => it.id}
          search=""
          empty={text ? "No LSP's name has that in it." : "There are no LSPs."}
          rest={{ total, more }}
        />
      )}
    </Loaded>
  );
}

const LINK: Column<Link>[] = [
  ["Link", (it) => it.id, (it) => <Go to={{ link: it.id }} />],
  ["State", linkState, (it) => <Badge state={linkState(it)} />],
  ["From", (it) => it.from],
  ["To", (it) => it.to],
  ["Utilisation", utilisation, (it) => <Meter share={utilisation(it)} />],
];

export function Links({ search, network }: Props) {
  const columns: Column<Link>[] = [
    ...LINK,
    [
      "Capacity",
      (it) => it.forward.bandwidth,
      (it) => (it.channels ? `${it.channels} channels` : rate(it.forward.bandwidth)),
    ],
    ["Layer", (it) => (it.lightpath ? "Adjacency" : LAYERS[it.layer])],
  ];
  return (
    <Table
      rows={[...network.links.values()]}
      columns={columns}
      id={(it) => it.id}
      search={search}
      empty="There are no links."
    />
  );
}

export function Spectra({ search, network }: Props) {
  const columns: Column<Link>[] = [
    ...LINK,
    ["Channels from 0, in each direction", (it) => it.channels, (it) => <Spectrum link={it} />],
  ];
  const fibres = [...network.links.values()].filter((link) => link.forward.lit);
  return <Table rows={fibres} columns={columns} id={(it) => it.id} search={search} empty="No link has channels." />;
}

export function Nodes({ search, network }: Props) {
  const columns: Column<Node>[] = [
    ["Node", (it) => it.name, (it) => <Go to={{ node: it.name }} />],
    ["Router ID", (it) => it.router_id],
    ["SID index", (it) => it.sid],
    ["Domain", (it) => it.domain],
  ];
  return (
    <Table
      rows={[...network.nodes.values()]}
      columns={columns}
      id={(it) => it.name}
      search={search}
      empty="There are no nodes."
    />
  );
}

function Listed<T extends { id: number }>({
  route,
  ...table
}: {
  route: string;
  columns: Column<T>[];
  search: string;
  empty: string;
}) {
  return <Loaded query={useList<T>(route)}>{(rows) => <Table rows={rows} id={(it) => it.id} {...table} />}</Loaded>;
}

export function Sessions({ search }: Props) {
  const state = (it: Session) => (it.state === "up" && !it.synchronised ? "unsynchronised" : it.state);
  const columns: Column<Session>[] = [
    ["ID", (it) => it.id],
    ["Node", (it) => it.node, (it) => it.node && <Go to={{ node: it.node }} />],
    ["Address", (it) => it.address],
    ["State", state, (it) => <Badge state={state(it)} />],
    ["Up for", (it) => it.uptime_s, (it) => span(it.uptime_s)],
    ["LSPs", (it) => it.lsps],
    ["Dialect", (it) => it.dialect],
    ["Security", (it) => (it.tls ? "TLS" : it.md5 ? "TCP-MD5" : "none")],
    ["Last error", (it) => it.last_error],
  ];
  return <Listed route="sessions" columns={columns} search={search} empty="No router is connected." />;
}

export function Holds({ search }: Props) {
  const columns: Column<Hold>[] = [
    ["ID", (it) => it.id],
    ["Session", (it) => it.session],
    ["From", (it) => it.from],
    ["To", (it) => it.to],
    ["Bandwidth", (it) => it.bandwidth, (it) => rate(it.bandwidth)],
    ["Ends in", (it) => it.remaining_ms, (it) => span(it.remaining_ms / 1000)],
    ["Path", (it) => it.paths.map((path) => route(path.nodes)).join("; ")],
  ];
  return <Listed route="holds" columns={columns} search={search} empty="Nothing is held." />;
}

export function DrainList({ search }: Props) {
  const columns: Column<Drain>[] = [
    ["State", (it) => it.state, (it) => <Badge state={it.state} />],
    ["Links", (it) => it.links.join(), (it) => <GoEach kind="link" ids={it.links} />],
    ["Nodes", (it) => it.nodes.join(), (it) => <GoEach kind="node" ids={it.nodes} />],
    ["Start", (it) => it.start, (it) => time(it.start)],
    ["End", (it) => it.end, (it) => (it.end ? time(it.end) : "when undone")],
    ["LSPs on it", (it) => it.lsp_count],
    ["Note", (it) => it.note],
    ["Action", () => null, (it) => it.state !== "ended" && <Undo drain={it} />],
  ];
  return (
    <Listed
      route="drains"
      columns={columns}
      search={search}
      empty="Nothing is drained. Select a link or a node to drain it."
    />
  );
}

export function Feeds({ search }: Props) {
  const columns: Column<Feed>[] = [
    ["Feed", (it) => it.name],
    ["Protocol", (it) => it.protocol],
    ["State", (it) => it.state],
    ["Synchronised", (it) => (it.synchronised ? "yes" : "no")],
    ["Last heard", (it) => it.age_s, (it) => (it.age_s === null ? "never" : `${span(it.age_s)} ago`)],
    ["Routes", (it) => it.routes],
    ["Stale", (it) => it.stale_routes],
    ["Last error", (it) => it.last_error],
  ];
  return (
    <Loaded query={useGet<{ feeds: Feed[] }>("feeds")}>
      {({ feeds }) => (
        <Table
          rows={feeds}
          columns={columns}
          id={(it) => `${it.protocol} ${it.name}`}
          search={search}
          empty="No BGP-LS or OSPF feed is configured."
        />
      )}
    </Loaded>
  );
}

/** A sweep may take a minute, so it runs only when asked. */
export function Risks({ search }: Props) {
  const [round, setRound] = useState(0);
  const query = useQuery(
    round > 0 ? String(round) : null,
    () => get<Page<Harm> & { untried: number }>("what-if/sweep?limit=10000"),
    null,
  );
  const target = ({ failure: { fibre, link = fibre, node, srlg } }: Harm) =>
    link !== undefined ? { link: String(link) } : node !== undefined ? { node: String(node) } : { srlg: String(srlg) };
  const columns: Column<Harm>[] = [
    ["Failure", (it) => failure(it.failure), (it) => <Go to={target(it)}>{failure(it.failure)}</Go>],
    ["LSPs lost", (it) => it.lost],
    ["Bandwidth lost", (it) => it.lost_bandwidth, (it) => rate(it.lost_bandwidth)],
    ["On backup", (it) => it.on_backup],
    ["Rerouted", (it) => it.rerouted],
    ["Other domains' LSPs", (it) => it.segments],
    [
      "Highest utilisation",
      (it) => it.fullest?.utilization_percent,
      (it) => it.fullest && <Meter share={it.fullest.utilization_percent / 100} />,
    ],
  ];
  return (
    <>
      <p class="empty">
        <button onClick={() => setRound(round + 1)}>Rank every single failure</button>{" "}
        {query.data?.untried ? `There was no time for the ${query.data.untried} with the least at stake.` : null}
      </p>
      {round > 0 && (
        <Loaded query={query}>
          {({ items }) => (
            <Table
              rows={items}
              columns={columns}
              id={(it) => failure(it.failure)}
              search={search}
              empty="No failure would touch an LSP."
            />
          )}
        </Loaded>
      )}
    </>
  );
}

export function Events({ search }: Props) {
  const subject = ({ data }: Event) => plain(data.name ?? data.node ?? data.id ?? "");
  const what = ({ kind, data }: Event) => {
    if (kind === "lsp") return `${plain(data.change === "state" ? data.state : data.change)}: ${plain(data.cause)}`;
    const rest = Object.entries(data).filter(([key]) => !["lsp", "name", "node", "id"].includes(key));
    return rest.map(([key, value]) => `${key} ${plain(value)}`).join(", ");
  };
  const columns: Column<Event>[] = [
    ["Time", (it) => time(it.time)],
    ["Kind", (it) => it.kind],
    [
      "Of",
      subject,
      (it) => (it.data.lsp === undefined ? subject(it) : <Go to={{ lsp: plain(it.data.lsp) }}>{subject(it)}</Go>),
    ],
    ["What", what],
  ];
  return (
    <Table
      rows={useSignal(events)}
      columns={columns}
      id={(it) => it.number}
      search={search}
      empty="Nothing has happened since this page was opened."
    />
  );
}
