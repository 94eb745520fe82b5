// Builds the files that the server embeds. With --check, only compares them with those it has.

import { mkdirSync, readFileSync, readdirSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { build } from "esbuild";

process.chdir(import.meta.dirname);
const OUT = "../pce-server/console";

const { outputFiles, metafile } = await build({
  entryPoints: ["src/main.tsx", "src/layout.ts"],
  outdir: OUT,
  bundle: true,
  minify: true,
  target: "es2023",
  lineLimit: 500,
  legalComments: "none",
  banner: { js: "// Built from console/ by `npm run build`. The libraries' licences are in licences.txt." },
  metafile: true,
  write: false,
});

/** @param {string} name */
function licence(name) {
  const folder = `node_modules/${name}`;
  const { version, license } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
  const file = readdirSync(folder).find((file) => /^licen[sc]e/i.test(file));
  if (!file) throw new Error(`${name} has no licence file`);
  return `${name} ${version} (${license})\n\n${readFileSync(`${folder}/${file}`, "utf8").trim()}\n`;
}

const packages = Object.keys(metafile.inputs).flatMap(
  (path) => /^node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(path)?.[1] ?? [],
);
const preface = "The console includes these libraries. The map's outlines are Natural Earth's, in the public domain.\n";
/** @type {string[][]} */
const files = [
  ...outputFiles.map(({ path, text }) => [basename(path), text]),
  ...readdirSync("static").map((name) => [name, readFileSync(`static/${name}`, "utf8")]),
  ["licences.txt", [preface, ...[...new Set(packages)].sort().map(licence)].join(`\n${"-".repeat(80)}\n`)],
];

mkdirSync(OUT, { recursive: true });
for (const [name, text = ""] of files) {
  if (!process.argv.includes("--check")) {
    writeFileSync(`${OUT}/${name}`, text);
  } else if (readFileSync(`${OUT}/${name}`, "utf8") !== text) {
    console.error(`${OUT}/${name} is not what the source gives; run "npm run build" in console/`);
    process.exitCode = 1;
  }
}
