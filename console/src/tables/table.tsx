/** A table that can be searched and sorted, and shows its rows a page at a time. */

import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";

/** A heading, the value that is searched and sorted by, and how to show it if not as that value. */
export type Column<T> = [string, (row: T) => string | number | null | undefined, ((row: T) => ComponentChildren)?];

export const PAGE = 100;

interface Props<T> {
  rows: T[];
  columns: Column<T>[];
  id: (row: T) => string | number;
  search: string;
  /** What to say if there are no rows at all. */
  empty: string;
  /** For rows that the server pages: how many it has, and the way to get more. */
  rest?: { total: number; more?: () => void };
}

const collator = new Intl.Collator("en", { numeric: true });

export function Table<T>({ rows, columns, id, search, empty, rest }: Props<T>) {
  const [[sorted, sign], setOrder] = useState([-1, 1]);
  const [limit, setLimit] = useState(PAGE);
  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  const found = rows.filter((row) =>
    words.every((word) =>
      columns.some(([, value]) =>
        String(value(row) ?? "")
          .toLowerCase()
          .includes(word),
      ),
    ),
  );
  const by = columns[sorted]?.[1];
  if (by) {
    found.sort((a, b) => {
      const [x, y] = [by(a) ?? "", by(b) ?? ""];
      return sign * (typeof x === "number" && typeof y === "number" ? x - y : collator.compare(String(x), String(y)));
    });
  }
  if (found.length === 0) return <p class="quiet empty">{rows.length === 0 ? empty : "Nothing matches."}</p>;
  const shown = rest ? found : found.slice(0, limit);
  const { total, more } = rest ?? { total: found.length, more: () => setLimit(2 * limit) };
  return (
    <>
      <table>
        <thead>
          <tr>
            {columns.map(([heading], at) => (
              <th key={heading} aria-sort={at !== sorted ? undefined : sign > 0 ? "ascending" : "descending"}>
                <button onClick={() => setOrder([at, at === sorted ? -sign : 1])}>{heading}</button>
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {shown.map((row) => (
            <tr key={id(row)}>
              {columns.map(([heading, value, show]) => (
                <td key={heading}>{(show ?? value)(row)}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      {shown.length < total && (
        <p class="quiet empty">
          {shown.length} of {total.toLocaleString("en")} {more && <button onClick={more}>Show more</button>}
        </p>
      )}
    </>
  );
}
