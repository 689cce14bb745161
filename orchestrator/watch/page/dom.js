// Elements and numbers. Whatever is given as a child becomes text, never markup.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false) element.setAttribute(name, value);
  }
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Most of a large network stays as it was, and then costs no drawing.
export function set(element, name, value) {
  if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
}

export const byId = (id) => document.getElementById(id);

export function number(value) {
  if (value === null || value === undefined) return "–";
  return value.toLocaleString("en-US", Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
}

export const largest = (values, least = 0) => values.reduce((a, b) => Math.max(a, b ?? a), least);

export function table(header, rows) {
  const cell = (value) => html("td", {}, typeof value === "number" || value === null ? number(value) : value);
  const head = html("tr", {}, ...header.map((each) => html("th", {}, each)));
  return html("table", {}, head, ...rows.map((row) => html("tr", {}, ...row.map(cell))));
}
