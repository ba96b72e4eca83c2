// The table holds every event as columns and draws one page of them. Names only ever go in as text.
// An "event" or "object" here is a place in those columns, which _page_data of page.py describes.
"use strict";

const ROWS_PER_PAGE = 25;
const LEAST_LOG_PC = -30;

const element = (selector) => document.querySelector(selector);
const data = JSON.parse(element("#data").textContent);

function objectText(object) {
  return `${data.name[object]} ${data.norad[object]}`.trim();
}

function timeText(offsetMs) {
  return new Date(data.start + offsetMs).toISOString().replace("T", " ").replace("Z", "");
}

function decimalText(thousandths) {
  return (thousandths / 1000).toFixed(3);
}

function chanceText(logThousandths) {
  const logPc = logThousandths / 1000;
  if (logPc <= LEAST_LOG_PC) return `< 1e${LEAST_LOG_PC}`;
  // Two digits of exponent, as in the rest of the page.
  return (10 ** logPc).toExponential(1).replace(/-(\d)$/, "-0$1");
}

function countText(count) {
  return count.toLocaleString("en");
}

function compareNames(first, second) {
  if (data.name[first] === data.name[second]) return first - second;
  return data.name[first] < data.name[second] ? -1 : 1;
}

// Each object's place in the order of names, so that events sort by comparing numbers.
function rankByName() {
  const objects = [...data.norad.keys()].sort(compareNames);
  const ranks = [];
  for (const [place, object] of objects.entries()) ranks[object] = place;
  return ranks;
}

const nameRanks = rankByName();
const searchTexts = data.norad.map((_, object) => objectText(object).toLowerCase());
const columns = [
  { key: "first", title: "Object 1", show: objectText, isObject: true },
  { key: "second", title: "Object 2", show: objectText, isObject: true },
  { key: "tca", title: "TCA, UTC", show: timeText, isTime: true },
  { key: "miss", title: "Miss, km", show: decimalText, isNumber: true },
  { key: "radial", title: "Radial, km", show: decimalText, isNumber: true, isMinor: true },
  { key: "speed", title: "Speed, km/s", show: decimalText, isNumber: true, isMinor: true },
  { key: "pc", title: "pc", show: chanceText, isNumber: true, largestFirst: true },
  {
    key: "pcMax",
    title: "pc max",
    show: chanceText,
    isNumber: true,
    isMinor: true,
    largestFirst: true,
  },
];
if (data.chance) {
  columns.push({
    key: "chance",
    title: "Chance",
    show: decimalText,
    isNumber: true,
    largestFirst: true,
  });
}
const ranking = data.chance ? { key: "chance", best: "likeliest" } : { key: "miss", best: "closest" };

const sortedEvents = [...data.tca.keys()];
let matchingEvents = sortedEvents;
let page = 0;

function cellText(column, event) {
  return column.show(data[column.key][event]);
}

// The classes by which report.css lays a column out. A phone leaves the minor ones to the details.
function styleCell(cell, column) {
  if (column.isObject) cell.classList.add("object");
  if (column.isTime) cell.classList.add("time");
  if (column.isNumber) cell.classList.add("number");
  if (column.isMinor) cell.classList.add("wide");
}

function addRow(body, event) {
  const row = body.insertRow();
  row.tabIndex = 0;
  row.dataset.event = event;
  for (const column of columns) {
    const cell = row.insertCell();
    cell.textContent = cellText(column, event);
    styleCell(cell, column);
  }
}

// Which rows are shown, and what the search and the size of the page leave out.
function captionText(first, end) {
  const matching = matchingEvents.length;
  const held = sortedEvents.length;
  const total = Number(element("#shown").dataset.total);
  let text = "No rows";
  if (matching) {
    text = `Rows ${countText(first + 1)} to ${countText(end)} of ${countText(matching)}`;
  }
  if (matching < held) text += ` that match, among ${countText(held)}`;
  if (held < total) {
    text += `; this page holds only the ${ranking.best} of ${countText(total)} events`;
  }
  return text;
}

function showPage(number) {
  page = number;
  const first = page * ROWS_PER_PAGE;
  const end = Math.min(first + ROWS_PER_PAGE, matchingEvents.length);
  const body = element("#events tbody");
  body.replaceChildren();
  for (const event of matchingEvents.slice(first, end)) addRow(body, event);
  element("#shown").textContent = captionText(first, end);
  element("#previous").disabled = page === 0;
  element("#next").disabled = end === matchingEvents.length;
}

// An event matches if each word is in the name or number of one of its objects.
function applySearch() {
  const words = element("#search").value.toLowerCase().split(/\s+/).filter(Boolean);
  matchingEvents = sortedEvents;
  for (const word of words) {
    const hasWord = searchTexts.map((text) => text.includes(word));
    const matches = (event) => hasWord[data.first[event]] || hasWord[data.second[event]];
    matchingEvents = matchingEvents.filter(matches);
  }
  showPage(0);
}

// Sorting by the same column again reverses the order.
function sortBy(column) {
  const before = column.heading.getAttribute("aria-sort");
  const descending = before ? before === "ascending" : column.largestFirst;
  for (const other of columns) other.heading.removeAttribute("aria-sort");
  column.heading.setAttribute("aria-sort", descending ? "descending" : "ascending");

  let values = data[column.key];
  if (column.isObject) values = values.map((object) => nameRanks[object]);
  const sign = descending ? -1 : 1;
  sortedEvents.sort((first, second) => sign * (values[first] - values[second]));
  applySearch();
}

function showDialog(title, link, facts, more) {
  element("#detail h2").textContent = title;
  element("#link").replaceChildren(...link);
  element("#facts").textContent = facts;
  element("#more").replaceChildren(more);
  element("#detail").showModal();
}

// What stands above an event's facts: a link to its encounter, if it has one.
function linkTo(event) {
  if (!data.encounter) return [];
  const link = document.createElement("a");
  link.href = `#encounter-${data.encounter[event]}`;
  link.textContent = `Encounter ${data.encounter[event]}`;
  return [link, ", by our own screening"];
}

function openEvent(event) {
  const names = [data.first[event], data.second[event]].map(objectText);
  const facts = columns
    .filter((column) => !column.isObject)
    .map((column) => `${column.title}: ${cellText(column, event)}`);
  const plots = element(`#event-${event}`)?.content.cloneNode(true);
  const more = plots ?? "Plots are drawn for the leading events only.";
  showDialog(names.join(" and "), linkTo(event), facts.join(" · "), more);
}

function openEncounter(number) {
  const event = data.encounter?.indexOf(Number(number)) ?? -1;
  if (event >= 0) {
    openEvent(event);
    return;
  }
  const advice = `To see each run that saw it: screener history --encounter ${number}`;
  showDialog(`Encounter ${number}`, [], "This page does not hold it.", advice);
}

// Opens the details of the row, or of the card's button, that holds `target`.
function openFrom(target) {
  const row = target.closest("[data-event]");
  if (row) openEvent(row.dataset.event);
  if (target.matches(".card button")) openEncounter(target.closest(".card").dataset.encounter);
}

// "#encounter-N" leads to its card or its row of news, even a folded one, and else to its details.
function followLink() {
  const number = location.hash.match(/^#encounter-(\d+)$/)?.[1];
  if (!number) return;
  element("#detail").close();
  const place = element(`#encounter-${number}`);
  if (!place) {
    openEncounter(number);
    return;
  }
  place.closest("details")?.setAttribute("open", "");
  place.scrollIntoView();
}

function openOnEnter(press) {
  if (press.key !== "Enter" || !press.target.matches("tr")) return;
  press.preventDefault();
  openFrom(press.target);
}

function addHeading(column) {
  const button = document.createElement("button");
  button.textContent = column.title;
  column.heading = document.createElement("th");
  styleCell(column.heading, column);
  column.heading.onclick = () => sortBy(column);
  column.heading.append(button);
  element("#events thead tr").append(column.heading);
}

columns.forEach(addHeading);
element("#search").oninput = applySearch;
element("#previous").onclick = () => showPage(page - 1);
element("#next").onclick = () => showPage(page + 1);
document.onclick = (click) => openFrom(click.target);
document.onkeypress = openOnEnter;
sortBy(columns.find((column) => column.key === ranking.key));
window.onhashchange = followLink;
followLink();
