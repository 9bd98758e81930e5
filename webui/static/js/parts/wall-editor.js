// Marking the wall in the live picture: its corners, a mask, and the scale.

import { get, latestOnly, presetPath } from "../api.js";
import { arrowStep, clamp, el, fill, place, shareOf, svg } from "../dom.js";
import { changeDraft, draft, draftValue } from "../draft.js";
import { number } from "../words.js";
import { camera } from "./camera.js";
import { attempt, chips } from "./controls.js";
import { numberField } from "./fields.js";
import { maskTool } from "./mask-tool.js";

const CORNERS = [
  "Top left corner",
  "Top right corner",
  "Bottom right corner",
  "Bottom left corner",
];

const distance = ([x0, y0], [x1, y1]) => Math.hypot(x1 - x0, y1 - y0);
const rounded = (value) => Number(value.toPrecision(4));

/** Points in pixels of the picture, joined by a line, each moved by a finger or the arrow keys. */
function handles(points, names, size, moved) {
  const outline = svg("polygon", {});
  const draw = () => outline.setAttribute("points", points.join(" "));
  const buttons = points.map((point, index) => {
    const button = el("button.handle", {
      type: "button",
      "aria-label": `${names[index]}. Drag it, or use the arrow keys.`,
    });
    const show = () =>
      place(
        button,
        point.map((pixels, axis) => pixels / size[axis]),
      );
    const moveTo = (to) => {
      to.forEach(
        (pixels, axis) => (point[axis] = Math.round(10 * clamp(pixels, 0, size[axis])) / 10),
      );
      show();
      draw();
      moved();
    };
    button.onpointerdown = (event) => button.setPointerCapture(event.pointerId);
    button.onpointermove = (event) =>
      button.hasPointerCapture(event.pointerId) &&
      moveTo(shareOf(event, button.parentNode).map((share, axis) => share * size[axis]));
    button.onkeydown = (event) => {
      const step = arrowStep(event);
      if (step) moveTo(point.map((pixels, axis) => pixels + step[axis]));
    };
    show();
    return button;
  });
  draw();
  return [
    svg("svg", { viewBox: `0 0 ${size.join(" ")}`, "aria-hidden": "true" }, outline),
    ...buttons,
  ];
}

function cornersTool(size, again) {
  const [width, height] = size;
  const [x0, y0, x1, y1] = draftValue("experiment", "image.crop") ?? [0, 0, width, height];
  const stored = draftValue("experiment", "image.corners");
  const corners = structuredClone(stored) ?? [
    [x0, y0],
    [x1, y0],
    [x1, y1],
    [x0, y1],
  ];
  let typed = draftValue("experiment", "image.size_mm");
  const mmPerPixel = draftValue("experiment", "mm_per_pixel");

  // Until the user types the wall's size, it follows from the scale.
  const side = (a, b, c, d) =>
    rounded(
      (mmPerPixel * (distance(corners[a], corners[b]) + distance(corners[c], corners[d]))) / 2,
    );
  const sizeMm = () => typed ?? (mmPerPixel ? [side(0, 1, 3, 2), side(0, 3, 1, 2)] : [null, null]);
  const fields = ["Width", "Height"].map((label, axis) =>
    numberField(label, "mm", sizeMm()[axis], (value) => {
      typed = sizeMm().map((old, at) => (at === axis ? value : old));
      store();
    }),
  );

  function store() {
    if (!typed) fields.forEach(({ input }, axis) => (input.value = sizeMm()[axis] ?? ""));
    const known = sizeMm().every((mm) => mm != null);
    changeDraft("experiment", {
      "image.corners": corners,
      "image.size_mm": known ? sizeMm() : null,
      "image.crop": null,
    });
  }

  const whole = () => {
    changeDraft("experiment", { "image.corners": null, "image.size_mm": null, "image.crop": null });
    again();
  };
  return {
    overlay: handles(corners, CORNERS, size, store),
    panel: [
      el(
        "p.soft",
        "Drag the four handles onto the corners of a rectangle on the wall, and give its true size. A tilted view is squared up.",
      ),
      el("div.fields.narrow", fields),
      el("div.row", el("button", { type: "button", onclick: whole }, "Use the whole picture")),
    ],
  };
}

function scaleTool([width, height]) {
  if (draftValue("experiment", "image.corners")) {
    return {
      overlay: [],
      panel: el(
        "p.soft",
        "The corners and the wall's size set the scale. To use a ruler instead, choose the whole picture under Corners.",
      ),
    };
  }
  const ends = [
    [0.25 * width, height / 2],
    [0.75 * width, height / 2],
  ];
  const scale = el("p", { role: "status" });
  let lengthMm = null;

  function measure() {
    if (lengthMm > 0 && distance(...ends) >= 1)
      changeDraft("experiment", { mm_per_pixel: rounded(lengthMm / distance(...ends)) });
    const mmPerPixel = draftValue("experiment", "mm_per_pixel");
    scale.textContent = mmPerPixel
      ? `One pixel is ${number(mmPerPixel, 4)} mm.`
      : "The scale is not set.";
  }

  measure();
  const length = numberField("Length between the handles", "mm", null, (value) => {
    lengthMm = value;
    measure();
  });
  return {
    overlay: handles(
      ends,
      ["First end of the ruler", "Second end of the ruler"],
      [width, height],
      measure,
    ),
    panel: [
      el("p.soft", "Drag the two handles onto marks whose distance you know."),
      length,
      scale,
    ],
  };
}

export function wallEditor(signal) {
  const picture = camera(signal);
  const panel = el("div.stack");
  const tools = { Corners: cornersTool, Mask: maskTool, Scale: scaleTool };
  const nextSignal = latestOnly(signal);
  let [size, chosen, overlay] = [null, "Corners", []];

  function showTool(name = chosen) {
    chosen = name;
    for (const node of overlay) node.remove();
    if (!size) return;
    const tool = tools[name](size, showTool);
    overlay = tool.overlay;
    picture.frame.append(...overlay);
    fill(panel, tool.panel);
  }

  const showPreset = () =>
    attempt(async () => {
      size = null;
      showTool();
      fill(panel);
      const { width, height } = await get(presetPath(draft.preset.name, "/camera"), {
        signal: nextSignal(),
      });
      size = [width, height];
      showTool();
    }, panel);

  const toolChips = chips(
    "Tool",
    Object.keys(tools).map((name) => [name, name]),
    chosen,
    showTool,
  );
  return { node: el("div.stack.editor", toolChips, picture.node, panel), showPreset };
}
