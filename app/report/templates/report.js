"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const inspector = document.getElementById("inspector");
const filters = document.querySelector(".filters");
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const entries = all(".entry");

// Strings go in through append(), which never reads them as markup.
function make(tag, children, properties = {}) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function table(name, caption, rows, head) {
  const row = ([first, ...rest]) =>
    make("tr", [make("th", [first], { scope: "row" }), ...rest.map((cell) => make("td", [cell]))]);
  const heading = head ? [make("tr", head.map((cell) => make("th", [cell])))] : [];
  return make("table", [make("caption", [caption]), ...heading, ...rows.map(row)], { className: name });
}

function describe(item) {
  const fields = data.shared[item.fields];
  const panes = fields.length ? [table("fields", "Fields", fields)] : [];
  let story = "No variables are shown: this belongs to no occasion of a process, or the recording does not fix them.";
  if (item.at) {
    story = `In the model, at ${item.at}: ${data.shared[item.story]}`;
    const variables = data.shared[item.variables].map(([name, before, after]) =>
      [name, before, make("span", [after], { className: before === after ? "" : "changed" })]);
    const clauses = data.shared[item.clauses].map((index) => data.clauses[index]);
    panes.push(
      table("variables", "Process variables", variables, ["", "before", "after"]),
      table("clauses", "Clauses that fired", clauses.map(([id, cite, summary]) =>
        [cite, make("span", [summary, " ", make("code", [id])])])));
  }
  return [make("h2", [item.title]), make("p", [story]), make("div", panes, { className: "panes" })];
}

function deselect() {
  document.querySelector(".item.selected")?.classList.remove("selected");
  inspector.hidden = true;
}

function select(element) {
  deselect();
  element.classList.add("selected");
  // A diagram is one stop for the Tab key, at its latest selection.
  element.ownerSVGElement.querySelector('[tabindex="0"]').setAttribute("tabindex", "-1");
  element.setAttribute("tabindex", "0");
  inspector.lastElementChild.replaceChildren(...describe(data.items[element.dataset.item]));
  inspector.hidden = false;
}

function neighbour(element, key) {
  const items = all(".item", element.ownerSVGElement);
  const at = items.indexOf(element);
  if (key === "ArrowUp" || key === "ArrowDown") {
    const place = (item) => item.querySelector("rect").getBBox();
    const here = place(element);
    const distance = (item) => {
      const down = (place(item).y - here.y) * (key === "ArrowDown" ? 1 : -1);
      return down > 0 ? down + Math.abs(place(item).x - here.x) : Infinity;
    };
    return items.reduce((best, item) => (distance(item) < distance(best) ? item : best), element);
  }
  return { ArrowLeft: items[at - 1] ?? element, ArrowRight: items[at + 1] ?? element, Home: items[0], End: items.at(-1) }[key];
}

function save(button) {
  const copy = button.closest("figure").querySelector("svg").cloneNode(true);
  for (const item of all(".item", copy)) {
    for (const name of item.getAttributeNames()) item.removeAttribute(name);
  }
  const file = new Blob([new XMLSerializer().serializeToString(copy)], { type: "image/svg+xml" });
  make("a", [], { href: URL.createObjectURL(file), download: button.value }).click();
}

function applyFilters() {
  const chosen = (name) => filters.querySelector(`[name="${name}"]`)?.value ?? "";
  const [verdict, kind, mode, text] = ["verdict", "kind", "mode", "text"].map(chosen);
  for (const entry of entries) {
    const says = (part) => part.textContent.toLowerCase().includes(text.toLowerCase());
    entry.hidden = !((!verdict || entry.dataset.verdict === verdict)
      && (!kind || entry.dataset.kind === kind)
      && (!mode || all(".mode", entry).some((tag) => tag.textContent === mode))
      && (!text || all("summary, .prose", entry).some(says)));
  }
  filters.querySelector("output").value = `${entries.filter((entry) => !entry.hidden).length} of ${entries.length} shown`;
}

function followLink() {
  const target = document.getElementById(location.hash.slice(1));
  if (!target) return;
  if (target.matches(".entry[hidden]")) {
    for (const control of all("select, input", filters)) control.value = "";
    applyFilters();
  }
  const details = target.matches("#coverage") ? target.querySelector("details") : target;
  if (details.matches("details")) details.open = true;
  target.scrollIntoView();
}

const openAll = (open) => entries.forEach((entry) => { entry.open = open; });
const actions = { save, close: deselect, expand: () => openAll(true), collapse: () => openAll(false) };

document.addEventListener("click", ({ target }) => {
  const item = target.closest(".item");
  if (item) select(item);
  else if (target.matches("button")) actions[target.name](target);
});
document.addEventListener("keydown", (event) => {
  const item = event.target.closest(".item");
  if (event.key === "Escape") deselect();
  if (!item || event.altKey || event.ctrlKey || event.metaKey) return;
  const next = event.key === "Enter" || event.key === " " ? item : neighbour(item, event.key);
  if (!next) return;
  event.preventDefault();
  select(next);
  next.focus();
  next.scrollIntoView({ block: "nearest", inline: "nearest" });
});
for (const diagram of all(".diagram")) diagram.querySelector(".item")?.setAttribute("tabindex", "0");
filters?.addEventListener("input", applyFilters);
filters?.addEventListener("change", applyFilters);
addEventListener("hashchange", followLink);
addEventListener("beforeprint", () => openAll(true));
if (filters) applyFilters();
followLink();
