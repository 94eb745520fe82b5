/** Small pieces that panels and tables share. */

import { type ComponentChildren, Fragment } from "preact";
import { delay, percent, route } from "./format";
import { band } from "./network";
import type { Query } from "./query";
import { type Selection, href } from "./selection";
import type { Path } from "./types";

export function Go({ to, children }: { to: Selection; children?: ComponentChildren }) {
  return <a href={href(to)}>{children ?? Object.values(to)[0]}</a>;
}

/** Links to several things of one kind. */
export function GoEach({ kind, ids }: { kind: keyof Selection; ids: (string | number)[] }) {
  return <>{ids.map((id, at) => [at > 0 && ", ", <Go key={at} to={{ [kind]: String(id) }} />])}</>;
}

const TONES: Record<string, string> = { up: "good", active: "good", down: "bad", lost: "bad", ended: "" };

export function Badge({ state }: { state: string }) {
  return <span class={`badge ${TONES[state] ?? "warn"}`}>{state}</span>;
}

export function Meter({ share }: { share: number | null }) {
  const style = { width: percent(Math.min(1, share ?? 0)), background: `var(--load-${band(share)})` };
  return (
    <span class="meter">
      <span>
        <i style={style} />
      </span>
      {percent(share)}
    </span>
  );
}

/** Terms with no value are left out. */
export function Facts({ of }: { of: [string, ComponentChildren][] }) {
  const given = of.filter(([, value]) => value === 0 || Boolean(value));
  return (
    <dl>
      {given.map(([term, value], at) => (
        <Fragment key={at}>
          <dt>{term}</dt>
          <dd>{value}</dd>
        </Fragment>
      ))}
    </dl>
  );
}

export function Loaded<T>({ query, children }: { query: Query<T>; children: (data: T) => ComponentChildren }) {
  if (query.problem)
    return (
      <p class="error" role="alert">
        {query.problem.message}
      </p>
    );
  return query.data === undefined ? <p class="quiet">Loading…</p> : <>{children(query.data)}</>;
}

export function Paths({ paths }: { paths: Path[] }) {
  return (
    <>
      {paths.map((path, at) => (
        <div key={at} class={at === 0 ? "path working" : "path backup"}>
          <p>
            <b>{at === 0 ? "Working" : "Backup"}</b>{" "}
            <span class="quiet">
              cost {path.cost} · {delay(path.delay_us ?? 0)}
            </span>
          </p>
          <p>{route(path.nodes)}</p>
          <Facts
            of={[
              ["Links", <GoEach key="" kind="link" ids={path.links} />],
              ["Fibres", path.fibres && <GoEach kind="link" ids={path.fibres} />],
              ["Channels", path.channels?.join(", ")],
              ["SIDs", path.sids?.join(", ")],
              ["New lightpaths", path.new_lightpaths?.map((it) => route(it.nodes)).join("; ")],
            ]}
          />
        </div>
      ))}
    </>
  );
}
