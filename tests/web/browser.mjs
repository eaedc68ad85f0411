// node browser.mjs FOLDER SHARE...   Run it in the folder of the page and its node_modules.
// Validates FOLDER/model.glb, and saves each view of the page, unlit, at each share of its time.
import { readFile, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { extname } from "node:path";

const require = createRequire(`${process.cwd()}/`);
const [folder, ...shares] = process.argv.slice(2);
const model = new Uint8Array(await readFile(`${folder}/model.glb`));
const { issues } = await require("gltf-validator").validateBytes(model);

const types = { ".html": "text/html", ".js": "text/javascript" };
const server = createServer(async (request, response) => {
  const path = `.${new URL(request.url, "http://localhost").pathname}`;
  const body = await readFile(path).catch(() => null);
  response.writeHead(body ? 200 : 404, { "content-type": types[extname(path)] ?? "text/plain" });
  response.end(body);
});
await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));

const browser = await require("playwright-core").chromium.launch({
  executablePath: process.env.CHROMIUM,
  args: ["--enable-unsafe-swiftshader", "--disable-quic"], // WebGL with no graphics card
});
const errors = [];
try {
  const page = await browser.newPage({ viewport: { width: 980, height: 560 } });
  page.on("pageerror", (error) => errors.push(String(error)));
  page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
  await page.goto(`http://127.0.0.1:${server.address().port}/index.html?folder=${folder}`);
  await page.evaluate(async () => {
    const { views, show } = await import("./player.js");
    views.morph.renderer.setAnimationLoop(null);
    show(0.5);
  });
  await page.screenshot({ path: `${folder}/page.png` });
  await page.evaluate(async () => {
    const { MeshBasicMaterial } = await import("three");
    const { views } = await import("./player.js");
    for (const { scene } of Object.values(views)) {
      scene.traverse((each) => {
        if (!each.isMesh) return;
        const { color, map, vertexColors, transparent, side, onBeforeCompile } = each.material;
        each.material = new MeshBasicMaterial({ color, map, vertexColors, transparent, side });
        each.material.onBeforeCompile = onBeforeCompile;
      });
    }
  });
  for (const [index, share] of shares.entries()) {
    const pictures = await page.evaluate(async (share) => {
      const { views, show } = await import("./player.js");
      show(share);
      return Object.entries(views).map(([name, view]) => [name, view.canvas.toDataURL()]);
    }, Number(share));
    for (const [name, url] of pictures) {
      await writeFile(`${folder}/${name}-${index}.png`, url.split(",")[1], "base64");
    }
  }
} finally {
  await browser.close();
  server.close();
}
console.log(JSON.stringify({ issues, errors }));
