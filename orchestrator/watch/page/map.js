// The network: a wire for each pair of neighbours, a flow for each direction, and a pile at each node.

import { largest, set, svg } from "./dom.js";

const RAMP = [[58, 98, 201], [53, 184, 214], [165, 224, 122], [255, 233, 92]];
const LEVELS = 24;
const EDGE = 46;
const ROOM_FOR_NAMES = 62;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

function colour(share) {
  const place = share * (RAMP.length - 1), at = Math.min(Math.floor(place), RAMP.length - 2);
  return `rgb(${RAMP[at].map((low, i) => Math.round(low + (RAMP[at + 1][i] - low) * (place - at)))})`;
}

function shape(node, isDown, r) {
  if (isDown) {
    const a = 1.1 * r + 2, b = a / 2.6;
    return `M0 ${-b}L${a - b} ${-a}L${a} ${b - a}L${b} 0L${a} ${a - b}L${a - b} ${a}L0 ${b}L${b - a} ${a}L${-a} ${a - b}L${-b} 0L${-a} ${b - a}L${b - a} ${-a}Z`;
  }
  const s = Math.max(r, 3.5);
  if (node.roles.includes("source")) return `M0 ${-1.6 * s}L${1.5 * s} ${1.1 * s}H${-1.5 * s}Z`;
  if (node.roles.includes("destination")) return `M${-1.1 * s} ${-1.1 * s}H${1.1 * s}V${1.1 * s}H${-1.1 * s}Z`;
  return `M${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
}

export const capacityOf = (network, condition, link) => condition.links[link]?.[0] ?? network.links[link].capacity;

export class NetworkMap {
  constructor(element, network, choose) {
    Object.assign(this, { element, network, choose, chosen: null, frame: null, shown: "load" });
    this.tops = { control: 0, backlog: 0 };
    const { nodes, links } = network, pairs = new Map();
    links.forEach((link, at) => {
      const key = Math.min(link.from, link.to) * nodes.length + Math.max(link.from, link.to);
      pairs.set(key, [...(pairs.get(key) ?? []), at]);
    });
    this.pairs = [...pairs.values()];
    const title = (text) => svg("title", {}, text), ends = ([at]) => [links[at].from, links[at].to].map((end) => nodes[end].name);
    this.wires = this.pairs.map(() => svg("path"));
    this.reaches = this.pairs.map((pair, at) => svg("path", { class: "reach", "data-pair": at }, title(ends(pair).join(" – "))));
    this.piles = nodes.map(() => svg("circle", { class: "pile" }));
    this.marks = nodes.map((node, at) => svg("path", { "data-node": at }, title(node.name)));
    // One path for each level, however many links have it, is what keeps thousands of them smooth.
    this.flows = Array.from({ length: LEVELS }, (_, at) => colour((at + 1) / LEVELS))
      .map((each) => svg("path", { class: "flow", stroke: each, fill: each }));
    this.labels = svg("g");
    this.ring = svg("circle", { class: "ring" });
    const layers = [this.wires, this.reaches, this.piles, this.flows, this.marks].map((each) => {
      const layer = svg("g");
      for (const part of each) layer.append(part);
      return layer;
    });
    this.world = svg("g", {}, ...layers, this.ring, this.labels);
    element.replaceChildren(this.world);
    this.listen();
    new ResizeObserver(() => this.fit()).observe(element);
    this.fit();
  }

  fit() {
    const { width, height } = this.element.getBoundingClientRect(), { nodes, links } = this.network;
    const [[left, right], [low, high]] = ["x", "y"].map((axis) => [
      -largest(nodes.map((node) => -node[axis]), -Infinity),
      largest(nodes.map((node) => node[axis]), -Infinity),
    ]);
    const edge = nodes.length > 100 ? EDGE / 2 : EDGE;
    const scale = Math.max(Math.min((width - 3 * edge) / (right - left), (height - 2 * edge) / (high - low), 1e12), 1e-12);
    this.places = nodes.map((node) => [
      width / 2 + (node.x - (left + right) / 2) * scale,
      height / 2 - (node.y - (low + high) / 2) * scale,
    ]);
    const lengths = links.map((link) => Math.hypot(...this.along(link))).sort((a, b) => a - b);
    this.room = Math.min(lengths[lengths.length >> 1] || Infinity, Math.sqrt((width * height) / nodes.length));
    this.place();
  }

  along(link) {
    return [0, 1].map((axis) => this.places[link.to][axis] - this.places[link.from][axis]);
  }

  move(factor, [x, y], [dx, dy] = [0, 0]) {
    if (this.room * factor < 1 || (factor > 1 && this.room > 2000)) return;
    this.places = this.places.map(([a, b]) => [x + (a - x) * factor + dx, y + (b - y) * factor + dy]);
    this.room *= factor;
    this.placing ??= requestAnimationFrame(() => this.place());
  }

  place() {
    const { places, room, network } = this;
    this.placing = null;
    this.world.removeAttribute("transform");
    this.radius = Math.min(Math.max(room / 9, 1.6), 6.5);
    this.element.style.setProperty("--wire", Math.min(Math.max(room / 40, 0.6), 1.6));
    this.element.style.setProperty("--reach", Math.min(Math.max(room / 3, 4), 22));
    this.pairs.forEach(([first], at) => {
      const { from, to } = network.links[first], line = `M${places[from]}L${places[to]}`;
      set(this.wires[at], "d", line);
      set(this.reaches[at], "d", line);
    });
    places.forEach(([x, y], at) => {
      set(this.marks[at], "transform", `translate(${x} ${y})`);
      set(this.piles[at], "cx", x);
      set(this.piles[at], "cy", y);
    });
    this.paint();
    this.show(this.chosen);
  }

  paint(frame = this.frame, shown = this.shown) {
    Object.assign(this, { frame, shown });
    const { network, tops, room } = this, down = new Set(frame?.down);
    if (frame) for (const key in tops) tops[key] = largest(frame[key], tops[key]);
    const isDown = (at) => {
      const link = network.links[at];
      return frame && (down.has(link.from) || down.has(link.to) || (!link.radio && !capacityOf(network, frame, at)));
    };
    this.pairs.forEach((pair, at) =>
      set(this.wires[at], "class", pair.some(isDown) ? "wire down" : network.links[pair[0]].radio ? "wire radio" : "wire"));
    network.nodes.forEach((node, at) => {
      const share = frame && tops.backlog ? frame.backlog[at] / tops.backlog : 0;
      set(this.piles[at], "r", share ? (this.radius + Math.sqrt(share) * Math.min(Math.max(room / 3, 7), 30)).toFixed(1) : 0);
      set(this.marks[at], "d", shape(node, down.has(at), this.radius));
      set(this.marks[at], "class", ["node", ...node.roles, ...(down.has(at) ? ["down"] : [])].join(" "));
    });
    const paths = this.flows.map(() => ""), widest = Math.min(Math.max(room / 8, 2), 5);
    network.links.forEach((link, at) => {
      const whole = shown === "load" ? (frame && capacityOf(network, frame, at)) || link.capacity : tops.control;
      const share = frame && whole ? frame[shown === "load" ? "mbps" : "control"][at] / whole : 0;
      if (share > 0) paths[Math.min(Math.max(Math.round(share * LEVELS), 1), LEVELS) - 1] += this.flow(link, widest);
    });
    this.flows.forEach((flow, at) => {
      set(flow, "d", paths[at]);
      set(flow, "stroke-width", widest * (0.25 + (0.75 * (at + 1)) / LEVELS));
    });
  }

  // Traffic keeps to the right of its wire, and has an arrow where there is room.
  flow(link, widest) {
    const [x, y] = this.places[link.from], [dx, dy] = this.along(link), length = Math.hypot(dx, dy) || 1;
    const point = (forward, aside) =>
      `${(x + (dx * forward - dy * aside) / length).toFixed(1)} ${(y + (dy * forward + dx * aside) / length).toFixed(1)}`;
    const side = 0.6 * widest, tip = 0.62 * length, back = tip - 2.8 * widest;
    const arrow = this.room > 40 && length > 30 ? `M${point(tip, side)}L${point(back, side)}L${point(back, side + 1.3 * widest)}Z` : "";
    return `M${point(0, side)}L${point(length, side)}${arrow}`;
  }

  show(chosen) {
    this.chosen = chosen;
    const { network, places, radius } = this, { width, height } = this.element.getBoundingClientRect();
    this.element.querySelector(".reach.chosen")?.classList.remove("chosen");
    this.reaches[chosen?.pair]?.classList.add("chosen");
    const [cx, cy] = places[chosen?.node] ?? [0, 0];
    for (const [name, value] of Object.entries({ cx, cy, r: places[chosen?.node] ? 1.6 * radius + 5 : 0 })) set(this.ring, name, value);
    const isSeen = ([x, y]) => x > 0 && x < width && y > 0 && y < height, hasRole = (at) => /source|destination/.test(network.nodes[at].roles);
    const seen = [...places.keys()].filter((at) => isSeen(places[at])), terminals = seen.filter(hasRole);
    const wanted = [...(places[chosen?.node] ? [chosen.node] : []), ...(terminals.length < 25 ? terminals : [])];
    const taken = [];
    this.labels.replaceChildren();
    for (const at of new Set([...wanted, ...(this.room > ROOM_FOR_NAMES || seen.length < 50 ? seen : [])])) {
      const letters = [...network.nodes[at].name], name = letters.length > 24 ? `${letters.slice(0, 23).join("")}…` : letters.join("");
      const [x, y] = places[at], half = 3.7 * name.length, isFree = (b) => taken.every((t) => Math.abs(t[0] - x) > t[2] + half || Math.abs(t[1] - b) > 14);
      const base = [y - 1.6 * radius - 8, y + 1.6 * radius + 17].find(isFree);
      if (base === undefined) continue;
      taken.push([x, base, half]);
      this.labels.append(svg("text", { class: "label", x, y: base }, name));
    }
  }

  reveal(node) {
    const { width, height } = this.element.getBoundingClientRect(), [x, y] = this.places[node];
    if (x < 0 || x > width || y < 0 || y > height) this.move(1, [0, 0], [width / 2 - x, height / 2 - y]);
  }

  listen() {
    const { element } = this;
    let start = null, moved = null;
    element.addEventListener("wheel", (event) => {
      event.preventDefault();
      const { left, top } = element.getBoundingClientRect();
      this.move(Math.exp(-Math.sign(event.deltaY) / 5), [event.clientX - left, event.clientY - top]);
    }, { passive: false });
    element.addEventListener("pointerdown", (event) => ([start, moved] = [event, null]));
    addEventListener("pointermove", (event) => {
      const shift = start && [event.clientX - start.clientX, event.clientY - start.clientY];
      if (shift && (moved || Math.hypot(...shift) > 4)) set(this.world, "transform", `translate(${(moved = shift)})`);
    });
    addEventListener("pointerup", () => {
      if (start && moved) this.move(1, [0, 0], moved);
      else if (start) {
        const { node, pair } = start.target.dataset;
        this.choose(node ? { node: +node } : pair ? { pair: +pair } : null);
      }
      start = null;
    });
    element.addEventListener("keydown", (event) => {
      const { width, height } = element.getBoundingClientRect(), middle = this.places[this.chosen?.node] ?? [width / 2, height / 2];
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.key in ARROWS) this.step(middle, ARROWS[event.key]);
      else if ("+=-".includes(event.key)) this.move(event.key === "-" ? 1 / 1.4 : 1.4, middle);
      else if (event.key === "0") this.fit();
      else return;
      event.preventDefault();
    });
  }

  // To the nearest node that way, where going aside counts double.
  step([x, y], [dx, dy]) {
    let best = null, least = Infinity;
    this.places.forEach(([a, b], at) => {
      const forward = (a - x) * dx + (b - y) * dy, distance = forward + 2 * Math.abs((a - x) * dy + (b - y) * dx);
      if (forward > 1e-6 && distance < least) [best, least] = [at, distance];
    });
    if (best !== null) this.choose({ node: best });
  }
}
