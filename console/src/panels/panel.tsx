/** The side of the page: whatever is selected, or else what needs attention. */

import { useEffect, useRef } from "preact/hooks";
import { type Network, linkState, utilisation } from "../network";
import { Go } from "../parts";
import { useGet } from "../query";
import { type Selection, href, selection } from "../selection";
import { useSignal } from "../signal";
import type { Lsp, Page } from "../types";
import { LspPanel } from "./lsp";
import { PathPanel } from "./path";
import { LinkPanel, LinkRows, NodePanel, SrlgPanel } from "./place";

function Overview({ network }: { network: Network }) {
  const total = (route: string) => `${route}?limit=1`;
  const [lsps, sessions] = [useGet<Page<unknown>>(total("lsps")).data, useGet<Page<unknown>>(total("sessions")).data];
  const down = useGet<Page<Lsp>>("lsps?state=down&limit=10").data;
  const links = [...network.links.values()];
  const troubled = links.filter((link) => linkState(link) !== "up");
  const fullest = links
    .filter((link) => link.up && utilisation(link))
    .sort((a, b) => (utilisation(b) ?? 0) - (utilisation(a) ?? 0));
  const figures = { nodes: network.nodes.size, links: links.length, LSPs: lsps?.total, sessions: sessions?.total };
  return (
    <>
      <h2>Network</h2>
      <ul class="figures">
        {Object.entries(figures).map(([name, value]) => (
          <li key={name}>
            <b>{value?.toLocaleString("en") ?? "–"}</b> {name}
          </li>
        ))}
      </ul>
      <p class="hint">Click a link to see what its failure would do, or two nodes for a path between them.</p>
      {down?.total ? (
        <>
          <h3>LSPs that are down: {down.total}</h3>
          <ul class="rows">
            {down.items.map((lsp) => (
              <li key={lsp.id}>
                <Go to={{ lsp: String(lsp.id) }}>{lsp.name}</Go>
                <p class="quiet">{lsp.reason}</p>
              </li>
            ))}
          </ul>
        </>
      ) : null}
      {troubled.length > 0 && (
        <>
          <h3>Links that need attention: {troubled.length}</h3>
          <LinkRows links={troubled.slice(0, 10)} />
        </>
      )}
      {fullest.length > 0 && (
        <>
          <h3>Fullest links</h3>
          <LinkRows links={fullest.slice(0, 10)} />
        </>
      )}
    </>
  );
}

function Content({ chosen: { lsp, link, node, srlg, from, to }, network }: { chosen: Selection; network: Network }) {
  if (lsp !== undefined) return <LspPanel id={lsp} />;
  if (link !== undefined) return <LinkPanel id={link} network={network} />;
  if (node !== undefined) return <NodePanel id={node} network={network} />;
  if (srlg !== undefined) return <SrlgPanel id={srlg} network={network} />;
  if (from !== undefined) return <PathPanel from={from} to={to ?? ""} network={network} />;
  return <Overview network={network} />;
}

export function Panel({ network }: { network: Network }) {
  const [chosen, box] = [useSignal(selection), useRef<HTMLElement>(null)];
  const key = href(chosen);
  // The keyboard follows the selection.
  useEffect(() => {
    box.current?.scrollTo(0, 0);
    if (key !== "#") box.current?.focus({ preventScroll: true });
  }, [key, box]);
  return (
    <aside ref={box} tabIndex={-1} aria-label="Details">
      {key !== "#" && (
        <a class="close" href="#" aria-label="Close">
          ×
        </a>
      )}
      <Content key={key} chosen={chosen} network={network} />
    </aside>
  );
}
