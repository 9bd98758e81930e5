// The PIN: asked for when it is first needed, not before.

import { get, send } from "./api.js";
import { el } from "./dom.js";
import { dialog } from "./parts/dialog.js";

const CLOCK_SLACK_S = 120;

export const login = Object.assign(new EventTarget(), { operator: false });

function become(operator) {
  login.operator = operator;
  login.dispatchEvent(new Event("change"));
}

export const checkLogin = async () => become((await get("/api/login")).operator);

export async function logOut() {
  await send("DELETE", "/api/login");
  become(false);
}

function logIn() {
  const pin = el("input.pin", {
    id: "pin",
    type: "password",
    inputmode: "numeric",
    autocomplete: "current-password",
    required: true,
  });
  const letters = el("button.quiet", { type: "button" }, "My PIN has letters");
  letters.onclick = () => {
    pin.inputMode = "text";
    letters.remove();
    pin.focus();
  };
  return dialog({
    title: "Enter the PIN",
    content: [
      el(
        "p.soft",
        "Anyone may watch and stop. Heating, changing and deleting need the PIN. Whoever looks after the box has it.",
      ),
      el("div.field", el("label", { for: "pin" }, "PIN"), pin),
      matchMedia("(pointer: coarse)").matches && letters,
    ],
    action: "Unlock",
    async submit() {
      pin.select();
      await send("POST", "/api/login", { pin: pin.value });
      become(true);
    },
  });
}

/** A box with no clock takes the date from the operator's browser. */
async function lendDate() {
  const { date } = await get("/api/status");
  if (Math.abs(Date.parse(date) - Date.now()) > 1000 * CLOCK_SLACK_S) {
    await send("PUT", "/api/date", { unix_s: Date.now() / 1000 });
  }
}

/** Logs in if need be. False if the user declines. */
export async function unlock() {
  await checkLogin(); // the box may have restarted
  if (!login.operator && !(await logIn())) return false;
  await lendDate();
  return true;
}
