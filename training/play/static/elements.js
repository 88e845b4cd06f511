// Building the page. Text goes in only as text, never as markup.

const SVG = "http://www.w3.org/2000/svg";

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS(SVG, tag), attributes, children);

/** A number as people read it: whole from 100 up, and else with three digits. */
export function number(value) {
  const digits = Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return (Math.abs(value) < 1e-5 ? 0 : value).toLocaleString("en", digits);
}

/** A table that tables.py describes. */
export function table({ title, columns, rows, word_columns, ends_in_total, note }) {
  const row = (tag, cells) =>
    html("tr", {}, ...cells.map((text, i) => html(tag, { class: i < word_columns ? "words" : "" }, text)));
  const body = html("tbody", { class: ends_in_total ? "total" : "" }, ...rows.map((cells) => row("td", cells)));
  const grid = html("table", { "aria-label": title }, html("thead", {}, row("th", columns)), body);
  return html(
    "figure", { class: "table" },
    html("figcaption", {}, title), html("div", {}, grid), html("p", { class: "note" }, note),
  );
}
