// Delay, cost, delivery and overhead over time, and where a run has them, overflows, the share on time and datagrams.

import { html, largest, number, svg } from "./dom.js";

const CHARTS = [
  { title: "Delay", unit: "ms", keys: ["delay"] },
  { title: "Cost", unit: "price × rate", keys: ["cost"] },
  { title: "Delivered, ┄ arrived", unit: "copies a slot", keys: ["delivered", "arrived"] },
  { title: "Control traffic", unit: "bytes a slot", keys: ["control"] },
  { title: "Overflowed", unit: "copies a slot", keys: ["overflowed"], isOptional: true },
  { title: "On time, ┄ bound", unit: "%", keys: ["on_time", "on_time_bound"], isOptional: true },
  { title: "On-time delay: p99, ┄ p95, ┄ median", unit: "ms", keys: ["p99", "p95", "median"], isOptional: true },
  { title: "Datagrams delivered, ┄ reordered", unit: "a slot", keys: ["datagrams_delivered", "datagrams_reordered"], isOptional: true },
  { title: "Datagrams dropped", unit: "a slot", keys: ["datagrams_dropped"], isOptional: true },
  { title: "Datagrams' delay by the clock", unit: "ms", keys: ["datagram_delay_ms"], isOptional: true },
];
const LEFT = 42, TOP = 8, BOTTOM = 17;

function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value || 1));
  return decade * [1, 1.5, 2, 3, 4, 6, 8, 10].find((each) => each * decade >= value);
}

export class Charts {
  constructor(element, goToSlot) {
    this.parts = CHARTS.map(({ title, unit, keys, isOptional }) => {
      const value = html("b"), picture = svg("svg", { role: "img", "aria-label": `${title} over time` });
      picture.addEventListener("click", (event) => {
        const { left, width } = picture.getBoundingClientRect();
        if (this.state) goToSlot(Math.max(Math.round(((event.clientX - left - LEFT) / (width - LEFT)) * this.state.done), 0));
      });
      const head = html("div", { class: "line" }, html("span", { class: "faint" }, `${title} (${unit})`), value);
      const box = html("div", { class: "chart", "data-measure": keys[0] }, head, picture);
      if (!isOptional) element.append(box);
      return { keys, value, picture, show: () => box.isConnected || element.append(box) };
    });
    new ResizeObserver(() => this.draw()).observe(element);
  }

  draw(state = this.state, frame = this.frame) {
    Object.assign(this, { state, frame });
    if (!state?.series.slot) return;
    const parts = this.parts.filter(({ keys }) => keys[0] in state.series);
    for (const { show } of parts) show();
    for (const { keys, value, picture } of parts) {
      const { width, height } = picture.getBoundingClientRect(), floor = height - BOTTOM, { series } = state;
      const top = roundUp(largest(keys.flatMap((key) => series[key])));
      const x = (slot) => LEFT + ((width - LEFT - 1) * slot) / state.done, y = (amount) => floor - ((floor - TOP) * amount) / top;
      const upright = (slot, kind) => svg("path", { class: kind, d: `M${x(slot)} ${TOP}V${floor}` });
      const text = (words, a, b, anchor) => svg("text", { x: a, y: b, "text-anchor": anchor }, words);
      const curves = keys.map((key, second) => {
        const steps = series[key].map((each, at) => {
          const point = `${x(series.slot[at]).toFixed(1)} ${y(each).toFixed(1)}`;
          return each === null ? "" : (series[key][at - 1] ?? null) === null ? `M${point}h0` : `L${point}`;
        });
        return svg("path", { class: second ? "curve second" : "curve", d: steps.join("") });
      });
      const isEmpty = series[keys[0]].every((each) => each === null);
      const short = (amount) => amount.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 3 });
      picture.replaceChildren(
        ...(isEmpty ? [] : [0, top / 2, top]).flatMap((level) => [
          svg("path", { class: "grid", d: `M${LEFT} ${y(level)}H${width}` }),
          text(short(level), LEFT - 5, y(level) + 3.5, "end"),
        ]),
        text("0", LEFT, height - 3, "start"),
        text(`slot ${number(state.done)}`, width, height - 3, "end"),
        ...state.events.map(([slot]) => upright(slot, "event")),
        ...curves.reverse(),
        ...(frame ? [upright(frame.last + 1, "cursor")] : []),
        ...(isEmpty ? [text(keys[0] === "control" ? "no agents ran, so nothing was sent" : "nothing arrived", width / 2, floor / 2, "middle")] : []),
      );
      value.textContent = number(frame?.measures[keys[0]]);
    }
  }
}
