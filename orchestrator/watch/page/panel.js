// What is known of the chosen node or link, and the controls that change it.
// Controls are made once for each choice, so that a live run does not take the focus or what was typed.

import { change, get } from "./api.js";
import { html, number, table } from "./dom.js";
import { capacityOf } from "./map.js";

const MOST_SOURCES = 12;
const MOST_EVENTS = 12;

const heading = (text) => html("h3", {}, text);
const faint = (text) => html("p", { class: "faint" }, text);
const line = (...parts) => html("div", { class: "line" }, ...parts);
const button = (text, onclick) => html("button", { type: "button", onclick }, text);
const lines = (texts) => texts.map((text) => html("div", {}, text));

export class Panel {
  constructor(element, network, pairs, choose) {
    Object.assign(this, { element, network, pairs, choose, chosen: null, updates: [] });
    this.name = (node) => network.nodes[node].name;
  }

  show(chosen) {
    const hadFocus = this.element.contains(document.activeElement);
    Object.assign(this, { chosen, updates: [], outcome: html("p", { role: "status", id: "outcome" }) });
    this.explaining?.abort();
    if (!this.state) return;
    const parts = !chosen ? this.overview() : "node" in chosen ? this.node(chosen.node) : this.link(this.pairs[chosen.pair]);
    this.element.replaceChildren(...parts);
    this.update();
    if (hadFocus) this.element.querySelector("button:enabled:not([hidden], .close)")?.focus();
  }

  update(state = this.state, frame = this.frame) {
    const isFirst = !this.state;
    Object.assign(this, { state, frame });
    if (isFirst) this.show(this.chosen);
    else for (const each of this.updates) each();
  }

  // An element whose children are made anew for each window.
  changing(tag, children) {
    const element = html(tag);
    this.updates.push(() => element.replaceChildren(...(this.frame ? children(this.frame) : [])));
    return element;
  }

  get canSteer() {
    return this.state.status === "live" && !this.state.unsaveable;
  }

  // `plan` gives the button's words and the events that it asks for, as the run stands now.
  steering(plan) {
    let isBusy = false;
    const { outcome } = this, element = button("", async () => {
      if (isBusy) return;
      isBusy = true;
      outcome.textContent = "Waiting for the run's next snapshot…";
      try {
        const answers = await Promise.all(plan().events.map(change));
        outcome.textContent = `In effect from slot ${number(answers.at(-1).slot)}.`;
      } catch (error) {
        outcome.textContent = `Not changed: ${error.message}`;
      }
      isBusy = false;
    });
    this.updates.push(() => {
      const { words, isHarm } = plan();
      Object.assign(element, { textContent: words, className: isHarm ? "harm" : "", hidden: !this.canSteer });
    });
    return element;
  }

  title(text) {
    return line(html("h2", {}, text), html("button", { type: "button", class: "close", onclick: () => this.choose(null) }, "Close"));
  }

  rates(isWanted) {
    return [...this.state.now.rates.entries()].filter(([, each]) => isWanted(each)).slice(0, MOST_SOURCES).map(([at, { service, source }]) => {
      const input = html("input", { type: "number", min: 0, step: "any", id: `rate-${at}` });
      const apply = this.steering(() => ({ words: "Set", events: [{ service, source: this.name(source), rate: input.value }] }));
      input.addEventListener("keydown", (event) => event.key === "Enter" && apply.click());
      let shown = null;
      this.updates.push(() => {
        const { rate } = (this.canSteer || !this.frame ? this.state.now : this.frame).rates[at];
        if (rate !== shown) input.value = shown = rate;
        input.disabled = !this.canSteer;
      });
      const unit = this.network.load === 1 ? "Mbps" : `Mbps × ${number(this.network.load)}`;
      return line(html("label", { for: input.id }, `${service} from ${this.name(source)}`), input, unit, apply);
    });
  }

  overview() {
    const { nodes, links } = this.network, more = this.state.now.rates.length - MOST_SOURCES;
    const top = (values, row) => [...values.keys()].filter((at) => values[at] > 0).sort((a, b) => values[b] - values[a]).slice(0, 4).map(row);
    const ends = (at) => `${this.name(links[at].from)} → ${this.name(links[at].to)}`;
    return [
      html("h2", {}, `${number(nodes.length)} nodes, ${number(this.pairs.length)} links`),
      faint("Click a node for its queues, its log and why it acted. While a run is live, click a link to cut it. Drag to move, scroll to zoom."),
      this.changing("div", (frame) => (frame.has_links ? [] : [faint("This folder has no timeline, so links show their mean after warm-up.")])),
      ...(this.state.now.rates.length ? [heading("Sources")] : []),
      ...this.rates(() => true),
      ...(more > 0 ? [faint(`and ${number(more)} more, each at its node`)] : []),
      this.outcome,
      heading("Busiest links"),
      this.changing("div", (frame) => [table(["link", "Mbps", "control bytes a slot"], top(frame.mbps, (at) => [ends(at), frame.mbps[at], frame.control[at]]))]),
      heading("Longest backlogs"),
      this.changing("div", (frame) => [table(["node", "backlog, in copies"], top(frame.backlog, (at) => [this.name(at), frame.backlog[at]]))]),
      this.changing("div", () => {
        const events = this.state.events.slice(-MOST_EVENTS).reverse();
        return events.length ? [heading("Latest events"), table(["slot", "event"], events)] : [];
      }),
    ];
  }

  link(directions) {
    const { network } = this, first = network.links[directions[0]], names = (link) => [this.name(link.from), this.name(link.to)];
    const cutting = this.steering(() => {
      const { now } = this.state, isCut = directions.some((at) => !capacityOf(network, now, at) && network.links[at].capacity);
      const written = directions.filter((at, place) => network.links[at].capacity && (network.links[at].directed || !place));
      const restored = (at) => now.links[at]?.[1] || network.links[at].capacity;
      const events = written.map((at) => ({ link: names(network.links[at]), capacity: isCut ? restored(at) : 0 }));
      return { words: isCut ? "Restore link" : "Cut link", isHarm: !isCut, events };
    });
    const rows = (frame) => directions.map((at) => [names(network.links[at]).join(" → "), frame.mbps[at], capacityOf(network, frame, at), frame.control[at]]);
    return [
      this.title(names(first).join(" – ")),
      first.radio ? faint("A radio link. Its capacity is a mean, and it cannot be cut.") : first.capacity || directions.length > 1 ? line(cutting) : "",
      this.outcome,
      this.changing("div", (frame) => [table(["direction", "Mbps", "capacity", "control bytes a slot"], rows(frame))]),
      heading("Look into an end"),
      line(...[first.from, first.to].map((node) => button(this.name(node), () => this.choose({ node })))),
    ];
  }

  node(node) {
    const { network } = this, name = this.name(node), queues = html("div", { id: "queues" }), log = html("pre", { id: "log" });
    const failing = this.steering(() => {
      const up = this.state.now.down.includes(node);
      return { words: up ? "Restore node" : "Fail node", isHarm: !up, events: [{ node: name, up }] };
    });
    const others = this.pairs.map(([at]) => network.links[at]).map(({ from, to }) => (from === node ? to : to === node ? from : null));
    let asked = null;
    this.updates.push(async () => {
      if (!this.frame || asked === this.frame.last) return;
      const slot = (asked = this.frame.last), found = await get("node", { node, slot }).catch(() => null);
      if (!found || slot !== asked) return;
      const none = found.queues ? "All empty." : "Queues are logged at the levels info and debug. Explain shows them at any level.";
      queues.replaceChildren(found.queues?.rows.length ? table(found.queues.header, found.queues.rows) : faint(none));
      log.replaceChildren(...lines(found.lines.reverse()));
    });
    return [
      this.title(name),
      this.changing("p", (frame) => [[...network.nodes[node].roles, frame.down.includes(node) ? "down" : `backlog of ${number(frame.backlog[node])} copies`].join(" · ")]),
      line(failing),
      ...this.rates((each) => each.source === node),
      this.outcome,
      heading("Links"),
      line(...others.flatMap((other, pair) => (other === null ? [] : [button(`to ${this.name(other)}`, () => this.choose({ pair }))]))),
      heading("Longest queues, in packets"),
      queues,
      heading("Why"),
      ...this.explanation(node),
      heading("Log, newest first"),
      log,
    ];
  }

  explanation(node) {
    const slot = html("input", { type: "number", min: 0, id: "slot", "aria-label": "Slot to explain" }), text = html("pre", { id: "explanation" });
    this.updates.push(() => (slot.placeholder = this.frame?.last ?? ""));
    const ask = button("Explain slot", async () => {
      this.explaining?.abort();
      const { signal } = (this.explaining = new AbortController());
      text.replaceChildren("Running again from the nearest snapshot…");
      const found = await get("explain", { node, slot: slot.value || slot.placeholder }, signal).catch((error) => ({ text: error.message }));
      if (!signal.aborted) text.replaceChildren(...lines(found.text.split("\n")));
    });
    slot.addEventListener("keydown", (event) => event.key === "Enter" && ask.click());
    return [line(ask, slot), text];
  }
}
