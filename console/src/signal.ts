import { useEffect, useState } from "preact/hooks";

/** A value that components can follow. */
export class Signal<T> {
  private readonly listeners = new Set<(value: T) => void>();

  constructor(public value: T) {}

  set(value: T): void {
    if (value === this.value) return;
    this.value = value;
    this.listeners.forEach((listener) => listener(value));
  }

  /** Returns the way to stop. */
  follow(listener: (value: T) => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }
}

export function useSignal<T>(signal: Signal<T>): T {
  const [, setSeen] = useState(signal.value);
  useEffect(() => {
    setSeen(signal.value);
    return signal.follow(setSeen);
  }, [signal]);
  return signal.value;
}
