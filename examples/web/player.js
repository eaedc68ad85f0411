// Plays what export.py wrote in two ways: the .glb by itself, and the atlas on the same mesh.
import * as THREE from "three";
import { OrbitControls } from "three/addons/controls/OrbitControls.js";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";

const folder = new URLSearchParams(location.search).get("folder") ?? "example";
const SIZE = 400;

// Slides the two cells round the present time toward each other, and fades between them.
const ATLAS_SHADER = /* glsl */ `
  uniform sampler2D flow;
  uniform vec2 grid;       // columns and rows
  uniform float strength;  // from the flow's JSON
  uniform float cell;      // the time, counted in cells

  vec4 inCell(sampler2D atlas, float index, vec2 uv) {
    float row = floor((index + 0.5) / grid.x);
    vec2 corner = vec2(index - row * grid.x, grid.y - 1.0 - row);
    vec2 margin = 0.5 * grid / vec2(textureSize(atlas, 0));  // half a pixel keeps the next cell out
    return texture2D(atlas, (corner + clamp(uv, margin, 1.0 - margin)) / grid);
  }

  vec4 played(sampler2D colors, vec2 uv) {
    float t = fract(cell), a = floor(cell), b = ceil(cell);
    vec2 shiftA = (2.0 * inCell(flow, a, uv).rg - 1.0) * strength;
    vec2 shiftB = (2.0 * inCell(flow, b, uv).rg - 1.0) * strength;
    return mix(inCell(colors, a, uv - t * shiftA), inCell(colors, b, uv + (1.0 - t) * shiftB), t);
  }
`;

async function loadAtlas(name, colorSpace) {
  const layout = await (await fetch(`${folder}/${name}.json`)).json();
  const texture = await new THREE.TextureLoader().loadAsync(`${folder}/${layout.images[0]}`);
  Object.assign(texture, { colorSpace, generateMipmaps: false, minFilter: THREE.LinearFilter });
  return { ...layout, texture };
}

function atlasMaterial(colors, flow, cell) {
  const material = new THREE.MeshStandardMaterial({ map: colors.texture, roughness: 0.5 });
  material.onBeforeCompile = (shader) => {
    Object.assign(shader.uniforms, {
      flow: { value: flow.texture },
      grid: { value: new THREE.Vector2(flow.columns, flow.rows) },
      strength: { value: flow.strength },
      cell,
    });
    // glTF counts V down from the top, and the atlas counts it up as Blender does.
    const lookUp = "diffuseColor *= played(map, vec2(vMapUv.x, 1.0 - vMapUv.y));";
    shader.fragmentShader =
      ATLAS_SHADER + shader.fragmentShader.replace("#include <map_fragment>", lookUp);
  };
  return material;
}

async function makeView(id) {
  const model = await new GLTFLoader().loadAsync(`${folder}/model.glb`);
  const mixer = new THREE.AnimationMixer(model.scene);
  const action = mixer.clipAction(model.animations[0]).play();
  const canvas = document.getElementById(id);
  const renderer = new THREE.WebGLRenderer({ canvas, antialias: true, alpha: true });
  renderer.setPixelRatio(devicePixelRatio);
  renderer.setSize(SIZE, SIZE);
  const camera = new THREE.PerspectiveCamera(35, 1, 0.1, 100);
  camera.position.z = 5;
  new OrbitControls(camera, canvas);
  const sky = new THREE.AmbientLight("white", 1.2);
  const sun = new THREE.DirectionalLight("white", 2.2);
  sun.position.set(-2, 3, 4);
  const scene = new THREE.Scene().add(model.scene, sky, sun);

  function draw(share) {
    action.time = share * action.getClip().duration;
    mixer.update(0);
    renderer.render(scene, camera);
  }
  return { canvas, scene, renderer, draw };
}

export const views = { morph: await makeView("morph"), atlas: await makeView("atlas") };
const colors = await loadAtlas("color", THREE.SRGBColorSpace);
const flow = await loadAtlas("flow", THREE.NoColorSpace);
const cell = { value: 0 };
views.atlas.scene.traverse((each) => {
  if (each.isMesh) {
    each.visible = each.geometry.hasAttribute("uv"); // The layers of paint have no UVs.
    each.material = atlasMaterial(colors, flow, cell);
    delete each.geometry.morphAttributes.color;
  }
});

// Draws both views at a share of the animation, from 0 to 1.
export function show(share) {
  cell.value = share * (colors.frames.length - 1);
  Object.values(views).forEach((view) => view.draw(share));
}

const slider = document.getElementById("time");
let isHeld = false;
slider.addEventListener("input", () => (isHeld = true));
views.morph.renderer.setAnimationLoop((milliseconds) => {
  if (!isHeld) slider.value = (milliseconds / 1000 / colors.seconds) % 1;
  show(slider.valueAsNumber);
});
