/** What the failure or the drain of something would do. */

import type { ComponentChild } from "preact";
import { useState } from "preact/hooks";
import { call } from "../api";
import { count, rate, route } from "../format";
import { Badge, Go, Loaded } from "../parts";
import { useQuery } from "../query";
import { type Marks, useMarks } from "../selection";
import type { Lsp, Prediction } from "../types";

const FATES = ["lost", "stuck", "on_backup", "rerouted"] as const;
const MAX_ROWS = 50;

/** The paths that would carry it. */
const carriers = ({ paths, protection }: Lsp) =>
  protection?.carried_by === "backup" && paths.length > 1 ? paths.slice(1) : paths.slice(0, 1);

/** The first of some items, and how many are left out. */
function Rows<T>({ of, children }: { of: T[]; children: (item: T) => ComponentChild }) {
  return (
    <>
      <ul class="rows">{of.slice(0, MAX_ROWS).map(children)}</ul>
      {of.length > MAX_ROWS && <p class="quiet">and {of.length - MAX_ROWS} more</p>}
    </>
  );
}

function Outcome({ prediction }: { prediction: Prediction }) {
  const { fullest, fullest_before: before, lost_bandwidth: lost } = prediction;
  const rows = FATES.flatMap((fate) => prediction[fate].map((lsp) => ({ fate: fate.replace("_", " "), lsp })));
  if (rows.length === 0) return prediction.segments.length === 0 ? <p>No LSP would change.</p> : null;
  const [was, would] = [before, fullest].map((link) => Math.round(link?.utilization_percent ?? 0));
  const totals = FATES.filter((fate) => prediction[fate].length > 0).map(
    (fate) => `${count(prediction[fate].length, "LSP")} ${fate.replace("_", " ")}`,
  );
  return (
    <>
      <p>
        <b>{totals.join(", ")}.</b> {lost > 0 && `${rate(lost)} would be lost. `}
        {fullest && (
          <>
            The highest utilisation would {was === would ? "stay at" : `go from ${was}% to`} {would}%, on{" "}
            <Go to={{ link: fullest.link }} />.
          </>
        )}
      </p>
      <Rows of={rows}>
        {({ fate, lsp }) => (
          <li key={lsp.id}>
            <Go to={{ lsp: String(lsp.id) }}>{lsp.name}</Go> <Badge state={fate} />
            <p class="quiet">
              {fate === "lost" || fate === "stuck"
                ? (lsp.reason ?? (lsp.delegated ? "" : "its router controls it"))
                : carriers(lsp)
                    .map((path) => route(path.nodes))
                    .join("; ")}
            </p>
          </li>
        )}
      </Rows>
    </>
  );
}

/** Their own PCEs decide what becomes of them. */
function Segments({ segments }: Pick<Prediction, "segments">) {
  if (segments.length === 0) return null;
  return (
    <>
      <p>
        <b>{count(segments.length, "LSP")} of other domains would be hit.</b>
      </p>
      <Rows of={segments}>
        {({ id, from, to, bandwidth }) => (
          <li key={id}>
            {from} to {to}, {rate(bandwidth)}
          </li>
        )}
      </Rows>
    </>
  );
}

interface Props {
  /** Each event that can be asked about, with its text. */
  events: [string, object][];
  /** Otherwise the first is asked at once. */
  lazy?: boolean;
  /** When this changes, the answer is out of date. */
  state?: string;
  marks: Marks;
}

/** A prediction copies the whole engine, so it is not repeated at every event. */
export function WhatIf({ events, lazy, state, marks }: Props) {
  const [[chosen, round], ask] = useState([lazy ? -1 : 0, 0]);
  const event = events[chosen]?.[1];
  const query = useQuery(
    event ? JSON.stringify([event, state, round]) : null,
    () => call<Prediction>("POST", "what-if", event),
    null,
  );
  const moved = [...(query.data?.rerouted ?? []), ...(query.data?.on_backup ?? [])];
  useMarks({
    ...marks,
    links: {
      ...marks.links,
      detour: moved.flatMap(carriers).flatMap((path) => [...path.links, ...(path.fibres ?? [])]),
    },
  });
  return (
    <section aria-label="What if">
      <h3>What if</h3>
      <div class="segments">
        {events.map(([text], at) => (
          <button key={text} aria-pressed={at === chosen} onClick={() => ask([at, round + 1])}>
            {text}
          </button>
        ))}
      </div>
      {event && (
        <Loaded query={query}>
          {(prediction) => (
            <>
              <Outcome prediction={prediction} />
              <Segments segments={prediction.segments} />
            </>
          )}
        </Loaded>
      )}
    </section>
  );
}
