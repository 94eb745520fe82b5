/** Calls to the server, with the token if there is one. */

import { Signal } from "./signal";
import type { Page } from "./types";

/** A refusal (RFC 9457). The status is 0 if the server did not answer. */
export class Problem extends Error {
  constructor(
    readonly status: number,
    detail: string,
    readonly field?: string,
  ) {
    super(detail);
  }

  static of(error: unknown): Problem {
    return error instanceof Problem ? error : new Problem(0, "the server did not answer");
  }
}

/** It lasts as long as the tab. */
export const token = new Signal(sessionStorage.getItem("token") ?? "");
token.follow((value) => sessionStorage.setItem("token", value));

async function refusal(response: Response): Promise<Problem> {
  const body = (await response.json().catch(() => ({}))) as { detail?: string; field?: string };
  return new Problem(response.status, body.detail ?? `HTTP ${response.status}`, body.field);
}

/** The URL is relative, so that a proxy may serve pce under a prefix. */
export async function open(method: string, route: string, body?: unknown, signal?: AbortSignal) {
  const headers = new Headers();
  if (token.value) headers.set("authorization", `Bearer ${token.value}`);
  if (body !== undefined) headers.set("content-type", "application/json");
  const request = { method, headers, body: JSON.stringify(body), cache: "no-store", signal } as const;
  const response = await fetch(`api/v1/${route}`, request);
  if (!response.ok) throw await refusal(response);
  return response;
}

export async function call<T>(method: string, route: string, body?: unknown): Promise<T> {
  const response = await open(method, route, body, AbortSignal.timeout(120_000));
  return (response.status === 204 ? undefined : await response.json()) as T;
}

export const get = <T>(route: string) => call<T>("GET", route);

/** Every page of a list. */
export async function getAll<T>(route: string): Promise<T[]> {
  const first = `${route}${route.includes("?") ? "&" : "?"}limit=10000`;
  const items: T[] = [];
  for (let next: string | null = first; next !== null;) {
    const page: Page<T> = await get(next);
    items.push(...page.items);
    next = page.next === null ? null : `${first}&cursor=${page.next}`;
  }
  return items;
}

export const escape = encodeURIComponent;
