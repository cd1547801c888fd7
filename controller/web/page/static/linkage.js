// The linkage in 3D, in the base frame and in metres. It is drawn only when something has changed.
import { OrbitControls, THREE } from "nicegui-scene";

const COLOURS = { crank: 0x1f6fb2, conrod: 0x2a9073, steel: 0x8b97a3 };
const Y = new THREE.Vector3(0, 1, 0);
const vector = (x, y, z) => new THREE.Vector3(x, y, z);

/** The frame of a link that hangs on a driving arm: Rz(angle) Ry(twist) Rz(-gamma), at its tip. */
function linkFrame({ length, twist }, angle, gamma) {
  const next = new THREE.Matrix4();
  return new THREE.Matrix4()
    .makeRotationZ(angle)
    .multiply(next.makeTranslation(0, length, 0))
    .multiply(next.makeRotationY(twist))
    .multiply(next.makeRotationZ(-gamma));
}

function jointAngle({ k: [k1, k2, k3] }, theta) {
  return Math.atan2(k3 * Math.sin(theta), k1 * Math.cos(theta) - k2);
}

/** Where a point of the drum is, at the given angles of the crank and the conrod. */
export function place(geometry, [crank, conrod], point) {
  const frame = linkFrame(geometry.crank, crank, jointAngle(geometry, crank + conrod));
  return vector(...point).applyMatrix4(frame);
}

function rod(from, to, radius, color, opacity = 1) {
  const shape = new THREE.CylinderGeometry(radius, radius, from.distanceTo(to), 20);
  const material = new THREE.MeshLambertMaterial({ color, opacity, transparent: opacity < 1 });
  const mesh = new THREE.Mesh(shape, material);
  mesh.position.lerpVectors(from, to, 0.5);
  mesh.quaternion.setFromUnitVectors(Y, to.clone().sub(from).normalize());
  return mesh;
}

/** A bar along y, with a joint at its far end whose axis is twisted about the bar. */
function link({ length, twist }, size, color) {
  const tip = vector(0, length, 0);
  const axis = vector(Math.sin(twist), 0, Math.cos(twist)).multiplyScalar(0.11 * size);
  const group = new THREE.Group();
  group.matrixAutoUpdate = false;
  return group.add(
    rod(vector(0, 0, 0), tip, 0.04 * size, color),
    rod(tip.clone().sub(axis), tip.clone().add(axis), 0.07 * size, 0x47525e),
  );
}

export class LinkageView {
  /** Throws where the browser has no WebGL. Whatever is within `radius` of the origin is in view. */
  constructor(host, geometry, radius = 0) {
    this.geometry = geometry;
    this.renderer = new THREE.WebGLRenderer({ antialias: true, alpha: true });
    this.renderer.setPixelRatio(Math.min(devicePixelRatio, 2));
    this.canvas = host.appendChild(this.renderer.domElement);
    this.scene = new THREE.Scene();
    this.addLinks();
    this.addCamera(radius);
    this.frameMs = this.isAccelerated() ? 30 : 120;
    this.resizing = new ResizeObserver(() => this.resize(host.clientWidth, host.clientHeight));
    this.resizing.observe(host);
  }

  isAccelerated() {
    const gl = this.renderer.getContext();
    const names = gl.getExtension("WEBGL_debug_renderer_info");
    const name = names ? gl.getParameter(names.UNMASKED_RENDERER_WEBGL) : "";
    return !/swiftshader|llvmpipe|software|basic render/i.test(name);
  }

  addLinks() {
    const { crank, conrod, centre } = this.geometry;
    const size = conrod.length;
    const middle = vector(...centre);
    const half = vector(0, 0.36 * size, 0);
    this.links = {
      crank: link(crank, size, COLOURS.crank),
      conrod: link(conrod, size, COLOURS.conrod),
      drum: link(conrod, size, COLOURS.steel).add(
        rod(vector(0, middle.y, 0), middle, 0.03 * size, COLOURS.steel),
        rod(middle.clone().sub(half), middle.clone().add(half), 0.21 * size, 0xe9b770, 0.8),
      ),
      rod: link(crank, size, COLOURS.steel),
    };
    this.scene.add(
      ...Object.values(this.links),
      rod(vector(0, 0, -0.8 * size), vector(0, 0, 0.1 * size), 0.06 * size, COLOURS.crank),
      rod(vector(0, 0, -0.8 * size), vector(0, 0, -0.1 * size), 0.09 * size, COLOURS.conrod),
      rod(vector(0, 0, -0.87 * size), vector(0, 0, -0.8 * size), 0.4 * size, 0xc5ced6),
    );
  }

  addCamera(radius) {
    const { crank, conrod, level } = this.geometry;
    const reach = Math.abs(crank.length) + conrod.length;
    this.camera = new THREE.PerspectiveCamera(30, 1, reach / 10, reach * 30);
    this.camera.up.set(0, level ? 1 : 0, level ? 0 : 1);
    const distance = Math.max(3.5 * reach, 3.7 * radius);
    this.camera.position.set(...(level ? [2.6, 1, 1.5] : [2, -2, 1.7])).setLength(distance);
    const lamp = new THREE.DirectionalLight(0xffffff, 1.9);
    lamp.position.set(reach, 3 * reach, 0);
    this.scene.add(new THREE.AmbientLight(0xffffff, 1.4), this.camera.add(lamp));
    this.controls = new OrbitControls(this.camera, this.canvas);
    Object.assign(this.controls, { enablePan: false, minDistance: 2 * reach, maxDistance: 9 * reach });
    this.controls.addEventListener("change", () => this.redraw());
  }

  resize(width, height) {
    if (!width || !height) return;
    this.renderer.setSize(width, height, false);
    this.camera.aspect = width / height;
    this.camera.zoom = Math.min(1, this.camera.aspect / 1.15);
    this.camera.updateProjectionMatrix();
    this.redraw();
  }

  pose([crank, conrod]) {
    const gamma = jointAngle(this.geometry, crank + conrod);
    this.links.crank.matrix.makeRotationZ(crank);
    this.links.conrod.matrix.makeRotationZ(-conrod);
    this.links.drum.matrix.copy(linkFrame(this.geometry.crank, crank, gamma));
    this.links.rod.matrix.copy(linkFrame(this.geometry.conrod, -conrod, gamma));
    this.redraw();
  }

  /** Adds a line of up to `most` points, and returns the function that sets them. */
  addLine(most) {
    const places = new THREE.BufferAttribute(new Float32Array(3 * most), 3);
    const shape = new THREE.BufferGeometry().setAttribute("position", places);
    const line = new THREE.Line(shape, new THREE.LineBasicMaterial({ color: 0xc2570a }));
    line.frustumCulled = false;
    shape.setDrawRange(0, 0);
    this.scene.add(line);
    return (points) => {
      points.slice(-most).forEach((point, index) => places.setXYZ(index, ...point));
      places.needsUpdate = true;
      shape.setDrawRange(0, Math.min(points.length, most));
      this.redraw();
    };
  }

  redraw() {
    this.pending ??= setTimeout(() => {
      this.pending = null;
      if (!document.hidden) this.renderer.render(this.scene, this.camera);
    }, this.frameMs / 2);
  }

  dispose() {
    clearTimeout(this.pending);
    this.resizing.disconnect();
    this.controls.dispose();
    this.renderer.dispose();
    this.renderer.forceContextLoss();
    this.canvas.remove();
  }
}
