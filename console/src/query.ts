/** Reading from the server, and writing to it, from a component. */

import { useEffect, useRef, useState } from "preact/hooks";
import { Problem, get, getAll } from "./api";
import { connection, refresh, revision } from "./live";
import type { Signal } from "./signal";

export interface Query<T> {
  data?: T;
  problem?: Problem;
}

/** After a read, the server is left alone for this many times as long as the read took. */
const REST = 3;
const LONGEST_REST_MS = 3000;
/** The statuses of a server that is gone or busy. */
const PASSING = [0, 429, 502, 503, 504];

/**
 * Reads when `key` changes, and again at each change of `when`, one read at a time. While the
 * server is gone the last answer stays.
 */
export function useQuery<T>(key: string | null, read: () => Promise<T>, when: Signal<number> | null): Query<T> {
  const [result, setResult] = useState<Query<T> & { key?: string }>({});
  const latest = useRef(read);
  latest.current = read;
  useEffect(() => {
    if (key === null) return;
    let [wanted, busy, ended] = [false, false, false];
    const run = async () => {
      wanted = true;
      if (busy || (when && connection.value.state !== "live")) return;
      busy = true;
      while (wanted && !ended) {
        wanted = false;
        const start = performance.now();
        const next: Query<T> = await latest.current().then(
          (data) => ({ data }),
          (error: unknown) => ({ problem: Problem.of(error) }),
        );
        if (ended) return;
        const passes = next.problem !== undefined && PASSING.includes(next.problem.status);
        setResult((old) => (passes && old.key === key && old.data !== undefined ? old : { key, ...next }));
        const rest = passes ? LONGEST_REST_MS : Math.min(REST * (performance.now() - start), LONGEST_REST_MS);
        await new Promise((go) => setTimeout(go, rest));
        wanted ||= passes && when !== null && connection.value.state === "live";
      }
      busy = false;
    };
    void run();
    const forget = when?.follow(() => void run());
    return () => {
      ended = true;
      forget?.();
    };
  }, [key, when]);
  return result.key === key ? result : {};
}

export const useGet = <T>(route: string | null) => useQuery(route, () => get<T>(route ?? ""), revision);
export const useList = <T>(route: string | null) => useQuery(route, () => getAll<T>(route ?? ""), revision);

export interface Action {
  run: (work: () => Promise<unknown>) => void;
  busy: boolean;
  problem?: Problem;
}

/** Something that the user does, and why it was last refused. */
export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, "run">>({ busy: false });
  const run = (work: () => Promise<unknown>) => {
    if (state.busy) return;
    setState({ busy: true });
    void work()
      .then(
        () => setState({ busy: false }),
        (error: unknown) => setState({ busy: false, problem: Problem.of(error) }),
      )
      .then(refresh);
  };
  return { run, ...state };
}
