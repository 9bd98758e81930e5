// Choosing a preset, what stands in its way, and Start.

import { latestOnly, send, sleep } from "../api.js";
import { el, icon, refill } from "../dom.js";
import { choosePreset, draft, draftBody } from "../draft.js";
import { noteWatched, refresh, watch } from "../live.js";
import { attempt, notice, operatorAction, troubleSpot } from "./controls.js";
import { textField } from "./fields.js";

const TYPING_S = 0.3;
const RECHECK_MS = 5000;

export function presetChooser(label, chosen) {
  const options = (builtin) =>
    draft.presets
      .filter((preset) => preset.builtin === builtin)
      .map(({ name, title }) =>
        el(
          "option",
          { value: name, selected: name === draft.preset.name },
          builtin && title ? `${name}: ${title}` : name,
        ),
      );
  const select = el(
    "select",
    { id: "preset" },
    options(false).length > 0 && el("optgroup", { label: "Saved presets" }, options(false)),
    el("optgroup", { label: "Methods" }, options(true)),
  );
  select.onchange = () => {
    choosePreset(select.value);
    chosen();
  };
  return el("div.field", el("label", { for: "preset" }, label), select);
}

/** With `everything`, what needs nothing of the user is listed too. */
export function readinessList(signal, everything) {
  const list = el("div.stack.notices", { "aria-live": "polite" });
  const nextSignal = latestOnly(signal);

  async function check() {
    const own = nextSignal();
    await sleep(TYPING_S);
    await attempt(async () => {
      if (document.hidden || list.closest("[hidden]")) return;
      const items = await send("POST", "/api/readiness", draftBody(), { signal: own });
      const shown = items.filter(({ ok, code }) => everything || (!ok && code !== "solvers"));
      refill(list, shown, () =>
        shown.map(({ ok, blocks, message, advice }) =>
          ok ? notice("good", message) : notice(blocks ? "bad" : "doubt", message, advice),
        ),
      );
    }, el("div")); // the top bar tells of a lost connection
  }

  let state;
  watch((status) => {
    const before = state;
    state = status && `${status.state} ${status.ready} ${status.run?.id}`;
    if (state && state !== before) check();
  }, signal);
  draft.addEventListener("change", check, { signal });
  const timer = setInterval(
    () => state && (everything || list.childElementCount) && check(),
    RECHECK_MS,
  );
  signal.addEventListener("abort", () => clearInterval(timer));
  return list;
}

export function starter(signal) {
  const name = textField("Name for the report", "", undefined, { placeholder: "Optional" });
  const trouble = troubleSpot();
  const start = operatorAction(
    "button.primary.large",
    [icon("play"), "Start"],
    async () => {
      noteWatched(
        await send("POST", "/api/runs", { ...draftBody(), name: name.input.value.trim() }),
      );
      name.input.value = "";
      await refresh();
      location.hash = "#/";
      scrollTo(0, 0);
    },
    trouble,
  );
  watch((status) => (start.disabled = !status || Boolean(status.run || status.fault)), signal);
  return el("form.stack", name, start, trouble);
}
