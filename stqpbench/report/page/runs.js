// The list of runs. Its filter and order live in the address, so that Back and reload keep them.
const MOST_PRINTED = 200;
const MOST_AT_FIRST = 1000; // a browser takes many seconds to lay out ten thousand rows
const STATUSES = {
  solved: ["optimal"],
  unsolved: ["feasible", "time_limit", "memory_limit", "interrupted", "wrong", "error", "pending", "skipped"],
  stopped: ["time_limit", "memory_limit", "interrupted"],
  failed: ["wrong", "error"],
  missing: ["pending", "skipped"],
};
const PHRASES = [
  [/\b(no|without) vis\b(?!=)/g, "vis=off"],
  [/\bvis\b(?!=)/g, "vis=on"],
  [/\bupper (on|off)\b/g, "upper=$1"],
  [/\b(time|memory) limit\b/g, "$1_limit"],
  [/δ/g, "density"],
];
const CATEGORIES = ["family", "solver", "formulation", "bound", "status"];

// A name matches however it is written: with ℓ or l, in any case, with or without its hyphens.
const plain = (text) => text.toLowerCase().replaceAll("ℓ", "l").replace(/(?<=\p{L})[-_](?=\p{L})/gu, "");

function setUpRuns(list) {
  const holder = document.getElementById("runs");
  const filter = document.getElementById("filter");
  const headers = [...list.tHead.rows[0].cells];
  const titles = headers.map((header) => header.textContent);
  const names = titles.map(plain);
  const runs = [...list.tBodies[0].rows].map((row) => ({ row, texts: [...row.cells].map((c) => c.textContent) }));
  const column = (name) => names.indexOf(name);
  let shown = runs;
  let sorted = runs;
  let order = "";
  let room = MOST_AT_FIRST;
  const more = button(`Only the first ${room} are listed. Show all`, () => {
    room = Infinity;
    applyFilter();
  });

  function among(name, values) {
    const [index, wanted] = [column(name), values.map(plain)];
    return (words) => wanted.includes(words[index]);
  }

  // A status or a setting's name matches only its own column: "optimal" is in many a message.
  function matcher(word) {
    const [, name, value] = word.match(/^([^=]+)=(.*)$/) ?? [];
    const status = name === "status" ? value : word;
    if (Object.hasOwn(STATUSES, status)) return among("status", STATUSES[status]);
    if (Object.values(STATUSES).flat().map(plain).includes(status)) return among("status", [status]);
    if (column(name) >= 0) {
      const index = column(name);
      const isNumber = value !== "" && !Number.isNaN(Number(value));
      return (words) => words[index] === value || (isNumber && parseFloat(words[index]) === Number(value));
    }
    // A parameter in an instance's name: seed=1 is not seed=13.
    if (name && /\d$/.test(word)) return (words) => `${words[0]},`.includes(`${word},`) || words[0].includes(`${word} `);
    const owners = CATEGORIES.map(column).filter((index) => runs.some(({ words }) => words[index] === word));
    if (owners.length) return (words) => owners.some((index) => words[index] === word);
    return (words) => words.some((text) => text.includes(word));
  }

  function applyFilter() {
    let query = filter.value.toLowerCase().replace(/(?<=\S) = (?=\S)/g, "=");
    for (const [phrase, meaning] of PHRASES) query = query.replace(phrase, meaning);
    const asked = plain(query).split(/\s+/).map((word) => word.replace(/,$/, "")).filter(Boolean);
    if (asked.length) for (const run of runs) run.words ??= run.texts.map(plain);
    const matchers = asked.map(matcher);
    shown = sorted.filter(({ words }) => matchers.every((matches) => matches(words)));
    const visible = new Set(shown.slice(0, room));
    for (const run of runs) if (run.row.hidden === visible.has(run)) run.row.hidden = !visible.has(run);
    more.hidden = shown.length <= room;
    document.getElementById("shown").textContent = `${shown.length} of ${runs.length}`;
    holder.classList.toggle("long", shown.length > MOST_PRINTED);
  }

  // Numbers within a text compare as numbers: 0.25, 0.5, 0.75, and n=20 before n=100.
  const pieces = (text) =>
    text.toLowerCase().split(/((?:(?<![\w.])-)?\d+(?:\.\d+)?(?:e[-+]?\d+)?)/).map((p, i) => (i % 2 ? Number(p) : p));
  function compare(first, second) {
    const index = first.findIndex((piece, i) => piece !== second[i]);
    if (index < 0 || index >= second.length) return first.length - second.length;
    return first[index] < second[index] ? -1 : 1;
  }

  function applyOrder(wanted) {
    if (wanted === order) return;
    order = wanted;
    const [index, sign] = [titles.indexOf(order.replace(/^-/, "")), order.startsWith("-") ? -1 : 1];
    for (const header of headers) header.removeAttribute("aria-sort");
    headers[index]?.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const keyed = runs.map((run) => ({ run, empty: !run.texts[index], key: pieces(run.texts[index] ?? "") }));
    keyed.sort((a, b) => a.empty - b.empty || sign * compare(a.key, b.key)); // empty cells go last
    sorted = keyed.map(({ run }) => run);
    list.tBodies[0].replaceChildren();
    for (const { row } of sorted) list.tBodies[0].append(row);
  }

  function remember() {
    const state = Object.entries({ filter: filter.value, sort: order }).filter(([, value]) => value);
    const address = new URL(location);
    address.search = new URLSearchParams(state);
    if (address.hash.startsWith("#run_")) address.hash = "runs";
    try {
      history.replaceState(null, "", address);
    } catch {
      // A sandboxed frame may not change its address; the filter still works.
    }
  }

  function restore() {
    const state = new URLSearchParams(location.search);
    filter.value = state.get("filter") ?? "";
    applyOrder(state.get("sort") ?? "");
    applyFilter();
    for (const row of all(".linked", list)) row.classList.remove("linked");
    const linked = runs[location.hash.match(/^#run_(\d+)$/)?.[1] - 1];
    if (!linked) return;
    if (!shown.includes(linked)) {
      filter.value = "";
      applyFilter();
    }
    linked.row.hidden = false;
    linked.row.classList.add("linked");
    linked.row.scrollIntoView({ block: "center" });
  }

  runs.forEach(({ row }, index) => (row.id = `run_${index + 1}`));
  filter.addEventListener("input", () => {
    applyFilter();
    remember();
  });
  headers.forEach((header, index) => {
    header.replaceChildren(
      button(titles[index], () => {
        applyOrder(order === titles[index] ? `-${order}` : titles[index]);
        applyFilter();
        remember();
      }),
    );
  });
  const field = (text) => `"${text.replace(/^(?=\s*[=+@]|\s*-(?![\d.e+-]+%?$))/, "'").replaceAll('"', '""')}"`;
  const csv = () => [titles, ...shown.map(({ texts }) => texts)].map((row) => `${row.map(field)}\n`).join("");
  addTools(holder, [["CSV", "csv", csv]]);
  holder.querySelector(".tools").append(more);
  addEventListener("popstate", restore);
  addEventListener("pageshow", restore);
  restore();
  list.classList.add("ready");
}

const runList = document.getElementById("run-list");
if (runList) setUpRuns(runList);
