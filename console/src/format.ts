import type { Failure } from "./types";

export function rate(bps: number | null): string {
  if (bps === null) return "unlimited";
  const step = Math.min(4, Math.floor(Math.log10(Math.max(1, Math.abs(bps))) / 3));
  return `${Number((bps / 1000 ** step).toPrecision(4))} ${["", "k", "M", "G", "T"][step]}bit/s`;
}

export const percent = (share: number | null) => (share === null ? "–" : `${Math.round(share * 100)}%`);

export const delay = (us: number) => `${(us / 1000).toFixed(2)} ms`;

export function span(seconds: number): string {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86_400)} days`;
}

/** In the browser's zone, with the date unless it is today. */
export function time(when: string | Date): string {
  const date = new Date(when);
  const clock = date.toLocaleTimeString("en-GB");
  return date.toDateString() === new Date().toDateString() ? clock : `${date.toLocaleDateString("sv")} ${clock}`;
}

export const count = (n: number, noun: string) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

export const route = (nodes: string[]) => nodes.join(" › ");

export const failure = (it: Failure) => Object.entries(it).flat().join(" ");

export const plain = (value: unknown) => (typeof value === "string" ? value : JSON.stringify(value));
