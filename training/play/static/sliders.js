// The controls of a decision. A row of numbers has one slider for any stretch of it.

import { plot } from "./charts.js";
import { html } from "./elements.js";

const tidy = (value) => Number(value.toPrecision(6));

export class Sliders {
  /** `onChanged` is called whenever a number changes, and `onSettled` when the player lets go. */
  constructor(parent, { names, groups }, { onChanged, onSettled }) {
    Object.assign(this, { names, groups, onChanged, onSettled, redraws: [] });
    parent.replaceChildren(
      ...groups.map(({ label, places }) =>
        places.length > 1 ? this.row(label, places) : this.slider(label, () => places),
      ),
    );
  }

  /** Take a step's ranges. The controls stay, and so does the keyboard's focus. */
  begin({ low, high, tick, start }) {
    Object.assign(this, { low, high, tick });
    this.set(start);
  }

  set(values) {
    this.values = [...values];
    this.redraw();
  }

  /** The label of a control with an emptied box, whose number is null until another is given. */
  empty() {
    return this.groups.find(({ places }) => places.some((i) => this.values[i] === null))?.label;
  }

  redraw() {
    for (const redraw of this.redraws) redraw();
  }

  /** A slider and a box that both set the numbers at `places()`. */
  slider(label, places) {
    const range = html("input", { type: "range", "aria-label": label });
    const box = html("input", { type: "number", "aria-label": `${label}, as a number` });
    let typing = false;
    for (const input of [range, box]) {
      input.addEventListener("input", () => {
        const given = Number.isFinite(input.valueAsNumber) ? input.valueAsNumber : null;
        typing = input === box;
        for (const i of places()) { // a typed number stands as it is, for the server to judge
          this.values[i] = typing ? given : Math.min(Math.max(given, this.low[i]), this.high[i]);
        }
        this.redraw();
        typing = false;
        this.onChanged();
      });
      input.addEventListener("change", () => {
        this.redraw();
        this.onSettled();
      });
    }
    box.addEventListener("keydown", (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault(); // it ends the number: on a phone, nobody means it to play the step
      this.onSettled();
    });
    this.redraws.push(() => {
      const own = (all) => places().map((i) => all[i]);
      const values = own(this.values), mean = values.reduce((a, b) => a + b) / values.length;
      const step = Math.min(...own(this.tick));
      // Positions are counted from `min`, so it lies on a tick. A value is still held to its range.
      const min = tidy(Math.floor(Math.min(...own(this.low)) / step + 1e-6) * step);
      const max = tidy(Math.ceil(Math.max(...own(this.high)) / step - 1e-6) * step);
      for (const input of [range, box]) Object.assign(input, { min, max, step });
      const empty = values.includes(null);
      if (!empty) range.value = mean;
      box.placeholder = empty ? "empty" : "varies";
      if (!typing) box.value = empty || new Set(values.map(tidy)).size > 1 ? "" : tidy(mean);
    });
    return html("div", { class: "slider" }, html("span", {}, label), range, box);
  }

  row(label, places) {
    const choice = (word, chosen) => {
      const options = places.map((i) => html("option", {}, this.names[i].split("_").pop()));
      const select = html("select", { "aria-label": `${label}: ${word}` }, ...options);
      select.selectedIndex = chosen;
      return select;
    };
    const from = choice("from", 0), to = choice("to", places.length - 1);
    for (const [moved, other] of [[from, to], [to, from]]) {
      moved.addEventListener("change", () => {
        if (from.selectedIndex > to.selectedIndex) other.selectedIndex = moved.selectedIndex;
        this.redraw();
      });
    }
    const stretch = () => places.slice(from.selectedIndex, to.selectedIndex + 1);
    const picture = html("div");
    this.redraws.push(() => {
      const own = (all) => places.map((i) => all[i]);
      picture.replaceChildren(plot({
        title: label,
        series: [{ values: own(this.values) }],
        range: [Math.min(...own(this.low)), Math.max(...own(this.high))],
        now: from.selectedIndex,
        nowWidth: stretch().length,
        height: 52,
      }));
    });
    const whole = this.slider(label, stretch);
    whole.firstChild.replaceChildren("Set from ", from, " to ", to);
    const each = places.map((i) => this.slider(this.names[i], () => [i]));
    const singly = html("details", {}, html("summary", {}, "One by one"), ...each);
    return html("fieldset", {}, html("legend", {}, label), picture, whole, singly);
  }
}
