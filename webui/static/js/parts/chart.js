// Line charts, on uPlot.

import { el } from "../dom.js";
import { seriesColour, themeColour } from "../theme.js";

const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

const tickWords = (_, values) =>
  values.map((value) =>
    value == null ? "" : String(Number(value.toPrecision(8))).replace("-", "−"),
  );

function axis(label, size, more) {
  const font = `${Math.round(0.75 * rem())}px ${getComputedStyle(document.body).fontFamily}`;
  const line = { stroke: () => themeColour("--line"), width: 1 };
  return {
    label,
    font,
    labelFont: font,
    labelSize: 1.2 * rem(),
    size: size * rem(),
    gap: 2,
    values: tickWords,
    stroke: () => themeColour("--soft"),
    grid: line,
    ticks: { ...line, size: 4 },
    ...more,
  };
}

const logScale = { distr: 3, range: (_, low, high) => [low / 1.15, high * 1.15] };

/** Round values across a logarithmic axis, however short it is. */
function logSplits(_, __, low, high) {
  const steps =
    high / low > 30
      ? [1, 3]
      : high / low > 4
        ? [1, 1.5, 2, 3, 5, 7]
        : [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8];
  const decades = Array.from({ length: 14 }, (_, power) => 10 ** (power - 4));
  return decades
    .flatMap((decade) => steps.map((step) => step * decade))
    .filter((value) => value >= low && value <= high);
}

/** Leave out each label that would run into the one before it. */
function uncrowded(plot, values, axisIndex, space) {
  let taken = Infinity;
  return values.map((value) => {
    const place = plot.valToPos(value, plot.axes[axisIndex].scale);
    if (Math.abs(place - taken) < 0.8 * space) return null;
    taken = place;
    return value;
  });
}

function drawMarks(plot, marks) {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.strokeStyle = themeColour("--ink");
  ctx.lineWidth = devicePixelRatio;
  ctx.setLineDash([4 * devicePixelRatio, 3 * devicePixelRatio]);
  for (const mark of marks) {
    const x = plot.valToPos(mark, "x", true);
    ctx.beginPath();
    ctx.moveTo(x, bbox.top);
    ctx.lineTo(x, bbox.top + bbox.height);
    ctx.stroke();
  }
  ctx.restore();
}

/** A line's uPlot series and their columns: the line, then the two edges of its band. */
function seriesOf(line, index) {
  const colour = () => themeColour(line.colour ?? seriesColour(index));
  const main = {
    label: line.name,
    stroke: colour,
    width: 2,
    dash: line.dashed ? [7, 5] : undefined,
    points: { show: Boolean(line.dots) || line.x.length === 1, size: 9, fill: colour },
    ...(line.dots && { paths: () => null }),
  };
  if (!line.u95) return [[main, line.y]];
  const edge = { class: "band", width: 0, stroke: "transparent", points: { show: false } };
  const shifted = (sign) =>
    line.y.map((value, at) => (value == null ? null : value + sign * (line.u95[at] ?? 0)));
  return [
    [main, line.y],
    [{ ...edge, shade: () => `${colour().trim()}30` }, shifted(1)],
    [edge, shifted(-1)],
  ];
}

/**
 * show({x, y, lines, marks}): x and y name the axes; a line is {name, x, y, u95, dashed, dots,
 * colour}; marks are upright lines. `leastSpan` keeps noise from filling the height.
 */
export function chart(
  signal,
  { heightRem = 14, legend = true, log = false, leastSpan = 0, xRange } = {},
) {
  const node = el("div.chart", { role: "img" });
  const size = () => ({ width: node.clientWidth || 300, height: heightRem * rem() });
  let plot, layout;
  const resizing = new ResizeObserver(() => requestAnimationFrame(() => plot?.setSize(size())));
  resizing.observe(node);
  let showAgain = () => {};
  addEventListener("themechange", () => showAgain(), { signal });
  signal.addEventListener("abort", () => {
    resizing.disconnect();
    plot?.destroy();
    plot = null;
  });

  function range(_, low, high) {
    const margin =
      Math.max(0.06 * (high - low), (leastSpan - (high - low)) / 2) || Math.abs(high) / 10 || 1;
    return low == null ? [0, 1] : [low - margin, high + margin];
  }

  function show(content) {
    const { x, y, lines, marks = [] } = content;
    showAgain = () => show(content);
    if (signal.aborted || !lines.length) return;
    const parts = lines.map(seriesOf);
    const data = uPlot.join(
      parts.map((own, index) => [lines[index].x, ...own.map(([, column]) => column)]),
    );
    const wanted = JSON.stringify([
      x,
      y,
      marks,
      lines.map(({ name }) => name),
      themeColour("--ink"),
    ]);
    if (wanted === layout) return plot.setData(data);
    layout = wanted;
    node.setAttribute(
      "aria-label",
      `Chart of ${y} against ${x}: ${lines.map(({ name }) => name).join(", ")}`,
    );
    const series = [{}, ...parts.flat().map(([options]) => options)];
    const splits = log ? { splits: logSplits, filter: uncrowded } : {};
    plot?.destroy();
    plot = new uPlot(
      {
        ...size(),
        series,
        bands: series.flatMap(({ shade }, at) =>
          shade ? [{ series: [at, at + 1], fill: shade }] : [],
        ),
        scales: {
          x: { time: false, ...(log && logScale), ...(xRange && { range: xRange }) },
          y: log ? logScale : { range },
        },
        axes: [
          axis(x, 1.5, { ...splits, space: 3.6 * rem() }),
          axis(y, 2.7, { ...splits, space: 1.4 * rem() }),
        ],
        padding: [8, 16, 0, 0],
        legend: { show: legend, live: false },
        cursor: { show: false },
        hooks: { draw: [(drawn) => drawMarks(drawn, marks)] },
      },
      data,
      node,
    );
  }

  return { node, show };
}
