/** Following the server: its events, whether it is there, and when to read things again. */

import { Problem, open, token } from "./api";
import { Signal } from "./signal";
import type { Status } from "./types";

export interface Event {
  number: number;
  time: Date;
  kind: string;
  data: Record<string, unknown>;
}

export type Connection = { state: "connecting" | "live" } | { state: "locked" | "gone"; since: Date; problem: Problem };

const KEPT_EVENTS = 1000;
/** Events are gathered for so long before anything is read again. */
const GATHER_MS = 400;
/** Holds, feeds and counters change with no event. */
const POLL_MS = 5000;
const RETRY_MS = 2000;

export const connection = new Signal<Connection>({ state: "connecting" });
export const status = new Signal<Status | null>(null);
/** Newest first. */
export const events = new Signal<Event[]>([]);
/** These count the times that anything, or the topology, may have changed. */
export const revision = new Signal(0);
export const topologyRevision = new Signal(0);

let gathered: Event[] = [];
let topologyChanged = false;
let timer: number | undefined;
let count = 0;

export function refresh(): void {
  clearTimeout(timer);
  timer = undefined;
  if (gathered.length > 0) events.set([...gathered.reverse(), ...events.value].slice(0, KEPT_EVENTS));
  gathered = [];
  if (document.hidden) return;
  if (topologyChanged) topologyRevision.set(topologyRevision.value + 1);
  topologyChanged = false;
  revision.set(revision.value + 1);
}

function receive(block: string): void {
  const field = (name: string) =>
    block
      .split("\n")
      .find((line) => line.startsWith(`${name}:`))
      ?.slice(name.length + 1)
      .trim();
  const [kind, data] = [field("event"), field("data")];
  if (kind === undefined || data === undefined) return;
  gathered.push({ number: ++count, time: new Date(), kind, data: JSON.parse(data) as Event["data"] });
  topologyChanged ||= kind === "topology" || kind === "lost";
  timer ??= window.setTimeout(refresh, GATHER_MS);
}

async function readStatus(): Promise<void> {
  const response = await open("GET", "status", undefined, AbortSignal.timeout(2 * POLL_MS));
  status.set((await response.json()) as Status);
}

/** Reads the stream until it ends. EventSource would do, but it cannot send a token. */
async function listen(): Promise<void> {
  const stop = new AbortController();
  // A stream whose server has vanished stays open, so only a question can tell.
  const poll = setInterval(() => {
    readStatus().then(refresh, (error: unknown) => stop.abort(error));
  }, POLL_MS);
  const forget = token.follow(() => stop.abort());
  try {
    await readStatus();
    const { body } = await open("GET", "events", undefined, stop.signal);
    const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
    connection.set({ state: "live" });
    topologyChanged = true;
    refresh();
    for (let rest = ""; ;) {
      const chunk = await reader?.read();
      if (!chunk || chunk.done) return;
      const blocks = (rest + chunk.value).split("\n\n");
      rest = blocks.pop() ?? "";
      blocks.forEach(receive);
    }
  } finally {
    clearInterval(poll);
    forget();
    stop.abort();
  }
}

function tokenChange(): Promise<void> {
  return new Promise((resolve) => {
    const forget = token.follow(() => {
      forget();
      resolve();
    });
  });
}

export async function follow(): Promise<never> {
  document.addEventListener("visibilitychange", refresh);
  for (;;) {
    const used = token.value;
    const problem = Problem.of(await listen().catch((error: unknown) => error));
    if (used !== token.value) continue;
    const before = connection.value;
    const since = before.state === "gone" ? before.since : new Date();
    connection.set({ state: problem.status === 401 ? "locked" : "gone", since, problem });
    await (problem.status === 401 ? tokenChange() : new Promise((go) => setTimeout(go, RETRY_MS)));
  }
}
