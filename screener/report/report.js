// The table holds every event as columns and draws one page of them. Names only ever go in as text.
"use strict";
const $ = (selector) => document.querySelector(selector);
const data = JSON.parse($("#data").textContent);
const PAGE = 25;
const label = (object) => `${data.name[object]} ${data.norad[object]}`.trim();
const labels = data.norad.map((_, object) => label(object).toLowerCase());
const rank = [];
[...labels.keys()]
  .sort((a, b) => (data.name[a] === data.name[b] ? a - b : data.name[a] < data.name[b] ? -1 : 1))
  .forEach((object, place) => (rank[object] = place));

const thousandths = (value) => (value / 1000).toFixed(3);
const chance = (log) => (log <= -30000 ? "< 1e-30" : (10 ** (log / 1000)).toExponential(1).replace(/-(\d)$/, "-0$1"));
const time = (ms) => new Date(data.start + ms).toISOString().replace("T", " ").slice(0, -1);
const columns = [
  { key: "first", title: "Object 1", show: label },
  { key: "second", title: "Object 2", show: label },
  { key: "tca", title: "TCA, UTC", show: time },
  { key: "miss", title: "Miss, km", show: thousandths },
  { key: "radial", title: "Radial, km", show: thousandths },
  { key: "speed", title: "Speed, km/s", show: thousandths },
  { key: "pc", title: "pc", show: chance },
  { key: "pcMax", title: "pc max", show: chance },
];
const order = [...data.tca.keys()];
let found = order;
let page = 0;

function draw() {
  const rows = found.slice(page * PAGE, (page + 1) * PAGE);
  const body = $("#events tbody");
  body.replaceChildren();
  for (const event of rows) {
    const row = Object.assign(body.insertRow(), { tabIndex: 0 });
    row.dataset.event = event;
    columns.forEach((column, k) =>
      Object.assign(row.insertCell(), { textContent: column.show(data[column.key][event]), className: k > 2 ? "n" : "" }));
  }
  const count = (n) => n.toLocaleString("en");
  const total = Number($("#shown").dataset.total);
  $("#shown").textContent =
    (rows.length ? `Rows ${count(page * PAGE + 1)} to ${count(page * PAGE + rows.length)} of ${count(found.length)}` : "No rows") +
    (found.length < order.length ? ` that match, among ${count(order.length)}` : "") +
    (order.length < total ? `; this page holds only the closest of ${count(total)} events` : "");
  $("#previous").disabled = page === 0;
  $("#next").disabled = (page + 1) * PAGE >= found.length;
}

function filter() {
  const words = $("#search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const matches = words.map((word) => labels.map((text) => text.includes(word)));
  found = order.filter((event) => matches.every((match) => match[data.first[event]] || match[data.second[event]]));
  page = 0;
  draw();
}

function sortBy(column) {
  const before = column.heading.getAttribute("aria-sort");
  const down = before ? before === "ascending" : column.show === chance;
  const values = column.show === label ? data[column.key].map((object) => rank[object]) : data[column.key];
  columns.forEach((other) => other.heading.removeAttribute("aria-sort"));
  column.heading.setAttribute("aria-sort", down ? "descending" : "ascending");
  order.sort((a, b) => (down ? values[b] - values[a] : values[a] - values[b]));
  filter();
}

function openEvent(target) {
  const event = target.closest("[data-event]")?.dataset.event;
  if (event === undefined) return;
  $("#detail h2").textContent = `${label(data.first[event])} and ${label(data.second[event])}`;
  $("#facts").textContent = columns.slice(2).map((c) => `${c.title}: ${c.show(data[c.key][event])}`).join(" · ");
  $("#more").replaceChildren($(`#event-${event}`)?.content.cloneNode(true) ?? "Plots are drawn for the leading events only.");
  $("#detail").showModal();
}

columns.forEach((column, k) => {
  column.heading = Object.assign(document.createElement("th"), { className: k > 2 ? "n" : "", onclick: () => sortBy(column) });
  column.heading.append(Object.assign(document.createElement("button"), { textContent: column.title }));
  $("#events thead tr").append(column.heading);
});
$("#search").oninput = filter;
$("#previous").onclick = () => (page--, draw());
$("#next").onclick = () => (page++, draw());
document.onclick = (click) => openEvent(click.target);
document.onkeypress = (key) => key.key === "Enter" && key.target.matches("tr") && (key.preventDefault(), openEvent(key.target));
sortBy(columns[3]);
