/** One LSP: where it goes, why, and how it came to. */

import { call, escape } from "../api";
import { Form, Refusal } from "../form";
import { failure, plain, rate, route, time } from "../format";
import { LAYERS } from "../network";
import { Badge, Facts, Go, Loaded, Paths } from "../parts";
import { useAction, useGet, useList } from "../query";
import { pathMarks, useMarks } from "../selection";
import type { Change, Explanation, Lsp } from "../types";

/** The constraints that have a line of their own. */
const SHOWN = ["bandwidth", "setup", "layer", "protection"];

function Summary({ lsp }: { lsp: Lsp }) {
  const { protection } = lsp;
  const constraints = Object.entries(lsp.constraints).filter(([key]) => !SHOWN.includes(key));
  return (
    <Facts
      of={[
        [
          "Ends",
          <>
            <Go to={{ node: lsp.from ?? "" }} /> › <Go to={{ node: lsp.to ?? "" }} />
          </>,
        ],
        ["Bandwidth", rate(lsp.bandwidth)],
        [
          "Kind",
          `${LAYERS[lsp.layer]}, ${lsp.setup.toUpperCase()}, ${lsp.delegated ? "controlled by pce" : "controlled by its router"}`,
        ],
        ["Adjacency", lsp.adjacency && <Go to={{ link: lsp.adjacency }} />],
        ["Constraints", constraints.map(([key, value]) => `${key} ${plain(value)}`).join(", ")],
        [
          "Protection",
          protection &&
            `${protection.model}, ${protection.disjoint ?? "not "}${protection.disjoint ? "-" : ""}disjoint`,
        ],
        ["Carried by", protection?.carried_by],
        ["Weakened", protection?.weakened],
        ["Exposed to", protection?.exposed_to.map(failure).join(", ")],
        ["Waiting for", lsp.pending && `its router to ${lsp.pending.operation}`],
        ["Stale", lsp.stale && "its router's session is lost"],
      ]}
    />
  );
}

function Why({ why }: { why: Explanation }) {
  const reasons = (
    <ul class="reasons">
      {why.reasons.map(({ cause }, at) => (
        <li key={at}>{cause}</li>
      ))}
    </ul>
  );
  if (why.is_shortest)
    return (
      <>
        <p>
          It is on a shortest path by {why.metric}, which costs {why.cost}.
        </p>
        {why.reasons.length > 0 && reasons}
      </>
    );
  return (
    <>
      <p>
        {why.cost === null ? "It has no path of its own that works." : `Its path costs ${why.cost} by ${why.metric}.`}
        {why.shortest && ` The shortest is ${route(why.shortest.nodes)}, which costs ${why.shortest.cost}.`}
      </p>
      {reasons}
      {why.better && (
        <p>
          It could have {route(why.better.nodes)}, which costs {why.better.cost}.
        </p>
      )}
    </>
  );
}

function History({ changes }: { changes: Change[] }) {
  if (changes.length === 0) return <p class="quiet">No change since the server started.</p>;
  return (
    <ol class="history">
      {changes.toReversed().map((it, at) => (
        <li key={at}>
          <time>{time(it.time)}</time>
          <div>
            <b>{it.change === "state" ? it.state : it.change}</b> {it.cause}
            {it.reason && ` (${it.reason})`}
            {["path", "created"].includes(it.change) && <p class="quiet">{it.links.join(", ")}</p>}
          </div>
        </li>
      ))}
    </ol>
  );
}

function Changes({ lsp }: { lsp: Lsp }) {
  const [change, removal, own] = [useAction(), useAction(), `lsps/${lsp.id}`];
  const remove = () => confirm(`Delete ${lsp.name}?`) && removal.run(() => call("DELETE", own));
  return (
    <>
      <h3>Change</h3>
      <Form
        fields={[{ name: "bandwidth", label: "New bandwidth", hint: "as it is" }]}
        action={change}
        submit={(values) => call("PATCH", own, values)}
      >
        <button>Move to the best path</button>
        {lsp.origin !== "router" && (
          <button type="button" class="danger" onClick={remove}>
            Delete
          </button>
        )}
      </Form>
      <Refusal action={removal} />
    </>
  );
}

export function LspPanel({ id }: { id: string }) {
  const own = `lsps/${escape(id)}`;
  const [query, history] = [useGet<Lsp>(own), useList<Change>(`${own}/history`)];
  const lsp = query.data;
  const why = useGet<Explanation>(lsp ? `${own}/explanation` : null);
  const shortest = why.data?.is_shortest === false ? why.data.shortest?.links : [];
  useMarks({ links: { ...pathMarks(lsp?.paths ?? []), shortest } });
  return (
    <>
      <h2>
        <small>LSP {id}</small> {lsp?.name} {lsp && <Badge state={lsp.state} />}
      </h2>
      <Loaded query={query}>
        {(lsp) => (
          <>
            {lsp.reason && <p class="error">{lsp.reason}</p>}
            <Summary lsp={lsp} />
            <Paths paths={lsp.paths} />
            <h3>Why this path</h3>
            <Loaded query={why}>{(why) => <Why why={why} />}</Loaded>
          </>
        )}
      </Loaded>
      {history.data && (
        <>
          <h3>History</h3>
          <History changes={history.data} />
        </>
      )}
      {lsp?.delegated && <Changes lsp={lsp} />}
    </>
  );
}
