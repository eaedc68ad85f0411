// node browser.mjs FOLDER REQUEST   Run it in the folder of the page and its node_modules.
// Validates FOLDER/model.glb, and saves pictures there. The JSON REQUEST asks for those of the
// page's views, unlit, at `shares` of its time, or for those of viewer.js at `times`.
import { readFile, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { extname } from "node:path";

const require = createRequire(`${process.cwd()}/`);
const folder = process.argv[2];
const { shares, times, ...view } = JSON.parse(process.argv[3]);
const model = new Uint8Array(await readFile(`${folder}/model.glb`));
const { issues } = await require("gltf-validator").validateBytes(model);

const types = { ".html": "text/html", ".js": "text/javascript" };
const server = createServer(async (request, response) => {
  const path = `.${new URL(request.url, "http://localhost").pathname}`;
  const file = path === "./viewer.js" ? new URL(path, import.meta.url) : path;
  const body = path === "./empty.html" ? " " : await readFile(file).catch(() => null);
  response.writeHead(body ? 200 : 404, { "content-type": types[extname(path)] ?? "text/plain" });
  response.end(body);
});
await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));

const browser = await require("playwright-core").chromium.launch({
  executablePath: process.env.CHROMIUM,
  args: ["--enable-unsafe-swiftshader", "--disable-quic"], // WebGL with no graphics card
});
const errors = [];

async function open(path) {
  const page = await browser.newPage({ viewport: { width: 980, height: 560 } });
  page.on("pageerror", (error) => errors.push(String(error)));
  page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
  await page.route("**/favicon.ico", (route) => route.fulfill({ body: "" }));
  await page.goto(`http://127.0.0.1:${server.address().port}/${path}`);
  return page;
}

function save(name, index, url) {
  return writeFile(`${folder}/${name}-${index}.png`, url.split(",")[1], "base64");
}

async function playInViewer(three) {
  const page = await open("empty.html");
  const imports = {
    three: `./node_modules/${three}/build/three.module.js`,
    "three/addons/": `./node_modules/${three}/examples/jsm/`,
  };
  await page.addScriptTag({ type: "importmap", content: JSON.stringify({ imports }) });
  const urls = await page.evaluate(
    async (given) => (await import("./viewer.js")).pictures(...given),
    [`${folder}/model.glb`, times, view],
  );
  await Promise.all(urls.map((url, index) => save(three, index, url)));
}

async function playInPage() {
  const page = await open(`index.html?folder=${folder}`);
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
        const { color, map, vertexColors, alphaTest, side, onBeforeCompile } = each.material;
        each.material = new MeshBasicMaterial({ color, map, vertexColors, alphaTest, side });
        each.material.onBeforeCompile = onBeforeCompile;
      });
    }
  });
  for (const [index, share] of shares.entries()) {
    const pictures = await page.evaluate(async (share) => {
      const { views, show } = await import("./player.js");
      show(share);
      return Object.entries(views).map(([name, view]) => [name, view.canvas.toDataURL()]);
    }, share);
    await Promise.all(pictures.map(([name, url]) => save(name, index, url)));
  }
}

try {
  if (shares) await playInPage();
  for (const three of times ? ["three", "three-r150"] : []) await playInViewer(three);
} finally {
  await browser.close();
  server.close();
}
console.log(JSON.stringify({ issues, errors }));
