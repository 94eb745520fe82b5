// The console in Chromium, against the built server. Screenshots are left in target/console.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { clickOnMap, demo, drawn, eventually, lattice, launch, pixels, screenshot, serve, visit } from "./support.js";

// The busy demo starts first and is tested last, as its first cut comes after a minute.
let browser, busy;
before(async () => ([browser, busy] = await Promise.all([launch(), demo()])));
after(() => Promise.all([browser.close(), busy.stop()]));

/** Two ways from a to d, of which that via b is shorter, and a spur. It has no positions. */
const SQUARE = {
  links: [
    ["a", "b", 10],
    ["b", "d", 10],
    ["a", "c", 20],
    ["c", "d", 20],
    ["d", "e", 10],
  ].map(([from, to, igp_metric]) => ({ from, to, igp_metric, bandwidth: "10G" })),
};

const MARKS = ["working", "backup", "fibre", "backup-fibre"];

const book = (server, name, to = "d", bandwidth = "1G") =>
  server.api("POST", "lsps", { name, from: "a", to, bandwidth, install: false });

async function open(t, starting, options) {
  const server = await starting;
  t.after(server.stop);
  const { page, faults } = await visit(browser, server, options);
  t.after(() => page.close().then(() => assert.deepEqual(faults, [])));
  const press = (name) => page.getByRole("button", { name, exact: true }).first().click();
  const tab = (name) => page.getByRole("tab", { name }).click();
  const [panel, table] = [page.getByRole("complementary"), page.getByRole("tabpanel")];
  return { server, page, panel, table, press, tab };
}

const shows = (place, text) => place.getByText(text).first().waitFor();

test("a protected service shows both its paths and the fibres under them", async (t) => {
  const { server, page, panel, table, press, tab } = await open(t, demo("--still"), { colorScheme: "light" });
  const find = async () => (await server.api("GET", "lsps?name=cloud-madrid-munich")).items[0];
  await eventually("its lightpaths", async () => (await find()).state === "up");
  assert.deepEqual(await pixels(page, MARKS), [0, 0, 0, 0]);
  await screenshot(page, "overview");

  await page.getByRole("searchbox").fill("CLOUD");
  await eventually("one row", async () => (await table.locator("tbody tr").count()) === 1);
  await table.getByRole("link").click();
  await page.getByRole("searchbox").fill("");
  const { paths } = await find();
  assert.equal(paths.length, 2);
  for (const path of paths) await shows(panel, path.nodes.join(" › "));
  await shows(panel, "It is on a shortest path");
  await shows(panel.locator(".history"), "created");
  for (const found of await pixels(page, MARKS)) assert.ok(found > 200, `${found} pixels`);
  await screenshot(page, "service");
  await press("Dark theme");
  // The selection and the theme outlast the page.
  await page.reload();
  await shows(panel, "Backup");
  const [sea, working] = await pixels(page, ["sea", "working"]);
  assert.ok(sea > 10_000 && working > 200);
  await screenshot(page, "service-dark");

  const [fibre] = paths[0].fibres;
  await page.keyboard.press("Escape");
  await press("Optical");
  await tab("Spectrum");
  await drawn(page);
  await clickOnMap(page, fibre);
  const link = await server.api("GET", `links/${fibre}`);
  assert.ok((await panel.locator(".spectrum").textContent()).includes(`${link.from}: ${link.forward.lit.join(", ")};`));
  await shows(panel.getByRole("region", { name: "What if" }), "cloud-madrid-munich");
  assert.equal(await table.locator(".spectrum").count(), 40);
  assert.ok((await pixels(page, ["detour"]))[0] > 200);
  await screenshot(page, "fibre");

  await tab("Sessions");
  await eventually("the routers", async () => (await table.getByText("127.0.0.1").count()) === 24);
  await page.getByRole("searchbox").fill("lisbon");
  await eventually("one of them", async () => (await table.locator("tbody tr").count()) === 1);
  await tab("Feeds");
  await shows(table, "No BGP-LS or OSPF feed");
  await tab("Holds");
  await shows(table, "Nothing is held");
});

test("two clicks give a path, and bad input is shown beside its field", async (t) => {
  const { server, page, panel, press } = await open(t, demo("--still"));
  await drawn(page);
  await clickOnMap(page, "lisbon");
  await shows(panel, "Click another node");
  await clickOnMap(page, "warsaw");
  const { paths } = await server.api("POST", "paths", { from: "lisbon", to: "warsaw" });
  await shows(panel, paths[0].nodes.join(" › "));

  for (const [label, wrong, right, cause] of [
    ["Bandwidth", "fast", "3G", /fast/],
    ["To", "warsow", "warsaw", /warsaw/],
    ["Most delay, µs", "soon", "", /soon/],
    ["Exclude nodes", "paris, berlim", "paris", /berlin/],
    ["Name of the LSP", "", "video", /missing/],
  ]) {
    const field = panel.getByLabel(label, { exact: true });
    await field.fill(wrong);
    await press("Create LSP");
    await shows(field.locator("..").getByRole("alert"), cause);
    assert.equal(await field.getAttribute("aria-invalid"), "true");
    if (label === "To") await screenshot(page, "bad-input");
    await field.fill(right);
  }
  await press("Create LSP");
  await shows(panel.getByRole("heading"), /video\s+up/);
  const [lsp] = (await server.api("GET", "lsps?name=video")).items;
  assert.equal(lsp.bandwidth, 3e9);
  assert.ok(!lsp.paths[0].nodes.includes("paris"));
});

test("a link is asked about, drained and put back", async (t) => {
  const { server, page, panel, table, press, tab } = await open(t, serve(SQUARE));
  const { id } = await book(server, "voice");
  await book(server, "spur", "e", "8.5G");
  const route = async () => (await server.api("GET", `lsps/${id}`)).paths[0].nodes.join("");
  await eventually("a full link to turn red", async () => (await pixels(page, ["load-4"]))[0] > 100);
  await clickOnMap(page, "d-e");
  await shows(panel, "1 LSP lost");
  await clickOnMap(page, "a-b");
  await shows(panel, "2 LSPs rerouted");
  assert.equal(await route(), "abd");

  await panel.getByLabel("For", { exact: true }).fill("a while");
  await press("Drain");
  await panel.getByLabel("For", { exact: true }).locator("..").getByRole("alert").waitFor();
  await panel.getByLabel("For", { exact: true }).fill("2h");
  await press("Drain");
  await shows(panel.getByRole("heading"), "drained");
  await eventually("it to move", async () => (await route()) === "acd");
  await screenshot(page, "drain");
  await table.getByRole("link", { name: "voice" }).click();
  await shows(panel.locator(".reasons"), /drained/);
  await shows(panel.locator(".history"), /drain/);
  await page.goBack();
  await shows(panel, "No LSP would change");
  await press("Undo");
  await shows(panel.getByRole("heading"), /a-b\s+up/);
  await panel.getByRole("button", { name: "Undo" }).waitFor({ state: "detached" });
  await shows(panel, "No LSP would change");

  await panel.getByLabel("Start, if not now").fill(`${new Date().getFullYear() + 2}-01-31T22:00`);
  await press("Drain");
  await tab("Drains");
  await shows(table, "scheduled");
  await tab("Risks");
  await press("Rank every single failure");
  await shows(table, "link d-e");
});

test("a what-if shows the LSPs of other domains that it hits", async (t) => {
  const { page, panel } = await open(t, serve(SQUARE));
  const segments = [{ id: 1, from: "10.1.0.1", to: "10.3.0.4", bandwidth: 4e9 }];
  await page.route("**/what-if", async (route) => {
    const json = await (await route.fetch()).json();
    assert.deepEqual(json.segments, []);
    await route.fulfill({ json: { ...json, segments } });
  });
  await drawn(page);
  await clickOnMap(page, "a-b");
  await shows(panel, "1 LSP of other domains would be hit");
  await shows(panel, "10.1.0.1 to 10.3.0.4, 4 Gbit/s");
  assert.equal(await panel.getByText("No LSP would change").count(), 0);
});

test("a feed is listed, and an LSP is resized and deleted", async (t) => {
  const config = `[bgp_ls]\nlisten = "127.0.0.1:0"\nasn = 65001\nrouter_id = "10.0.0.9"
    [[bgp_ls.neighbor]]\naddress = "127.0.0.2"\nasn = 65001\npassive = true`;
  const feeding = await open(t, serve(SQUARE, { config }));
  await feeding.tab("Feeds");
  await shows(feeding.table, "127.0.0.2");

  const { server, page, panel, table, press } = await open(t, serve(SQUARE));
  await book(server, "voice");
  await table.getByRole("link", { name: "voice" }).click();
  await panel.getByLabel("New bandwidth").fill("4G");
  await press("Move to the best path");
  await shows(table, "4 Gbit/s");
  page.once("dialog", (dialog) => dialog.accept());
  await press("Delete");
  await shows(table, "There are no LSPs");
  await shows(panel.locator(".history"), "removed");
});

test("names that are HTML stay text", async (t) => {
  const html = `<img src=x onerror="document.title='run'"><b id=made>&amp;</b>`;
  const links = [
    { id: `${html}/?#%`, from: "a", to: html },
    { from: html, to: "constructor" },
    { from: "constructor", to: "__proto__" },
  ];
  const { server, page, panel, table, tab } = await open(t, serve({ links }));
  await drawn(page);
  await book(server, html, "__proto__");
  const isText = async (place) => {
    await shows(place, html);
    assert.equal(await page.locator("main img, #made").count(), 0);
  };
  await table.getByRole("link", { name: html }).click();
  await isText(panel.getByRole("heading"));
  await isText(panel.locator(".history"));
  await screenshot(page, "html");
  await clickOnMap(page, links[0].id);
  await isText(panel.getByRole("region", { name: "What if" }));
  await isText(panel.getByRole("region", { name: "LSPs on it" }));
  for (const name of ["Links", "Nodes", "Events"]) {
    await tab(name);
    await isText(table);
  }
  assert.equal(await page.title(), "pce");
  assert.match(
    (await fetch(server.url)).headers.get("content-security-policy"),
    /^default-src 'none'; script-src 'self';/,
  );
});

test("the keyboard is enough", async (t) => {
  const { page, panel, table } = await open(t, serve(SQUARE));
  const keys = async (...all) => {
    for (const key of all) await page.keyboard.press(key);
  };
  const [whole] = await pixels(page, ["load-0"]);
  await keys("m", ...Array(20).fill("ArrowRight"));
  assert.ok((await pixels(page, ["load-0"]))[0] < whole / 10);
  await keys("0");
  assert.ok((await pixels(page, ["load-0"]))[0] > whole * 0.9);

  await keys("p");
  await page.locator("aside:focus").waitFor();
  await keys("Tab", "Tab", "a", "Tab", "d", "Enter");
  await shows(panel, "a › b › d");
  await keys("Shift+Tab", "Shift+Tab", "Escape");
  await shows(panel, "Click a link");
  await keys("/", "Shift+Tab", "ArrowRight", "/", "c", "-", "d");
  await eventually("one row", async () => (await table.locator("tbody tr").count()) === 1);
  await keys(...Array(8).fill("Tab"), "Enter");
  await shows(panel.getByRole("heading"), "c-d");
});

test("it says when the server is gone, and carries on when it is back", async (t) => {
  const { server, page, table } = await open(t, serve(SQUARE));
  await book(server, "old");
  await shows(table, "old");
  await server.stop();
  await shows(page.getByRole("alert"), "The server is gone");
  await shows(table, "old");
  await screenshot(page, "gone");
  const again = await serve(SQUARE, { address: server.address });
  t.after(again.stop);
  await book(again, "new");
  await shows(table, "new");
  assert.equal(await page.getByRole("alert").count(), 0);
});

test("it asks for a token, and sends it with the event stream too", async (t) => {
  const [token, viewer] = ["operator-0123456789", "viewer-0123456789"];
  const entry = (role, token) => `[[http.token]]\nname = "${role}"\nrole = "${role}"\ntoken = "${token}"\n`;
  const config = entry("operator", token) + entry("read-only", viewer);
  const { server, page, panel, table, press, tab } = await open(t, serve(SQUARE, { config, token }), {
    hash: "#link=a-b",
  });
  await page.getByLabel("Token").fill("wrong");
  await press("Sign in");
  await shows(page.getByRole("alert"), "not known");
  await page.getByLabel("Token").fill(viewer);
  await press("Sign in");
  await shows(panel, "No LSP would change");
  await tab("Events");
  await book(server, "voice");
  await shows(table, "voice");
  await press("Drain");
  await shows(panel.getByRole("alert"), "read-only");
  await press("Sign out");
  await page.getByLabel("Token").waitFor();
});

test("3,000 nodes with no positions are laid out and searched", async (t) => {
  const { page, panel, table, tab } = await open(t, serve(lattice(false)));
  for (const found of await pixels(page, ["node", "load-0"])) assert.ok(found > 1000, `${found} pixels`);
  await screenshot(page, "large");
  await tab("Links");
  await page.getByRole("searchbox").fill("n2998-n2999");
  await table.getByRole("link", { name: "n2998-n2999" }).click();
  await shows(panel, "No LSP would change");
});

test("the demo has arriving traffic, and a cut that moves a service and is repaired", async (t) => {
  const { server, page, table, tab } = await open(t, busy);
  await tab("Events");
  await shows(table, /customer-\d+/);
  const find = async () => (await server.api("GET", "lsps?name=research-milan-copenhagen")).items[0];
  const history = async () => (await server.api("GET", `lsps/${(await find()).id}/history`)).items;
  await eventually("the cut", async () => (await history()).some((it) => it.change === "path"), 120);
  await eventually("the service", async () => (await find()).state === "up");
  await eventually("the repair", async () => (await server.api("GET", "links/fibre-zurich-milan")).up, 60);
  await drawn(page);
  await screenshot(page, "busy");
});
