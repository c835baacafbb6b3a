// The picker of a site, group or member. Users' text is only ever set as textContent.
"use strict";
(() => {
  const MOST_LISTED = 400;
  const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
  const byId = (id) => document.getElementById(id);
  const search = byId("search"), list = byId("choices"), picked = byId("picked"), map = byId("map");
  const dots = map ? [...byId("dots").children] : [];
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

  const kinds = JSON.parse(byId("lookup").textContent);
  const entries = kinds.flatMap((kind) =>
    kind.entries.map(([name, about, rows, charts]) => ({ kind, name, about, rows, charts })));
  entries.forEach((entry, place) => Object.assign(entry, { place, text: plain(`${entry.name} ${entry.about}`) }));

  function add(parent, tag, text = "", className = "") {
    return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
  }

  function draw(parent, tag, attributes, text = "") {
    const shape = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
    shape.textContent = text;
    return parent.appendChild(shape);
  }

  function fillList(found) {
    list.replaceChildren();
    for (const kind of kinds) {
      const own = found.filter((entry) => entry.kind === kind);
      if (!own.length) continue;
      const group = Object.assign(add(list, "optgroup"), { label: kind.name });
      for (const entry of own.slice(0, MOST_LISTED)) add(group, "option", entry.name).value = entry.place;
      const more = own.length - MOST_LISTED;
      if (more > 0) add(group, "option", `${more.toLocaleString("en")} more: search for them`).disabled = true;
    }
  }

  function addTable({ kind, rows }) {
    const columns = rows.some((row) => row[2]) ? 2 : 1;
    const table = add(picked, "table"), head = add(add(table, "thead"), "tr"), body = add(table, "tbody");
    add(head, "th", "Figure");
    for (const heading of columns > 1 ? kind.headings : ["Value"]) add(head, "th", heading, "n");
    for (const [label, ...cells] of rows) {
      const row = add(body, "tr");
      add(row, "td", kind.labels[label]);
      for (const text of cells.slice(0, columns)) add(row, "td", text, "n");
    }
    if (kind.note) add(picked, "p", kind.note, "quiet");
  }

  function addChart(parent, { title, months }) {
    const figure = add(parent, "figure");
    add(figure, "h4", title);
    const chart = draw(figure, "svg", { viewBox: "0 0 360 130", role: "img", "aria-label": title });
    const top = Math.max(0, ...months.flat()), bottom = Math.min(0, ...months.flat());
    const y = (value) => 16 + (96 * (top - value)) / (top - bottom || 1);
    const digits = top < 10 ? 2 : top < 100 ? 1 : 0;
    months.forEach(([low, middle, high], month) => {
      const x = 15 + 30 * month, label = middle.toLocaleString("en", { maximumFractionDigits: digits });
      draw(chart, "rect", { x: x - 10, width: 20, y: y(Math.max(middle, 0)), height: Math.abs(y(middle) - y(0)) });
      draw(chart, "line", { x1: x, x2: x, y1: y(low), y2: y(high) });
      draw(chart, "text", { x, y: y(Math.max(high, 0)) - 4 }, label);
      draw(chart, "text", { x, y: 126 }, MONTHS[month]);
    });
  }

  function show(entry) {
    const charts = byId("months"), dot = entry && dots[entry.place];
    picked.replaceChildren();
    charts.replaceChildren();
    for (const name of map ? ["cx", "cy"] : []) byId("ring").setAttribute(name, dot ? dot.getAttribute(name) : -99);
    if (!entry) return add(picked, "p", "Nothing has that name or label.", "quiet");
    list.value = entry.place;
    add(picked, "h3", entry.name);
    add(picked, "p", entry.about, "quiet");
    addTable(entry);
    for (const chart of entry.charts) addChart(charts, chart);
    if (entry.charts.some(({ months }) => months.some(([low, , high]) => high > low)))
      add(charts, "p", "A bar is the month's P50, and its line holds the middle 90% of scenarios.", "quiet");
  }

  function find() {
    const text = plain(search.value.trim()), found = entries.filter((entry) => entry.text.includes(text));
    const named = found.filter((entry) => plain(entry.name) === text);
    fillList([...new Set([...named, ...found])]);
    show(named[0] ?? found[0]);
  }

  // The nearest dot, since among thousands each is too small to hit.
  map?.addEventListener("click", ({ clientX, clientY }) => {
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(map.getScreenCTM().inverse());
    const distances = dots.map((dot) => Math.hypot(dot.cx.baseVal.value - x, dot.cy.baseVal.value - y));
    const entry = entries[distances.reduce((best, distance, i) => (distance <= distances[best] ? i : best), 0)];
    search.value = "";
    fillList(entry.place < MOST_LISTED ? entries : [...new Set([entry, ...entries])]);
    show(entry);
  });
  search.addEventListener("input", find);
  list.addEventListener("change", () => show(entries[list.value]));
  byId("controls").hidden = false;
  find();
})();
