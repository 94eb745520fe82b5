/** The page. */

import { render } from "preact";
import { useEffect, useMemo } from "preact/hooks";
import { Problem, open, token } from "./api";
import { Form, type Values } from "./form";
import { time } from "./format";
import { connection, follow, status } from "./live";
import { MapView } from "./map/view";
import { useNetwork } from "./network";
import { Panel } from "./panels/panel";
import { useAction } from "./query";
import { select } from "./selection";
import { useSignal } from "./signal";
import { Tabs } from "./tables/tabs";
import { theme, toggleTheme } from "./theme";

const newPath = () => select({ from: "", to: "" });

const SHORTCUTS: Record<string, () => void> = {
  "/": () => document.getElementById("search")?.focus(),
  m: () => document.querySelector<HTMLElement>(".stage")?.focus(),
  p: newPath,
  Escape: () => select({}),
};

addEventListener("keydown", (event) => {
  const shortcut = SHORTCUTS[event.key];
  const isTyping = event.target instanceof HTMLElement && event.target.matches("input, select");
  if (!shortcut || isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  shortcut();
});

function SignIn() {
  useEffect(() => document.querySelector("input")?.focus(), []);
  const submit = async ({ token: given = "" }: Values) => {
    if (!/^[!-~]+$/.test(given)) throw new Problem(401, "a token is ASCII text with no spaces", "token");
    token.set(given);
    await open("GET", "status").catch((error: unknown) => {
      const { status, message } = Problem.of(error);
      throw new Problem(status, message, status === 401 ? "token" : undefined);
    });
  };
  return (
    <main class="sign-in">
      <h2>This server needs a token</h2>
      <p class="quiet">It is kept until this tab is closed.</p>
      <Form
        fields={[{ name: "token", label: "Token", type: "password", wide: true }]}
        action={useAction()}
        submit={submit}
      >
        <button class="primary">Sign in</button>
      </Form>
    </main>
  );
}

function Workplace() {
  const network = useNetwork();
  const names = useMemo(
    () => (
      <datalist id="nodes">
        {[...network.nodes.keys()].map((name) => (
          <option key={name} value={name} />
        ))}
      </datalist>
    ),
    [network.nodes],
  );
  return (
    <main class="workplace">
      <MapView network={network} />
      <Tabs network={network} />
      <Panel network={network} />
      {names}
    </main>
  );
}

function App() {
  const [link, server, dark] = [useSignal(connection), useSignal(status), useSignal(theme) === "dark"];
  const isSignedIn = useSignal(token) !== "" && link.state !== "locked";
  return (
    <div class={`page ${link.state}`}>
      <header>
        <h1>
          <img src="console/icon.svg" alt="" /> pce
        </h1>
        <span class={`badge ${link.state === "live" ? "good" : "warn"}`} role="status">
          {link.state}
        </span>
        <span class="quiet">{server?.version}</span>
        <nav>
          {link.state !== "locked" && (
            <button class="primary" onClick={newPath}>
              New path
            </button>
          )}
          <button onClick={toggleTheme}>{dark ? "Light" : "Dark"} theme</button>
          {isSignedIn && <button onClick={() => token.set("")}>Sign out</button>}
          <a href="console/licences.txt">Licences</a>
        </nav>
      </header>
      {link.state === "gone" && (
        <p class="banner" role="alert">
          {link.problem.status === 0 ? "The server is gone" : `The server refuses: ${link.problem.message}`}. What you
          see is as it was at {time(link.since)}. Trying again…
        </p>
      )}
      {link.state === "live" && server && server.duty !== "active" && (
        <p class="banner mild" role="status">
          This server's duty is {server.duty}
          {server.fault && `: ${server.fault}`}.
        </p>
      )}
      {link.state === "locked" ? <SignIn /> : <Workplace />}
    </div>
  );
}

render(<App />, document.body);
void follow();
