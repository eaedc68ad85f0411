// Draws a .glb from above in even white light, with whichever three.js the page has mapped.
import * as THREE from "three";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";

// Returns a PNG, as a data URL, for each time in seconds.
export async function pictures(url, times, { width, size, sun = 0 }) {
  const model = await new GLTFLoader().loadAsync(url);
  const mixer = new THREE.AnimationMixer(model.scene);
  const action = mixer.clipAction(model.animations[0]).play();
  const renderer = new THREE.WebGLRenderer({ antialias: true, alpha: true });
  if (THREE.REVISION < 152) {
    Object.assign(renderer, { outputEncoding: 3001, useLegacyLights: false }); // 3001 is sRGB
  }
  renderer.setSize(size, size);
  const half = width / 2;
  const camera = new THREE.OrthographicCamera(-half, half, half, -half, 0.1, 100);
  camera.position.y = 5;
  camera.rotation.x = -Math.PI / 2;
  const lamp = new THREE.DirectionalLight("white", sun);
  lamp.position.set(-1, 2, -1);
  const sky = new THREE.AmbientLight("white", Math.PI * (sun ? 0.4 : 1));
  const scene = new THREE.Scene().add(model.scene, sky, lamp);
  return times.map((time) => {
    action.time = time;
    mixer.update(0);
    renderer.render(scene, camera);
    return renderer.domElement.toDataURL();
  });
}
