/** What is selected, which the URL holds so that it can be shared, and what the map marks for it. */

import { useEffect } from "preact/hooks";
import { Signal } from "./signal";
import type { Path } from "./types";

export type Selection = Partial<Record<"lsp" | "link" | "node" | "srlg" | "from" | "to", string>>;

const read = (): Selection => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export const selection = new Signal(read());
addEventListener("hashchange", () => selection.set(read()));

export const href = (what: Selection) => `#${new URLSearchParams(what).toString()}`;

export function select(what: Selection): void {
  location.hash = href(what);
}

/** Later roles are drawn over earlier ones. */
export const ROLES = {
  "backup-fibre": "Fibres under the backup",
  fibre: "Fibres under the path",
  shortest: "Shortest path",
  detour: "Paths afterwards",
  backup: "Backup path",
  working: "Working path",
  chosen: "Selected",
};
export type Role = keyof typeof ROLES;

export interface Marks {
  nodes?: string[];
  links?: Partial<Record<Role, string[]>>;
}

export const marks = new Signal<Marks>({});

/** Marks things on the map for as long as the component is there. */
export function useMarks(wanted: Marks): void {
  const text = JSON.stringify(wanted);
  useEffect(() => {
    const own = JSON.parse(text) as Marks;
    marks.set(own);
    return () => {
      if (marks.value === own) marks.set({});
    };
  }, [text]);
}

/** The first path works, and the others back it up. */
export function pathMarks(paths: Path[]): NonNullable<Marks["links"]> {
  const links = (path: Path) => [...path.links, ...(path.ecmp_links ?? [])];
  return {
    working: paths.slice(0, 1).flatMap(links),
    backup: paths.slice(1).flatMap(links),
    fibre: paths[0]?.fibres,
    "backup-fibre": paths.slice(1).flatMap((path) => path.fibres ?? []),
  };
}
