// Light or dark: the device's choice, unless the user has made one.

import { recall, remember } from "./memory.js";

const deviceIsDark = matchMedia("(prefers-color-scheme: dark)");

export let chosenTheme = recall("theme") ?? "device";

export function applyTheme(choice = chosenTheme) {
  chosenTheme = choice;
  remember("theme", choice);
  const dark = choice === "device" ? deviceIsDark.matches : choice === "dark";
  document.documentElement.dataset.theme = dark ? "dark" : "light";
  dispatchEvent(new Event("themechange"));
}

deviceIsDark.addEventListener("change", () => applyTheme());

export const themeColour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(name);

export const seriesColour = (index) => `--series-${index % 6}`;
