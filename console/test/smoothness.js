// Measures the map at 3,000 nodes while it is moved at every frame. docs/performance.md has the figures.

import { drawn, lattice, launch, screenshot, serve, visit } from "./support.js";

const FRAMES = 120;

async function measure(browser, hasPositions) {
  const server = await serve(lattice(hasPositions));
  try {
    const start = performance.now();
    const { page } = await visit(browser, server);
    await drawn(page);
    const firstPicture = performance.now() - start;
    const session = await page.context().newCDPSession(page);
    await session.send("Performance.enable", { timeDomain: "threadTicks" });
    const busy = async () =>
      (await session.send("Performance.getMetrics")).metrics.find((it) => it.name === "TaskDuration").value;
    const whole = await browser.newBrowserCDPSession();
    const drawing = async () =>
      (await whole.send("SystemInfo.getProcessInfo")).processInfo.find((it) => it.type === "GPU").cpuTime;
    const before = [await busy(), await drawing()];
    const elapsed = await page.locator(".stage").evaluate(async (stage, frames) => {
      const [keys, start] = [["+", "ArrowLeft", "ArrowUp", "ArrowRight", "ArrowDown", "-"], performance.now()];
      for (let frame = 0; frame < frames; frame++) {
        stage.dispatchEvent(new KeyboardEvent("keydown", { key: keys[frame % keys.length] }));
        await new Promise(requestAnimationFrame);
      }
      return performance.now() - start;
    }, FRAMES);
    const [own, renderer] = [await busy(), await drawing()].map((now, at) =>
      (((now - before[at]) * 1000) / FRAMES).toFixed(1),
    );
    await screenshot(page, hasPositions ? "lattice-placed" : "lattice-laid-out");
    await page.close();
    return {
      positions: hasPositions,
      "first picture, s": (firstPicture / 1000).toFixed(1),
      "page's CPU a frame, ms": own,
      "GPU process's CPU a frame, ms": renderer,
      "frames a second": ((FRAMES * 1000) / elapsed).toFixed(1),
    };
  } finally {
    await server.stop();
  }
}

const browser = await launch();
console.table([await measure(browser, true), await measure(browser, false)]);
await browser.close();
