// Starts the page, and shows the view that the address names.

import { Refusal } from "./api.js";
import { el, fill, icon } from "./dom.js";
import { beginPolling, live, watch } from "./live.js";
import { notice } from "./parts/controls.js";
import { closeDialog } from "./parts/dialog.js";
import { applyTheme } from "./theme.js";
import { beginTopBar } from "./top-bar.js";
import { compareView } from "./views/compare.js";
import { resultView } from "./views/result.js";
import { runView } from "./views/run.js";
import { runsView } from "./views/runs.js";
import { setUpView } from "./views/set-up.js";
import { shareView } from "./views/share.js";

const TABS = [
  ["", "Run", "play"],
  ["setup", "Set up", "sliders"],
  ["runs", "Results", "list"],
  ["share", "Share", "share"],
];

// A view is `async (signal, argument) => element`. The signal aborts when the user leaves it.
function viewAt(name, argument) {
  if (name === "runs") return [name, argument ? resultView : runsView];
  if (name === "compare") return ["runs", compareView];
  if (name === "setup") return [name, setUpView];
  return name === "share" ? [name, shareView] : ["", runView];
}

const main = document.getElementById("view");
let leaving;

async function showView(event) {
  leaving?.abort();
  const { signal } = (leaving = new AbortController());
  closeDialog();
  const [, name, argument] = location.hash.split("/");
  const [tab, view] = viewAt(name, argument);
  fill(
    document.getElementById("views"),
    TABS.map(([path, words, picture]) =>
      el("a", { href: `#/${path}`, "aria-current": path === tab && "page" }, icon(picture), words),
    ),
  );
  if (event?.type === "hashchange") fill(main);
  const content = await view(signal, argument).catch((error) => failure(error, signal));
  if (signal.aborted) return;
  fill(main, content);
  document.title = `${main.querySelector("h1").textContent} · tlcrig`;
  if (event?.type === "hashchange") {
    scrollTo(0, 0);
    main.focus({ preventScroll: true });
  }
}

function failure(error, signal) {
  if (signal.aborted) return null;
  if (!(error instanceof Refusal)) console.error(error);
  if (error.status === 0) {
    const known = live.status; // try again with the next sign of life
    watch((status) => status && status !== known && showView(), signal);
  }
  return el(
    "div.card.stack",
    el("h1", "This view cannot be shown"),
    notice("bad", error.message),
    el("a", { href: "#/runs" }, "All results"),
  );
}

applyTheme();
beginTopBar();
beginPolling();
addEventListener("hashchange", showView);
addEventListener("viewchange", showView);
showView();
