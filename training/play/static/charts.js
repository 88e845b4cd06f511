// Draws the charts that charts.py describes.

import { html, number, svg } from "./elements.js";

const WIDTH = 320, HEIGHT = 150, LEFT = 40, RIGHT = 10, TOP = 8, BOTTOM = 32;
const COLOURS = 6;
const colour = (place) => `colour-${place % COLOURS}`;

export function chart(data) {
  const names = data.series.map(({ name }, place) => html("span", { class: colour(place) }, name));
  return html(
    "figure", {},
    html("figcaption", {}, data.title),
    data.kind === "bars" ? bars(data) : plot(data),
    html("div", { class: "legend" }, ...(names.length > 1 ? names : [])),
    html("p", { class: "note" }, data.note ?? ""),
  );
}

/** Round values between two ends, at most `most` spaces apart. */
function ticks(low, high, most, factors) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const spacing = power * factors.find((factor) => (high - low) / (power * factor) <= most + 1e-6);
  const first = Math.ceil(low / spacing), last = Math.floor(high / spacing + 1e-6);
  return Array.from({ length: last - first + 1 }, (_, i) => (first + i) * spacing);
}

/** The least and the most of some series, with zero between them. */
function extent(series) {
  const all = series.flatMap(({ values }) => values);
  const low = Math.min(0, ...all), high = Math.max(0, ...all);
  return [low, high - low > 1e-5 ? high : low + 1];
}

export function plot(data) {
  const { kind, series, axis = "", start = 0, width = 1, now, nowWidth = 1, height = HEIGHT } = data;
  const count = Math.max(...series.map(({ values }) => values.length)) - (kind === "lines");
  const end = data.end ?? start + count * width;
  const [low, high] = data.range ?? extent(series);
  const bottom = height - (axis ? BOTTOM : TOP);
  const x = (at) => LEFT + ((at - start) / (end - start)) * (WIDTH - LEFT - RIGHT);
  const y = (value) => bottom - ((value - low) / (high - low || 1)) * (bottom - TOP);
  const label = `${data.title}, from ${number(low)} to ${number(high)}`;
  const picture = svg("svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": label });

  if (now !== undefined) {
    const shade = { x: x(now), width: x(now + nowWidth) - x(now), y: TOP, height: bottom - TOP };
    picture.append(svg("rect", { class: "now", ...shade }));
  }
  for (const value of high > low ? ticks(low, high, axis ? 5 : 3, [1, 2, 5, 10]) : []) {
    const text = Math.max(-low, high) < 1e4 ? number(value) : value.toLocaleString("en", { notation: "compact" });
    picture.append(
      svg("path", { class: value ? "grid" : "grid zero", d: `M${LEFT} ${y(value)}H${x(end)}` }),
      svg("text", { x: LEFT - 5, y: y(value) + 4, "text-anchor": "end" }, text),
    );
  }
  if (axis) {
    const centred = (at, down, text) => svg("text", { x: at, y: down, "text-anchor": "middle" }, text);
    const marks = ticks(start, end, Math.min(7, end - start), [1, 2, 4, 6, 10]);
    picture.append(...marks.map((at) => centred(x(at), bottom + 14, number(at))));
    picture.append(centred(x((start + end) / 2), height - 3, axis));
  }
  const paths = series.map(({ values }, place) => {
    const points = values.map((value, i) => {
      const corner = `${x(start + i * width)} ${y(value)}`;
      return kind === "lines" ? corner : `${corner}H${x(start + (i + 1) * width)}`;
    });
    const path = svg("path", { class: `series ${colour(place)}`, d: `M${points.join("L")}h0` });
    path.classList.toggle("dense", values.length > 100);
    return path;
  });
  picture.append(...paths.reverse()); // the first series lies on top
  return picture;
}

function bars({ labels, series }) {
  const [low, high] = extent(series);
  const percent = (amount) => `${(100 * amount) / (high - low)}%`;
  const cells = labels.flatMap((label, row) =>
    series.flatMap(({ values }, place) => {
      const value = values[row], bar = html("div", { class: colour(place) });
      bar.style.marginLeft = percent(Math.min(value, 0) - low);
      bar.style.width = percent(Math.abs(value));
      return [html("span", {}, place ? "" : label), html("div", {}, bar), html("b", {}, number(value))];
    }),
  );
  return html("div", { class: "bars" }, ...cells);
}
