/** Draining a link or a node, and undoing that. */

import { call, escape } from "../api";
import { type Field, Form, Refusal, type Values } from "../form";
import { count, time } from "../format";
import { Badge } from "../parts";
import { useAction, useList } from "../query";
import type { Drain, Link } from "../types";

const FIELDS: Field[] = [
  { name: "start", label: "Start, if not now", type: "datetime-local" },
  { name: "duration", label: "For", hint: "2h, or until undone" },
  { name: "note", label: "Note", wide: true },
];

export function Undo({ drain }: { drain: Drain }) {
  const action = useAction();
  return (
    <>
      <button onClick={() => action.run(() => call("DELETE", `drains/${drain.id}`))}>Undo</button>
      <Refusal action={action} />
    </>
  );
}

/** A link can also be drained by a mark, which has no window and is not listed. */
function Unmark({ link }: { link: Link }) {
  const action = useAction();
  return (
    <li>
      It is marked as drained.
      <button onClick={() => action.run(() => call("PATCH", `links/${escape(link.id)}`, { drained: false }))}>
        Undo
      </button>
      <Refusal action={action} />
    </li>
  );
}

export function Drains({ kind, id, link }: { kind: "links" | "nodes"; id: string; link?: Link }) {
  const [action, all] = [useAction(), useList<Drain>("drains").data];
  const ends = link ? [link.from, link.to] : [];
  const covers = (drain: Drain) => drain[kind].includes(id) || ends.some((node) => drain.nodes.includes(node));
  const own = all?.filter((drain) => drain.state !== "ended" && covers(drain));
  const submit = ({ start, ...rest }: Values) =>
    call("POST", "drains", { ...rest, [kind]: [id], start: start && (new Date(start).toJSON() ?? start) });
  return (
    <section aria-label="Drain">
      <h3>Drain</h3>
      <ul class="rows">
        {link?.drained && own?.every((drain) => drain.state !== "active") && <Unmark link={link} />}
        {own?.map((drain) => (
          <li key={drain.id}>
            <Badge state={drain.state} /> {[...drain.links, ...drain.nodes].join(", ")} <Undo drain={drain} />
            <p class="quiet">
              From {time(drain.start)} until {drain.end ? time(drain.end) : "undone"}; {count(drain.lsp_count, "LSP")}{" "}
              on it. {drain.note}
            </p>
          </li>
        ))}
      </ul>
      <Form fields={FIELDS} action={action} submit={submit}>
        <button class="primary">Drain</button>
      </Form>
    </section>
  );
}
