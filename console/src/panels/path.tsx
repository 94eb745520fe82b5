/** Computing a path, and making an LSP of it. */

import { useEffect, useRef, useState } from "preact/hooks";
import { call } from "../api";
import { type Field, Form, type Values, list, numeric } from "../form";
import { LAYERS, type Network } from "../network";
import { Paths } from "../parts";
import { useAction } from "../query";
import { pathMarks, select, useMarks } from "../selection";
import type { Answer, Lsp } from "../types";

function request({ from, to, bandwidth, minimize, setup, layer, protection, ...values }: Values) {
  return {
    ...{ from, to, bandwidth, minimize, setup, layer },
    protection: protection && { disjoint: protection },
    max_delay_us: numeric(values.max_delay_us),
    exclude_nodes: list(values.exclude_nodes),
    exclude_links: list(values.exclude_links),
  };
}

export function PathPanel({ from, to, network }: { from: string; to: string; network: Network }) {
  const [answer, setAnswer] = useState<Answer>();
  const [action, box] = [useAction(), useRef<HTMLDivElement>(null)];
  useMarks({ nodes: answer?.paths.length ? [] : [from, to], links: pathMarks(answer?.paths ?? []) });
  useEffect(() => {
    if (from && to) box.current?.querySelector("form")?.requestSubmit();
  }, [from, to, box]);
  const submit = async (values: Values, button: string) => {
    if (button === "create") {
      const lsp = { ...request(values), name: values.name, install: values.install !== "no" };
      select({ lsp: String((await call<Lsp>("POST", "lsps", lsp)).id) });
    } else {
      setAnswer(undefined);
      setAnswer(await call<Answer>("POST", "paths", request(values)));
    }
  };
  const fields: Field[] = [
    { name: "from", label: "From", value: from, list: "nodes" },
    { name: "to", label: "To", value: to, list: "nodes" },
    { name: "bandwidth", label: "Bandwidth", hint: "10G" },
    {
      name: "protection",
      label: "Protection",
      choices: [
        ["", "None"],
        ["link", "Link-disjoint"],
        ["node", "Node-disjoint"],
        ["srlg", "SRLG-disjoint"],
      ],
    },
    {
      name: "minimize",
      label: "Minimise",
      choices: [
        ["", "TE metric"],
        ["igp", "IGP metric"],
        ["delay", "Delay"],
        ["hops", "Hops"],
      ],
    },
    { name: "max_delay_us", label: "Most delay, µs" },
    {
      name: "setup",
      label: "Setup",
      choices: [
        ["", "RSVP"],
        ["sr", "SR-MPLS"],
        ["srv6", "SRv6"],
      ],
    },
    {
      name: "layer",
      label: "Layer",
      choices: [...new Set(["psc", ...network.layers])].map((it) => [it, LAYERS[it] ?? it]),
    },
    { name: "exclude_nodes", label: "Exclude nodes", hint: "a, b" },
    { name: "exclude_links", label: "Exclude links", hint: "a-b, b-c" },
    { name: "name", label: "Name of the LSP" },
    {
      name: "install",
      label: "Install",
      choices: [
        ["", "On its router"],
        ["no", "Only book it"],
      ],
    },
  ];
  return (
    <div ref={box}>
      <h2>New path</h2>
      <Form fields={fields} action={action} submit={submit}>
        <button class="primary">Compute</button>
        <button value="create">Create LSP</button>
      </Form>
      <div role="status">
        {answer?.reason && <p class="error">No path: {answer.reason}</p>}
        <Paths paths={answer?.paths ?? []} />
        {answer?.paths.length && !answer.optimal ? <p class="quiet">This is not proven to be the best.</p> : null}
      </div>
    </div>
  );
}
