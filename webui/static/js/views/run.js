// The first view: start a run, watch it, and take its report.

import { get, repeat, runPath } from "../api.js";
import { el, fill } from "../dom.js";
import { draft, hasChanges, loadDraft } from "../draft.js";
import { live, pauseS, watch, watchedRun } from "../live.js";
import { login } from "../login.js";
import { camera } from "../parts/camera.js";
import { card, notice } from "../parts/controls.js";
import { heatMap } from "../parts/heat-map.js";
import { progress } from "../parts/progress.js";
import { readings } from "../parts/readings.js";
import { badges, outcome, reportButton, runLink } from "../parts/run-facts.js";
import { presetChooser, readinessList, starter } from "../parts/starter.js";
import { runName } from "../words.js";

function startCard(signal) {
  if (!draft.preset)
    return card(
      "New run",
      notice("bad", "This rig has no preset.", "Check its rig.toml with tlcrig doctor."),
    );
  const about = el("p.soft");
  const describe = () =>
    fill(
      about,
      `For when ${draft.method.choose_when}. `,
      el("a", { href: "#/setup" }, hasChanges() ? "With your changes" : "Change the set-up"),
    );
  describe();
  const node = card(
    "New run",
    presetChooser("Experiment", describe),
    about,
    readinessList(signal, false),
    starter(signal),
  );
  node.classList.add("start");
  watch((status) => status && (node.hidden = Boolean(status.run)), signal);
  return node;
}

function lastRunContent(run, count) {
  return [
    el(
      "div.row.spread",
      el("h2", el("span.soft", "Last run: "), runName(run)),
      el("div.row", badges(run)),
    ),
    outcome(run),
    run.has_result && reportButton(run, "a.button.primary.large"),
    el(
      "a.button",
      { href: runLink(run) },
      run.has_result ? "Explore the result" : "See this run",
      count > 0 && el("span.badge.doubt", count > 1 ? `${count} doubts` : "1 doubt"),
    ),
  ];
}

/** Calls `work(key)` whenever the key that a status gives has changed, and again if it fails. */
function follow(signal, keyOf, work) {
  let done;
  repeat(
    async () => {
      const key = live.status && keyOf(live.status);
      if (!live.status || key === done) return;
      if ((await work(key)) !== false) done = key;
    },
    () => (login.operator || !live.status?.run ? 0.1 : pauseS()),
    signal,
  );
}

function lastRunCard(signal) {
  const node = el("section.card.stack.outcome", { hidden: true, "aria-live": "polite" });
  follow(
    signal,
    (status) => (status.run ? null : status.last_run),
    async (id) => {
      const run = id && (await get(runPath(id), { signal }));
      const overview = run?.has_result && (await get(runPath(id, "/overview"), { signal }));
      node.hidden = !run || run.state === "running";
      if (!node.hidden) fill(node, lastRunContent(run, overview ? overview.warnings.length : 0));
      return run?.state !== "running";
    },
  );
  return node;
}

function mapCard(signal, mapped) {
  const map = heatMap();
  const title = el("h2", "Map");
  let hasMap = false;
  follow(
    signal,
    (status) => `${status.map_version} ${status.run?.id}`,
    async () => {
      const { layer } = await get("/api/live-map", { signal });
      hasMap = Boolean(layer);
      if (layer) map.show(layer);
      else map.say("The map fills in here as the wall changes colour.");
      mapped(hasMap);
    },
  );
  watch((status) => {
    map.frame.classList.toggle("stale", !status && hasMap);
    if (status)
      title.textContent = status.run ? "Map so far" : hasMap ? "Map of the last run" : "Map";
  }, signal);
  map.say("");
  return el("section.card.stack.live-map", title, map.node);
}

/** For a class that watches the projector. */
const invitation = () =>
  el(
    "section.card.stack.invitation",
    el("h2", "Watch on your phone"),
    el("img", { src: "/api/qr.svg", loading: "lazy", alt: "QR code of this page" }),
  );

export async function runView(signal) {
  await loadDraft(signal);
  const view = el("div.run");
  watch((status) => {
    if (!status) return;
    view.classList.toggle("running", Boolean(status.run));
    view.classList.toggle("watched", Boolean(status.run) || status.last_run === watchedRun());
  }, signal);
  return fill(
    view,
    el("h1.unseen", "Run"),
    el(
      "div.stack.page.control",
      lastRunCard(signal),
      progress(signal),
      startCard(signal),
      invitation(),
    ),
    mapCard(signal, (mapped) => view.classList.toggle("mapped", mapped)),
    el(
      "section.card.stack.camera",
      el("h2", "Camera"),
      camera(signal).node,
      el(
        "p.soft",
        "The paint is dark until it reaches its temperature, then turns red, green and blue.",
      ),
    ),
    readings(signal),
  );
}
