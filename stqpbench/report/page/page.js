"use strict";
const all = (selector, root = document) => [...root.querySelectorAll(selector)];

function button(text, action) {
  const made = Object.assign(document.createElement("button"), { type: "button", textContent: text });
  made.addEventListener("click", () => action(made));
  return made;
}

// The menu is a column beside a wide page, and folds into a bar above a narrow one.
const menu = document.querySelector("nav details");
const narrow = matchMedia("(max-width: 64rem)");
const foldMenu = () => (menu.open = !narrow.matches);
narrow.addEventListener("change", foldMenu);
menu.querySelector("div").addEventListener("click", foldMenu);
foldMenu();

function save(name, text) {
  const link = document.createElement("a");
  // Excel reads a CSV file as UTF-8 only if it starts with a byte order mark.
  link.href = URL.createObjectURL(new Blob([name.endsWith(".csv") ? "\ufeff" : "", text]));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

async function copy(text, source) {
  let copied = true;
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    // A page that is served without HTTPS has only the older way.
    const area = Object.assign(document.createElement("textarea"), { value: text });
    source.after(area);
    area.select();
    copied = document.execCommand("copy");
    area.remove();
  }
  source.dataset.label ??= source.textContent;
  source.textContent = copied ? "Copied" : "Could not copy";
  setTimeout(() => (source.textContent = source.dataset.label), 1500);
}

// Each format is its name, its extension and a function that gives its text.
function addTools(holder, formats) {
  const tools = Object.assign(document.createElement("div"), { className: "tools" });
  for (const [name, extension, text] of formats) {
    tools.append(
      button(`Save ${name}`, () => save(`${holder.dataset.name}.${extension}`, text())),
      button(`Copy ${name}`, (source) => copy(text(), source)),
    );
  }
  holder.append(tools);
}

for (const table of all("[data-csv]")) {
  addTools(table, [["CSV", "csv", () => table.dataset.csv], ["LaTeX", "tex", () => table.dataset.latex]]);
}

// Undecided rows are folded away until they are asked for, or a link leads to their table.
function fold(table, folded) {
  const [hidden, rows] = [all(".undecided", table).length, all("tbody tr", table).length];
  table.classList.toggle("folded", folded);
  table.classList.toggle("all-folded", folded && hidden === rows);
  const what = `${hidden} undecided comparison${hidden > 1 ? "s" : ""}`;
  const toggle = table.querySelector(".unfold");
  toggle.textContent = `${folded ? "Show" : "Hide"} ${what}`;
  toggle.setAttribute("aria-expanded", !folded);
}

for (const table of all(".table").filter((each) => each.querySelector(".undecided"))) {
  const toggle = button("", () => {
    fold(table, !table.classList.contains("folded"));
    fit([table]);
  });
  toggle.className = "unfold";
  table.querySelector(".scroll").after(toggle);
  fold(table, true);
}

function unfoldLinked() {
  const table = document.getElementById(location.hash.slice(1));
  if (!table?.classList.contains("folded")) return;
  fold(table, false);
  fit([table]);
}
addEventListener("hashchange", unfoldLinked);
addEventListener("DOMContentLoaded", unfoldLinked);

// Paper shows everything.
let closed = [];
addEventListener("beforeprint", () => {
  closed = all("details.fold:not([open])");
  for (const group of closed) group.open = true;
});
addEventListener("afterprint", () => {
  for (const group of closed) group.open = false;
});

const enlarged = document.getElementById("enlarged");
enlarged.addEventListener("click", () => enlarged.close());
for (const plot of all(".plot")) {
  const image = plot.querySelector("img");
  const bytes = () => Uint8Array.from(atob(image.src.split(",")[1]), (c) => c.charCodeAt(0));
  addTools(plot, [["SVG", "svg", () => new TextDecoder().decode(bytes())]]);
  plot.querySelector(".enlarge").addEventListener("click", () => {
    enlarged.querySelector("img")?.remove();
    enlarged.append(image.cloneNode());
    enlarged.showModal();
  });
}

// A cell that is cut at the edge can change its meaning, so no table is left wider than the page.
const cardTitles = document.head.appendChild(document.createElement("style")).sheet;
for (const table of all(".table")) {
  all("th[data-title]", table).forEach((header, index) => {
    const rule = `#${CSS.escape(table.id)}.stacked td:nth-child(${index + 1})`;
    cardTitles.insertRule(`${rule} { --title: "${CSS.escape(header.dataset.title)}" }`);
  });
}

const overflows = (table) => table.querySelector(".scroll").scrollWidth > table.querySelector(".scroll").clientWidth;

function fit(tables) {
  for (const table of tables) table.classList.remove("wrapped", "stacked");
  for (const remedy of ["wrapped", "stacked"]) {
    tables = tables.filter(overflows);
    for (const table of tables) table.classList.add(remedy);
  }
}

let fittedWidth = 0;
function fitAll() {
  if (fittedWidth === innerWidth || matchMedia("print").matches) return;
  fittedWidth = innerWidth;
  // The list of runs is read down its columns, so only a narrow window turns it into cards.
  const runs = document.getElementById("runs");
  runs?.classList.toggle("stacked", innerWidth < 800);
  fit(all(".table:not(#runs)"));
  runs?.classList.toggle("overflowing", overflows(runs));
}
addEventListener("resize", fitAll);
addEventListener("DOMContentLoaded", fitAll);
