// The cortex, drawn pixel by pixel with a depth buffer: remote desktops and clinics' browsers often lack WebGL.

// An orthographic view from `azimuth` (0 is from the front, 90 from the right) and `elevation`, in degrees.
// `project` gives a point's x and y in pixels, and how near it is to the eye, in mm.
function camera({ azimuth, elevation, zoom }, width, height) {
  const centre = [0, -18, 15];
  const [a, e] = [azimuth, elevation].map((degrees) => (degrees * Math.PI) / 180);
  const eye = [Math.sin(a) * Math.cos(e), Math.cos(a) * Math.cos(e), Math.sin(e)];
  const right = [-Math.cos(a), Math.sin(a), 0];
  const up = [-Math.sin(a) * Math.sin(e), -Math.cos(a) * Math.sin(e), Math.cos(e)];
  const scale = (zoom * height) / 185;
  const along = (axis, x, y, z) => axis[0] * (x - centre[0]) + axis[1] * (y - centre[1]) + axis[2] * (z - centre[2]);
  const project = (x, y, z) => [
    width / 2 + scale * along(right, x, y, z),
    height / 2 - scale * along(up, x, y, z),
    along(eye, x, y, z),
  ];
  return { eye, right, up, project };
}

function unpackHemisphere(packed, stepsAMm) {
  const bytes = (text) => Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer;
  const vertices = Float32Array.from(new Int16Array(bytes(packed.vertices)), (v) => v / stepsAMm);
  const faces = new Uint16Array(bytes(packed.faces));
  const normals = new Float32Array(vertices.length);
  for (let f = 0; f < faces.length; f += 3) {
    const [a, b, c] = [3 * faces[f], 3 * faces[f + 1], 3 * faces[f + 2]];
    const edge = (to, axis) => vertices[to + (axis % 3)] - vertices[a + (axis % 3)];
    for (let axis = 0; axis < 3; axis++) {
      const cross = edge(b, axis + 1) * edge(c, axis + 2) - edge(b, axis + 2) * edge(c, axis + 1);
      for (const corner of [a, b, c]) normals[corner + axis] += cross;
    }
  }
  return { side: packed.side, vertices, faces, normals, depth: new Int8Array(bytes(packed.depth)) };
}

// Paints the hemispheres, and returns how near the cortex is at each pixel.
function paintCortex(context, hemispheres, view) {
  const { width, height } = context.canvas;
  const image = context.createImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer).fill(0xffffffff);
  const nearest = new Float32Array(width * height).fill(-Infinity);
  for (const { vertices, faces, normals, depth } of hemispheres) {
    const [xs, ys, zs, greys] = [0, 0, 0, 0].map(() => new Float32Array(depth.length));
    for (let v = 0, k = 0; v < depth.length; v++, k += 3) {
      [xs[v], ys[v], zs[v]] = view.project(vertices[k], vertices[k + 1], vertices[k + 2]);
      const facing = normals[k] * view.eye[0] + normals[k + 1] * view.eye[1] + normals[k + 2] * view.eye[2];
      const light = Math.abs(facing) / (Math.hypot(normals[k], normals[k + 1], normals[k + 2]) || 1);
      greys[v] = (0.62 + 0.38 * light) * (212 - 0.24 * depth[v]);
    }
    for (let f = 0; f < faces.length; f += 3) {
      const a = faces[f], b = faces[f + 1], c = faces[f + 2];
      const area = (xs[b] - xs[a]) * (ys[c] - ys[a]) - (xs[c] - xs[a]) * (ys[b] - ys[a]);
      if (area >= 0) continue; // It faces away.
      const left = Math.max(Math.ceil(Math.min(xs[a], xs[b], xs[c])), 0);
      const last = Math.min(Math.max(xs[a], xs[b], xs[c]), width - 1);
      const top = Math.max(Math.ceil(Math.min(ys[a], ys[b], ys[c])), 0);
      const bottom = Math.min(Math.max(ys[a], ys[b], ys[c]), height - 1);
      for (let y = top; y <= bottom; y++) {
        for (let x = left; x <= last; x++) {
          const u = ((xs[b] - x) * (ys[c] - y) - (xs[c] - x) * (ys[b] - y)) / area;
          const v = ((xs[c] - x) * (ys[a] - y) - (xs[a] - x) * (ys[c] - y)) / area;
          const w = 1 - u - v;
          if (u < -1e-6 || v < -1e-6 || w < -1e-6) continue;
          const z = u * zs[a] + v * zs[b] + w * zs[c];
          if (z <= nearest[y * width + x]) continue;
          nearest[y * width + x] = z;
          pixels[y * width + x] = 0xff000000 | (0x010101 * ((u * greys[a] + v * greys[b] + w * greys[c]) | 0));
        }
      }
    }
  }
  context.putImageData(image, 0, 0);
  return nearest;
}
