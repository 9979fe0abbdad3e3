// The vehicle, its lane and the targets from above. The vehicle drives to the right.

const WIDTH = 600;
const HEIGHT = 130;
const FRONT = 60;
// Pixels for each metre. Sideways the scale is larger, or a lane would be a line.
const ALONG = 3;
const ACROSS = 11;
const CAR = { length: 4.5, width: 1.8 };
const TRUCK_LENGTH = 12;

function shape(name, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  Object.entries(attributes).forEach(([key, value]) => element.setAttribute(key, value));
  element.textContent = text ?? "";
  return element;
}

const x = (ahead) => FRONT + ahead * ALONG;
const y = (left) => HEIGHT / 2 - left * ACROSS;

function marking(offset, curvature) {
  const points = [];
  for (let ahead = -20; x(ahead) <= WIDTH; ahead += 5) {
    points.push(`${x(ahead)},${y(offset + (curvature * ahead * ahead) / 2)}`);
  }
  return shape("polyline", { points: points.join(" "), class: "marking" });
}

function vehicle(rear, left, length, width, kind) {
  return shape("rect", { x: x(rear), y: y(left + width / 2), width: length * ALONG, height: width * ACROSS, rx: 2, class: kind });
}

export function drawScene(svg, scene) {
  const shapes = [];
  if (scene.left !== null) shapes.push(marking(scene.left, scene.curvature ?? 0));
  if (scene.right !== null) shapes.push(marking(-scene.right, scene.curvature ?? 0));
  shapes.push(vehicle(-TRUCK_LENGTH, 0, TRUCK_LENGTH, scene.width, "own"));
  if (scene.speed !== null) shapes.push(shape("text", { x: 8, y: 14 }, `${(scene.speed * 3.6).toFixed(1)} km/h`));
  for (const { range, lateral } of scene.targets) {
    shapes.push(vehicle(range, lateral, CAR.length, CAR.width, "target"));
    shapes.push(shape("text", { x: Math.min(x(range), WIDTH - 50), y: y(lateral + CAR.width / 2) - 4 }, `${range.toFixed(1)} m`));
  }
  svg.replaceChildren(...shapes);
}
