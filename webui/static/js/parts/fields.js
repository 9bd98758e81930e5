// Form fields, made from the box's descriptions: {key, label, units, help, kind, choices, default}.

import { el } from "../dom.js";
import { valueAt } from "../draft.js";
import { parseNumber } from "../words.js";
import { folded } from "./controls.js";

let count = 0;

const whole = (value) => (Number.isInteger(value) ? value : NaN);

// In a list, a comma between digits is a decimal comma, unless decimal points are used too.
const listed = (text) => text.split(text.includes(".") ? /[\s;,]+/ : /,?[\s;]+/).filter(Boolean);

function table(text) {
  const pairs = [...text.matchAll(/(\w+)\s*=\s*([^\s]*[^\s,])/g)].map(([, name, share]) => [
    name,
    parseNumber(share),
  ]);
  return pairs.length && !pairs.flat().some(Number.isNaN) ? Object.fromEntries(pairs) : NaN;
}

const READERS = {
  tables: [
    (text) =>
      text
        .split(";")
        .filter((part) => part.trim())
        .map(table),
    "Write them as: air=1; air=1 coolant=0.5",
  ],
  text: [(text) => text],
  number: [parseNumber, "Give a number."],
  integer: [(text) => whole(parseNumber(text)), "Give a whole number."],
  numbers: [(text) => listed(text).map(parseNumber), "Give numbers with spaces between them."],
};

function written(value) {
  const parts = [value ?? []].flat();
  if (typeof parts[0] !== "object") return parts.join("  ");
  return parts
    .map((part) =>
      Object.entries(part)
        .map((pair) => pair.join("="))
        .join(" "),
    )
    .join(";  ");
}

function typed(spec, value, change, help) {
  const [read, complaint] = READERS[spec.kind];
  const input = el("input", {
    value: written(value),
    placeholder: written(spec.default) || spec.placeholder,
    maxlength: spec.maxLength,
    autocomplete: "off",
    // A phone's decimal pad has no minus sign.
    inputmode: spec.unsigned && "decimal",
  });
  input.oninput = () => {
    const text = input.value.trim();
    const entered = text ? read(text) : null;
    const bad = [entered].flat().some(Number.isNaN);
    input.setAttribute("aria-invalid", bad);
    help.textContent = bad ? complaint : (spec.help ?? "");
    help.hidden = !help.textContent;
    // What cannot be read goes on as text, so the box refuses it and uses no earlier value.
    change(bad ? text : entered);
  };
  return input;
}

function chosen(spec, value, change) {
  const current = value ?? spec.default ?? "";
  const choices = spec.choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
  if (spec.default == null) choices.unshift(["", spec.none ?? "None"]);
  if (!choices.some(([choice]) => choice === current)) choices.push([current, current]);
  return el(
    "select",
    { onchange: (event) => change(event.target.value || null) },
    choices.map(([choice, words]) =>
      el("option", { value: choice, selected: choice === current }, words),
    ),
  );
}

function switched(spec, value, change) {
  return el("input", {
    type: "checkbox",
    checked: Boolean(value ?? spec.default),
    onchange: (event) => change(event.target.checked),
  });
}

/** `change` gets the new value, or null for an empty field. */
export function field(spec, value, change = () => {}) {
  const id = `field-${++count}`;
  const help = el("small", { id: `${id}-help`, hidden: !spec.help }, spec.help);
  const input = ({ choice: chosen, switch: switched }[spec.kind] ?? typed)(
    spec,
    value,
    change,
    help,
  );
  input.id = id;
  input.setAttribute("aria-describedby", help.id);
  const words = [spec.label, spec.units && el("span.unit", ` (${spec.units})`)];
  const node =
    spec.kind === "switch"
      ? el("div.field.switch", el("label", input, words), help)
      : el("div.field", el("label", { for: id }, words), input, help);
  return Object.assign(node, { input });
}

export const numberField = (label, units, value, change, more = {}) =>
  field({ kind: "number", label, units, unsigned: true, ...more }, value, change);

export const textField = (label, value, change, more = {}) =>
  field({ kind: "text", label, maxLength: 100, ...more }, value, change);

/** Fields whose values start from `base[group]` and whose changes collect in `changes[group]`. */
function fieldGrid(specs, base, changes, changed) {
  const inputs = {};
  const empty = (input) => input && Object.assign(input, { value: "" }).oninput();
  return el(
    "div.fields",
    specs.map((spec) => {
      const { group, key } = spec;
      const original = valueAt(base[group], key);
      const own = (changes[group] ??= {});
      const node = field(spec, key in own ? own[key] : original, (value) => {
        if (written(value ?? spec.default) === written(original ?? spec.default)) delete own[key];
        else own[key] = value;
        node.classList.toggle("changed", key in own);
        if (value) spec.supplies.forEach((supplied) => empty(inputs[supplied]));
        changed();
      });
      inputs[key] = node.input;
      node.classList.toggle("changed", key in own);
      return node;
    }),
  );
}

/** A method's own fields, then each further section folded away. */
export function form(specs, base, changes, changed = () => {}) {
  return [...new Set(["", ...specs.map(({ section }) => section)])].map((section) => {
    const grid = fieldGrid(
      specs.filter((spec) => spec.section === section),
      base,
      changes,
      changed,
    );
    return section ? folded(section, grid) : grid;
  });
}
