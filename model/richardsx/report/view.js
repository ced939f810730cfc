// The view that turns. It fills its own pixels, so that it needs no graphics card.
const canvas = document.getElementById("view");
const solid = canvas && JSON.parse(canvas.dataset.solid);
const turn = { yaw: -0.6, pitch: 0.5, zoom: 1 };
// The value of a node that has no colour, and the grey that it gets.
const BLANK = 255, GREY = [225, 225, 225];

function unpacked(text, Kind) {
  return new Kind(Uint8Array.from(atob(text), (each) => each.charCodeAt(0)).buffer);
}

// From shares of the box's sides to the pixel, and the distance towards the eye.
function projected(shares) {
  const [x, y, z] = shares.map((share, axis) => (share - 0.5) * solid.size[axis]);
  const across = x * Math.cos(turn.yaw) - y * Math.sin(turn.yaw);
  const away = x * Math.sin(turn.yaw) + y * Math.cos(turn.yaw);
  const up = z * Math.cos(turn.pitch) + away * Math.sin(turn.pitch);
  const near = z * Math.sin(turn.pitch) - away * Math.cos(turn.pitch);
  const scale = 1.25 * canvas.height * turn.zoom;
  return [canvas.width / 2 - 50 + scale * across, canvas.height / 2 - scale * up, scale * near];
}

function fillTriangle(image, nearest, [a, b, c], values, colours) {
  const u = b.map((each, axis) => each - a[axis]), v = c.map((each, axis) => each - a[axis]);
  const normal = [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]];
  if (!normal[2]) return;
  const lit = Math.abs(-0.4 * normal[0] - 0.5 * normal[1] + 0.77 * normal[2]) / Math.hypot(...normal);
  const shade = 0.62 + 0.38 * lit;
  const [left, top] = [0, 1].map((i) => Math.max(Math.ceil(Math.min(a[i], b[i], c[i])), 0));
  const right = Math.min(Math.max(a[0], b[0], c[0]), image.width - 1);
  const bottom = Math.min(Math.max(a[1], b[1], c[1]), image.height - 1);
  const known = values.map((each) => +(each !== BLANK));
  for (let y = top; y <= bottom; y++) {
    for (let x = left; x <= right; x++) {
      const s = ((x - a[0]) * v[1] - (y - a[1]) * v[0]) / normal[2];
      const t = ((y - a[1]) * u[0] - (x - a[0]) * u[1]) / normal[2];
      const near = a[2] + s * u[2] + t * v[2], pixel = y * image.width + x;
      if (s < -1e-9 || t < -1e-9 || s + t > 1 + 1e-9 || near <= nearest[pixel]) continue;
      nearest[pixel] = near;
      const p = (1 - s - t) * known[0], q = s * known[1], r = t * known[2];
      const value = (p * values[0] + q * values[1] + r * values[2]) / (p + q + r);
      const band = Math.min(Math.floor((value / (BLANK - 1)) * colours.length), colours.length - 1);
      const colour = p + q + r > 0.5 ? colours[Math.max(band, 0)] : GREY;
      for (let i = 0; i < 3; i++) image.data[4 * pixel + i] = shade * colour[i];
      image.data[4 * pixel + 3] = 255;
    }
  }
}

// The box goes behind the solid, and the labels of three of its edges before it.
function drawBox(pen) {
  const corner = (bits) => projected([bits & 1, (bits >> 1) & 1, (bits >> 2) & 1]);
  pen.globalCompositeOperation = "destination-over";
  pen.strokeStyle = "#999";
  pen.beginPath();
  for (let bits = 0; bits < 8; bits++) {
    for (const step of [1, 2, 4].filter((each) => !(bits & each))) {
      pen.moveTo(...corner(bits).slice(0, 2));
      pen.lineTo(...corner(bits | step).slice(0, 2));
    }
  }
  pen.stroke();
  pen.globalCompositeOperation = "source-over";
  const best = (measure) => [0, 1, 2, 3].reduce((a, b) => (measure(corner(a)) > measure(corner(b)) ? a : b));
  const front = best((place) => place[2]), leftmost = best((place) => -place[0]);
  solid.axes.forEach((labels, axis) => {
    const start = (axis === 2 ? leftmost : front) & ~(1 << axis);
    const ends = [corner(start), corner(start | (1 << axis))];
    pen.textAlign = axis < 2 && ends[0][0] + ends[1][0] > 2 * corner(front)[0] ? "left" : "right";
    labels.forEach((label, end) => {
      const [x, y] = [0, 1].map((i) => 0.92 * ends[end][i] + 0.08 * ends[1 - end][i]);
      pen.fillText(label, x + (pen.textAlign === "left" ? 8 : -8), y + (axis < 2 ? 16 : 0));
    });
  });
}

function drawLegend(pen, frame) {
  const band = (0.7 * canvas.height) / frame.colours.length, x = canvas.width - 95;
  const y = (level) => 0.85 * canvas.height - level * band;
  pen.textAlign = "left";
  pen.fillText([frame.label, solid.stretch && `z ${solid.stretch}`].filter(Boolean).join("; "), 8, 18);
  frame.levels.forEach((text, level) => pen.fillText(text, x + 24, y(level) + 4));
  frame.colours.forEach((colour, level) => {
    pen.fillStyle = `rgb(${colour})`;
    pen.fillRect(x, y(level + 1), 18, band + 1);
  });
}

function drawView() {
  const frame = solid.frames[`${choice.value} ${slider.value}`], pen = canvas.getContext("2d");
  const shape = solid.shapes[frame.shape], values = unpacked(frame.values, Uint8Array);
  shape.read ??= [unpacked(shape.points, Uint16Array), unpacked(shape.corners, Uint32Array)];
  const [points, corners] = shape.read, image = pen.createImageData(canvas.width, canvas.height);
  const places = Array.from(values, (_, n) => projected([0, 1, 2].map((i) => points[3 * n + i] / 65535)));
  const nearest = new Float32Array(canvas.width * canvas.height).fill(-Infinity);
  for (let first = 0; first < corners.length; first += 3) {
    const nodes = [...corners.subarray(first, first + 3)];
    fillTriangle(image, nearest, nodes.map((n) => places[n]), nodes.map((n) => values[n]), frame.colours);
  }
  pen.putImageData(image, 0, 0);
  pen.font = "13px system-ui, sans-serif";
  pen.fillStyle = "#1c1c1c";
  drawBox(pen);
  drawLegend(pen, frame);
}

function turnBy(yaw, pitch, zoom = 1) {
  turn.yaw += yaw;
  turn.pitch = Math.max(-1.57, Math.min(1.57, turn.pitch + pitch));
  turn.zoom = Math.max(0.3, Math.min(20, turn.zoom * zoom));
  drawView();
}

if (canvas) {
  const keys = {
    ArrowLeft: [-0.15, 0], ArrowRight: [0.15, 0], ArrowUp: [0, -0.15], ArrowDown: [0, 0.15],
    "+": [0, 0, 1.2], "-": [0, 0, 1 / 1.2],
  };
  canvas.addEventListener("pointermove", (event) => {
    if (event.buttons) turnBy(event.movementX / 150, event.movementY / 150);
  });
  canvas.addEventListener("keydown", (event) => {
    if (!(event.key in keys)) return;
    event.preventDefault();
    turnBy(...keys[event.key]);
  });
  slider.addEventListener("input", drawView);
  choice.addEventListener("change", drawView);
  drawView();
}
