// Temperatures and heaters now, and the last minutes as a chart.

import { get, repeat } from "../api.js";
import { el, refill } from "../dom.js";
import { isFresh, live, watch } from "../live.js";
import { seriesColour } from "../theme.js";
import { number, percent, spaced } from "../words.js";
import { chart } from "./chart.js";
import { card } from "./controls.js";

const dutyWords = (duty) => (duty === 0 ? "Off" : duty === 1 ? "On" : percent(duty));

function tiles(status, isLive) {
  const fresh = isLive && isFresh(status.temperatures_age_s);
  const probes = Object.entries(status.temperatures).map(([name, celsius], index) =>
    el("div",
      el("dt", el("span.swatch", { "--colour": `var(${seriesColour(index)})` }), spaced(name)),
      el("dd", fresh && celsius != null ? `${celsius.toFixed(1)} °C` : "–", isLive && status.sensor_faults[name] && el("small", status.sensor_faults[name]))));
  const heaters = Object.entries(status.heaters).map(([name, duty]) =>
    el(isLive && duty > 0 ? "div.hot" : "div", el("dt", `${spaced(name)} heater`.replace(/heater heater$/i, "heater")), el("dd", isLive ? dutyWords(duty) : "–")));
  const power = fresh && status.volts * status.amps > 0.01 && el("div", el("dt", "Foil power"), el("dd", `${number(status.volts * status.amps)} W`));
  return [probes, heaters, power];
}

export function readings(signal) {
  const list = el("dl.tiles");
  const history = chart(signal, { heightRem: 11, legend: false, leastSpan: 4 });
  let last = null;
  let charted = false;

  watch((status) => {
    last = status ?? last;
    if (!status) charted = false;
    history.node.hidden = !charted;
    if (last) refill(list, status, () => tiles(last, Boolean(status)));
  }, signal);

  repeat(async () => {
    if (!live.status) return;
    const { time_s: x, temperatures } = await get("/api/history", { limitS: 3 });
    const lines = Object.keys(last.temperatures).map((name) => ({ name: spaced(name), x, y: temperatures[name] ?? x.map(() => null) }));
    charted = x.length > 1 && lines.length > 0 && Boolean(live.status);
    history.node.hidden = !charted;
    if (charted) history.show({ x: "Seconds before now", y: "°C", lines });
  }, () => (charted ? 2 : 0.5), signal);

  return card("Temperatures", list, history.node);
}
