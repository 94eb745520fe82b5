import { useState } from "preact/hooks";
import type { Network } from "../network";
import { DrainList, Events, Feeds, Holds, Links, Lsps, Nodes, Risks, Sessions, Spectra } from "./lists";

const TABS = Object.entries({
  LSPs: Lsps,
  Links,
  Nodes,
  Spectrum: Spectra,
  Drains: DrainList,
  Risks,
  Sessions,
  Feeds,
  Holds,
  Events,
});

export function Tabs({ network }: { network: Network }) {
  const [[chosen, search], setView] = useState<[number, string]>([0, ""]);
  const [name, List] = TABS[chosen] ?? ["LSPs", Lsps];
  const onKeyDown = (event: KeyboardEvent) => {
    const next = { ArrowLeft: chosen + TABS.length - 1, ArrowRight: chosen + 1, Home: 0, End: TABS.length - 1 }[
      event.key
    ];
    if (next === undefined) return;
    event.preventDefault();
    setView([next % TABS.length, ""]);
    (event.currentTarget as HTMLElement).querySelectorAll("button")[next % TABS.length]?.focus();
  };
  return (
    <section class="tables" aria-label="Tables">
      <div class="bar">
        <div role="tablist" onKeyDown={onKeyDown}>
          {TABS.map(([text], at) => (
            <button
              key={text}
              role="tab"
              aria-selected={at === chosen}
              tabIndex={at === chosen ? 0 : -1}
              onClick={() => setView([at, ""])}
            >
              {text}
            </button>
          ))}
        </div>
        <input
          id="search"
          type="search"
          aria-label="Search the table"
          placeholder="Search  ( / )"
          value={search}
          onInput={(event) => setView([chosen, event.currentTarget.value])}
        />
      </div>
      <div role="tabpanel" aria-label={name} key={name}>
        <List search={search} network={network} />
      </div>
    </section>
  );
}
