/** The channels of a fibre: a row for each direction. */

import type { Link } from "./types";

export function Spectrum({ link }: { link: Link }) {
  const channels = link.channels ?? 0;
  const ways = [link.forward, link.reverse].flatMap((load) => (load?.lit ? [load.lit] : []));
  const text = ways
    .map((lit, way) => `from ${way === 0 ? link.from : link.to}: ${lit.join(", ") || "none"}`)
    .join("; ");
  const cells = (numbers: number[], way: number) =>
    numbers.map((n) => `M${n + 0.06} ${way + 0.06}h.88v.88h-.88z`).join("");
  const all = Array.from({ length: Math.min(channels, 384) }, (_, n) => n);
  return (
    <svg class="spectrum" viewBox={`0 0 ${all.length} ${ways.length}`} preserveAspectRatio="none" role="img">
      <title>{`Lit of ${channels} channels, ${text}`}</title>
      <path class="dark" d={ways.map((_, way) => cells(all, way)).join("")} />
      <path class="lit" d={ways.map(cells).join("")} />
    </svg>
  );
}
