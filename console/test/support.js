// A real server and a real Chromium. PCE_BINARY and CHROMIUM say where they are.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { chromium } from "playwright-core";

const ROOT = join(import.meta.dirname, "../..");
const BINARY = process.env.PCE_BINARY ?? join(ROOT, "target/debug/pce");

export function launch() {
  const executablePath = process.env.CHROMIUM ?? execFileSync("which", ["chromium"]).toString().trim();
  return chromium.launch({ executablePath, args: ["--disable-quic", "--enable-unsafe-swiftshader"] });
}

/** Runs `pce`, and waits for the first line of `output` that gives its address. */
async function start(words, output, token) {
  const child = spawn(BINARY, [...words, "--pcep", "127.0.0.1:0"]);
  const exited = once(child, "exit");
  let said = "";
  child.stderr.on("data", (text) => (said += text));
  const address = await new Promise((resolve, reject) => {
    createInterface(child[output]).on("line", (line) => {
      const found = /"http":"([\d.:]+)"/.exec(line);
      if (found) resolve(found[1]);
    });
    exited.then(() => reject(new Error(`pce ended: ${said}`)), reject);
  });
  const api = async (method, route, body) => {
    const headers = { "content-type": "application/json", ...(token && { authorization: `Bearer ${token}` }) };
    const response = await fetch(`http://${address}/api/v1/${route}`, { method, headers, body: JSON.stringify(body) });
    if (!response.ok) throw new Error(`${method} ${route}: ${await response.text()}`);
    return response.status === 204 ? null : response.json();
  };
  return { address, url: `http://${address}/`, api, stop: () => (child.kill("SIGKILL"), exited) };
}

export const demo = (...flags) => start(["demo", "--json", "--http", "127.0.0.1:0", ...flags], "stdout");

export async function serve(topology, { config = "", address = "127.0.0.1:0", token } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "pce-console-"));
  writeFileSync(join(folder, "network.json"), JSON.stringify(topology));
  writeFileSync(join(folder, "pce.toml"), `topology = "network.json"\n${config}`);
  const words = ["serve", "--config", join(folder, "pce.toml"), "--http", address, "--log-format", "json"];
  return start(words, "stderr", token).finally(() => rmSync(folder, { recursive: true }));
}

/** Opens the console. `faults` gathers exceptions, breaches of the policy, and requests to other hosts. */
export async function visit(browser, server, { hash = "", ...options } = {}) {
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 }, ...options });
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on("console", (message) => /Content Security Policy/i.test(message.text()) && faults.push(message.text()));
  page.on("request", (request) => request.url().startsWith(server.url) || faults.push(request.url()));
  // This spares building the server after each change to the console.
  if (process.env.PCE_BUNDLE_FROM_DISK) {
    await page.route("**/console/*", (route) =>
      route.fulfill({ path: join(ROOT, "pce-server", new URL(route.request().url()).pathname) }),
    );
  }
  await page.goto(server.url + hash);
  return { page, faults };
}

export async function drawn(page) {
  await page.locator('.map[aria-busy="false"]').waitFor({ timeout: 120_000 });
  await page.evaluate(async () => {
    for (let frame = 0; frame < 4; frame++) await new Promise(requestAnimationFrame);
  });
}

export function screenshot(page, name) {
  mkdirSync(join(ROOT, "target/console"), { recursive: true });
  return page.screenshot({ path: join(ROOT, `target/console/${name}.png`) });
}

/** Clicks a node or a link, which is found as a user would: by moving the pointer until its name shows. */
export async function clickOnMap(page, name) {
  const point = await page.locator(".stage").evaluate(async (stage, name) => {
    const { left, top, right, bottom } = stage.getBoundingClientRect();
    const hits = [];
    for (let clientY = Math.ceil(top); clientY < bottom; clientY += 9) {
      for (let clientX = Math.ceil(left); clientX < right; clientX += 9) {
        stage.dispatchEvent(new MouseEvent("mousemove", { clientX, clientY }));
        await Promise.resolve();
        if (document.querySelector(".readout")?.textContent.split(" · ")[0] === name) hits.push([clientX, clientY]);
      }
    }
    return hits[hits.length >> 1];
  }, name);
  if (!point) throw new Error(`${name} is not on the map`);
  await page.mouse.click(...point);
}

/** How many pixels of the map, less its legend, have each of some of the style sheet's colours. */
export async function pixels(page, colours) {
  await drawn(page);
  const clip = await page.locator(".map").boundingBox();
  const png = await page.screenshot({ clip, mask: [page.locator(".legend, .segments")], maskColor: "#000" });
  const count = async ([text, colours]) => {
    const image = await createImageBitmap(new Blob([Uint8Array.from(atob(text), (it) => it.charCodeAt(0))]));
    const context = new OffscreenCanvas(image.width, image.height).getContext("2d");
    context.drawImage(image, 0, 0);
    const { data } = context.getImageData(0, 0, image.width, image.height);
    return colours.map((name) => {
      const wanted = parseInt(getComputedStyle(document.body).getPropertyValue(`--${name}`).trim().slice(1), 16);
      let found = 0;
      for (let at = 0; at < data.length; at += 4)
        found += ((data[at] << 16) | (data[at + 1] << 8) | data[at + 2]) === wanted;
      return found;
    });
  };
  return page.evaluate(count, [png.toString("base64"), colours]);
}

export async function eventually(what, check, seconds = 30) {
  for (const end = Date.now() + seconds * 1000; Date.now() < end;) {
    if (await check()) return;
    await new Promise((go) => setTimeout(go, 100));
  }
  throw new Error(`waited in vain for ${what}`);
}

/** A jittered lattice of 3,000 nodes and 5,890 links. */
export function lattice(hasPositions) {
  const [nodes, links] = [[], []];
  for (let n = 0; n < 3000; n++) {
    const [row, column] = [Math.floor(n / 60), n % 60];
    const position = { lat: 40 + row / 3 + Math.sin(n * n) / 9, lon: column / 1.5 + Math.cos(n * n) / 5 };
    nodes.push({ name: `n${n}`, ...(hasPositions && position) });
    for (const other of [column > 0 && n - 1, row > 0 && n - 60]) {
      if (other !== false) links.push({ from: `n${other}`, to: `n${n}`, bandwidth: "100G" });
    }
  }
  return { nodes, links };
}
