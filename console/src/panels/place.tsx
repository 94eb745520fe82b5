/** A link, a node or an SRLG. */

import { call, escape } from "../api";
import { Refusal } from "../form";
import { count, delay, rate } from "../format";
import { LAYERS, type Network, linkState, share, utilisation } from "../network";
import { Badge, Facts, Go, GoEach, Loaded, Meter } from "../parts";
import { useAction, useGet } from "../query";
import { Spectrum } from "../spectrum";
import type { Link, Load, Lsp, Page } from "../types";
import { Drains } from "./drain";
import { WhatIf } from "./what-if";

interface Props {
  id: string;
  network: Network;
}

function Missing({ kind, id, network }: Props & { kind: string }) {
  return <h2>{network.loaded ? `There is no ${kind} ${id}` : "Loading…"}</h2>;
}

export function LinkRows({ links }: { links: Link[] }) {
  return (
    <ul class="rows">
      {links.map((link) => (
        <li key={link.id}>
          <Go to={{ link: link.id }} />
          {linkState(link) === "up" ? <Meter share={utilisation(link)} /> : <Badge state={linkState(link)} />}
        </li>
      ))}
    </ul>
  );
}

function Users({ link }: { link: Link }) {
  const channel = ({ layer, paths }: Lsp) => {
    const path = paths.find((it) => it.links.includes(link.id));
    const isAligned = layer === "lsc" && path?.channels?.length === path?.links.length;
    return isAligned ? path?.channels?.[path.links.indexOf(link.id)] : undefined;
  };
  return (
    <Loaded query={useGet<Page<Lsp>>(`lsps?limit=50&link=${escape(link.id)}`)}>
      {({ items, total }) => (
        <section aria-label="LSPs on it">
          <h3>{count(total, "LSP")} on it</h3>
          <ul class="rows">
            {items.map((lsp) => (
              <li key={lsp.id}>
                <Go to={{ lsp: String(lsp.id) }}>{lsp.name}</Go>
                <span class="quiet">
                  {channel(lsp) === undefined ? rate(lsp.bandwidth) : `channel ${channel(lsp)}`}
                </span>
              </li>
            ))}
          </ul>
          {total > items.length && <p class="quiet">and {total - items.length} more</p>}
        </section>
      )}
    </Loaded>
  );
}

function Marking({ link }: { link: Link }) {
  const action = useAction();
  const mark = (body: object) => action.run(() => call("PATCH", `links/${escape(link.id)}`, body));
  const fail = () => confirm(`Mark ${link.id} as failed? Its LSPs will be rerouted.`) && mark({ up: false });
  return (
    <>
      <div class="buttons">
        {link.up ? (
          <button class="danger" onClick={fail}>
            Mark as failed
          </button>
        ) : (
          <button onClick={() => mark({ up: true })}>Mark as repaired</button>
        )}
      </div>
      <Refusal action={action} />
    </>
  );
}

export function LinkPanel({ id, network }: Props) {
  const [link, facts] = [network.links.get(id), network.facts.get(id)];
  const adjacency = network.adjacencies.get(id);
  if (!link) return <Missing kind="link" id={id} network={network} />;
  const load = (way: Load | null) =>
    way && (
      <>
        <Meter share={share(link, way)} />{" "}
        <span class="quiet">{way.lit ? `of ${link.channels} channels` : `of ${rate(way.bandwidth)}`}</span>
      </>
    );
  const events: [string, object][] = [["It fails", { fail_links: [id] }]];
  if (!link.lightpath) events.push(["It is drained", { drain_links: [id] }]);
  return (
    <>
      <h2>
        <small>{link.lightpath ? "Adjacency" : `${LAYERS[link.layer]} link`}</small> {id}{" "}
        <Badge state={linkState(link)} />
      </h2>
      <Facts
        of={[
          ["Ends", <GoEach key="" kind="node" ids={[link.from, link.to]} />],
          [`From ${link.from}`, load(link.forward)],
          [`From ${link.to}`, load(link.reverse)],
          ["Spectrum", link.forward.lit && <Spectrum link={link} />],
          ["Metrics", facts && `TE ${facts.te_metric ?? facts.igp_metric ?? 1}, IGP ${facts.igp_metric ?? 1}`],
          ["Delay", facts?.delay_us !== undefined && delay(facts.delay_us)],
          ["SRLGs", facts?.srlgs?.length ? <GoEach kind="srlg" ids={facts.srlgs} /> : null],
          ["Lightpath", adjacency && <Go to={{ lsp: String(adjacency.lightpath) }}>LSP {adjacency.lightpath}</Go>],
          ["Fibres", adjacency && <GoEach kind="link" ids={adjacency.fibres} />],
        ]}
      />
      <WhatIf events={events} state={linkState(link)} marks={{ links: { chosen: [id], fibre: adjacency?.fibres } }} />
      {!link.lightpath && <Drains kind="links" id={id} link={link} />}
      <Users link={link} />
      {!link.lightpath && <Marking link={link} />}
    </>
  );
}

export function NodePanel({ id, network }: Props) {
  const node = network.nodes.get(id);
  if (!node) return <Missing kind="node" id={id} network={network} />;
  const links = [...network.links.values()].filter((link) => link.from === id || link.to === id);
  return (
    <>
      <h2>
        <small>Node</small> {id}
      </h2>
      <p class="hint">
        Click another node for a path to it, or <Go to={{ from: id, to: "" }}>type its name</Go>.
      </p>
      <Facts
        of={[
          ["Router ID", node.router_id],
          ["SID index", node.sid],
          ["Domain", node.domain],
        ]}
      />
      <h3>{count(links.length, "link")}</h3>
      <LinkRows links={links} />
      <WhatIf
        lazy
        events={[
          ["It fails", { fail_nodes: [id] }],
          ["It is drained", { drain_nodes: [id] }],
        ]}
        marks={{ nodes: [id] }}
      />
      <Drains kind="nodes" id={id} />
    </>
  );
}

export function SrlgPanel({ id, network }: Props) {
  const links = [...network.links.values()].filter((link) => network.facts.get(link.id)?.srlgs?.includes(Number(id)));
  if (links.length === 0) return <Missing kind="SRLG" id={id} network={network} />;
  return (
    <>
      <h2>
        <small>Shared risk link group</small> {id}
      </h2>
      <LinkRows links={links} />
      <WhatIf
        events={[["It fails", { fail_srlgs: [Number(id)] }]]}
        marks={{ links: { chosen: links.map((link) => link.id) } }}
      />
    </>
  );
}
