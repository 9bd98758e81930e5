// The list of runs, and the upload of a recorded experiment.

import { get, send } from "../api.js";
import { el, fill } from "../dom.js";
import { watch } from "../live.js";
import {
  attempt,
  card,
  notice,
  operatorAction,
  reloadView,
  troubleSpot,
} from "../parts/controls.js";
import { remove } from "../parts/run-editing.js";
import { badges, particulars, runLink } from "../parts/run-facts.js";
import { measured, runName } from "../words.js";

const MOST_COMPARED = 12;
const UPLOAD_BYTES = 1e9;

function row(run, ticked, changed) {
  const tick = el("input", {
    type: "checkbox",
    checked: ticked.has(run.id),
    "aria-label": `Select ${runName(run)}`,
  });
  tick.onchange = () => {
    ticked[tick.checked ? "add" : "delete"](run.id);
    changed();
  };
  return el(
    "li",
    tick,
    el(
      "a",
      { href: runLink(run) },
      el("div", el("strong", runName(run)), el("p.soft", particulars(run))),
      el(
        "div.row",
        run.mean && el("span.mean", `${run.mean.symbol} = ${measured(run.mean)}`),
        badges(run),
      ),
    ),
  );
}

function uploadCard() {
  const files = el("input", { id: "upload", type: "file", multiple: true });
  const news = troubleSpot();
  async function upload() {
    const chosen = [...files.files];
    if (!chosen.length) return fill(news, notice("bad", "Choose the files first."));
    if (chosen.reduce((sum, file) => sum + file.size, 0) > UPLOAD_BYTES) {
      return fill(
        news,
        notice("bad", "This is over the limit of 1000 MB.", "Use tlcrig analyze on a laptop."),
      );
    }
    const body = new FormData();
    for (const file of chosen) body.append("files", file);
    fill(news, el("progress", { "aria-label": "Sending" }), el("p.soft", "Sending…"));
    location.hash = runLink(await send("POST", "/api/uploads", body));
  }
  return card(
    "Analyse a recording",
    el(
      "form.stack",
      el(
        "div.field",
        el("label", { for: "upload" }, "Files"),
        files,
        el(
          "small",
          "A zip of the experiment's folder, or experiment.toml together with its video and log. Up to 1000 MB.",
        ),
      ),
      el("div.row", operatorAction("button", "Upload and analyse", upload, news)),
      news,
    ),
  );
}

export async function runsView(signal) {
  let runs = await get("/api/runs", { signal });
  const ticked = new Set();
  const selected = () => runs.filter(({ id }) => ticked.has(id));
  const comparable = () =>
    selected()
      .filter((run) => run.has_result)
      .reverse();
  const list = el("ul.runs");
  const hint = el("p.soft");
  const compare = el(
    "button.primary",
    { onclick: () => (location.hash = `#/compare/${comparable().map(({ id }) => id)}`) },
    "Compare",
  );
  const removal = operatorAction("button.danger", "Delete", () => remove(selected(), reloadView));

  function showButtons() {
    compare.disabled = comparable().length < 2 || comparable().length > MOST_COMPARED;
    removal.disabled = !selected().length;
  }

  function show() {
    fill(
      list,
      runs.map((run) => row(run, ticked, showButtons)),
    );
    fill(
      hint,
      runs.length
        ? `Tick 2 to ${MOST_COMPARED} runs to compare them and fit Nu = C·Reᵐ.`
        : ["There are no runs yet. ", el("a", { href: "#/" }, "Start the first one.")],
    );
    showButtons();
  }

  let seen;
  watch((status) => {
    const now = status && `${status.run?.id} ${status.last_run}`;
    const changed =
      seen &&
      now &&
      (now !== seen || runs.some((run) => run.state === "running" && run.id !== status.run?.id));
    seen = now ?? seen;
    if (changed) {
      attempt(async () => {
        runs = await get("/api/runs", { signal });
        show();
      });
    }
  }, signal);
  show();
  return el(
    "div.stack.page",
    el("h1", "Results"),
    el(
      "div.halves.wide-first",
      el(
        "section.card.stack",
        el("div.row.spread", el("h2", "Runs"), el("div.row", removal, compare)),
        hint,
        list,
      ),
      uploadCard(),
    ),
  );
}
