/** Forms whose fields have the API's names, so that a refusal is shown beside the one at fault. */

import type { ComponentChildren } from "preact";
import { useEffect, useId, useRef } from "preact/hooks";
import type { Problem } from "./api";
import type { Action } from "./query";

export interface Field {
  name: string;
  label: string;
  /** The value at first. */
  value?: string;
  hint?: string;
  type?: "datetime-local" | "password";
  /** The ID of a list of suggestions. */
  list?: string;
  /** Values, each with its text. */
  choices?: [string, string][];
  wide?: boolean;
}

/** What was typed, without the fields that were left empty. */
export type Values = Partial<Record<string, string>>;

function Input({ field, error }: { field: Field; error?: string }) {
  const [id, box] = [useId(), useRef<HTMLDivElement>(null)];
  useEffect(() => {
    if (error) box.current?.querySelector<HTMLElement>("input, select")?.focus();
  }, [error, box]);
  const shared = { id, name: field.name, "aria-invalid": Boolean(error), "aria-describedby": error && `${id}-error` };
  return (
    <div class={field.wide ? "field wide" : "field"} ref={box}>
      <label for={id}>{field.label}</label>
      {field.choices ? (
        <select {...shared}>
          {field.choices.map(([value, text]) => (
            <option key={value} value={value}>
              {text}
            </option>
          ))}
        </select>
      ) : (
        <input
          {...shared}
          type={field.type}
          list={field.list}
          defaultValue={field.value}
          placeholder={field.hint}
          autocomplete="off"
          spellcheck={false}
        />
      )}
      {error && (
        <p class="error" role="alert" id={`${id}-error`}>
          {error}
        </p>
      )}
    </div>
  );
}

/** The detail, without the place in a body that the user never saw. */
function cause({ message, field }: Problem): string {
  const text = message.replace(/^line \d+, column \d+: /, "");
  return field && text.startsWith(`${field}: `) ? text.slice(field.length + 2) : text;
}

interface Props {
  fields: Field[];
  action: Action;
  /** `button` is the value of the one that was pressed. */
  submit: (values: Values, button: string) => Promise<unknown>;
  children: ComponentChildren;
}

export function Form({ fields, action, submit, children }: Props) {
  const { problem } = action;
  const culprit = fields.find(({ name }) => name === problem?.field?.split(/[.[]/)[0]);
  const onSubmit = (event: SubmitEvent) => {
    event.preventDefault();
    const entries = [...new FormData(event.currentTarget as HTMLFormElement)] as [string, string][];
    const values = Object.fromEntries(
      entries.map(([key, text]) => [key, text.trim()] as const).filter(([, text]) => text),
    );
    action.run(() => submit(values, (event.submitter as HTMLButtonElement | null)?.value ?? ""));
  };
  return (
    <form onSubmit={onSubmit} aria-busy={action.busy}>
      {fields.map((field) => (
        <Input key={field.name} field={field} error={problem && field === culprit ? cause(problem) : undefined} />
      ))}
      <div class="buttons wide">{children}</div>
      {!culprit && <Refusal action={action} />}
    </form>
  );
}

export function Refusal({ action: { problem } }: { action: Action }) {
  return problem ? (
    <p class="error wide" role="alert">
      {problem.message}
    </p>
  ) : null;
}

/** Text that is no number is sent as it is, for the server to say what is wrong with it. */
export const numeric = (text?: string) => (text !== undefined && /^\d+$/.test(text) ? Number(text) : text);

export const list = (text?: string) =>
  text
    ?.split(",")
    .map((item) => item.trim())
    .filter(Boolean);
