const list = document.getElementById("run-list");
const headers = [...list.tHead.rows[0].cells];
const names = headers.map((header) => header.textContent);
const runs = [...list.tBodies[0].rows].map((row) => ({
  row,
  texts: [...row.cells].map((cell) => cell.textContent.toLowerCase()),
}));

// "column=value" must equal that cell; any other word may be part of any cell.
function matcher(word) {
  const [name, ...rest] = word.split("=");
  const column = rest.length ? names.indexOf(name) : -1;
  if (column >= 0) return (texts) => texts[column] === rest.join("=");
  return (texts) => texts.some((text) => text.includes(word));
}

document.getElementById("filter").addEventListener("input", (event) => {
  const matchers = event.target.value.toLowerCase().split(/\s+/).map(matcher);
  for (const { row, texts } of runs) row.hidden = !matchers.every((matches) => matches(texts));
  const shown = runs.filter(({ row }) => !row.hidden).length;
  document.getElementById("shown").textContent = `${shown} of ${runs.length}`;
});

const collator = new Intl.Collator("en", { numeric: true });

headers.forEach((header, column) => {
  header.addEventListener("click", () => {
    const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of headers) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    runs.sort(({ texts: first }, { texts: second }) => {
      const [a, b] = [first[column], second[column]];
      if (!a || !b) return !a - !b; // empty cells go last either way
      return sign * (parseFloat(a) - parseFloat(b) || collator.compare(a, b));
    });
    list.tBodies[0].replaceChildren();
    for (const { row } of runs) list.tBodies[0].append(row);
  });
});
