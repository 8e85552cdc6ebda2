// Sorts, filters and folds the table of pairs. Each tbody is one pair with its repeats.
const table = document.getElementById("pairs");
const filter = document.getElementById("filter");
const choice = document.getElementById("status");
const groups = [...table.tBodies];
const figures = [...document.querySelectorAll(".closeups figure")];
const collator = new Intl.Collator(undefined, { numeric: true });

function show() {
  const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
  const fits = (text, status) =>
    (!choice.value || status === choice.value) && words.every((word) => text.toLowerCase().includes(word));
  let shown = 0;
  let total = 0;
  for (const group of groups) {
    const size = Number(group.dataset.size);
    const rows = [...group.rows];
    const found = rows.map((row) => fits(`${row.cells[0].textContent} ${row.cells[1].textContent}`, group.dataset.status));
    const isOpen = group.classList.contains("open") || words.length > 0;
    group.hidden = !found.includes(true);
    // The first row holds the figures, so it stays for any of its repeats.
    rows.slice(1).forEach((row, index) => (row.hidden = !(isOpen && found[index + 1])));
    shown += group.hidden ? 0 : words.length ? found.filter(Boolean).length : size;
    total += size;
  }
  for (const figure of figures) {
    figure.hidden = !fits(figure.querySelector("h3").textContent, figure.querySelector(".badge").textContent);
  }
  document.getElementById("count").value = `${shown.toLocaleString("en")} of ${total.toLocaleString("en")} pairs`;
}

function sortBy(heading) {
  const cellOf = (group) => group.rows[0].cells[heading.cellIndex];
  const isNumber = groups.some((group) => "key" in cellOf(group).dataset);
  const before = heading.getAttribute("aria-sort");
  const falls = before ? before === "ascending" : isNumber;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", falls ? "descending" : "ascending");
  const keyed = groups.map((group) => [isNumber ? cellOf(group).dataset.key : cellOf(group).textContent, group]);
  // Blanks go last, either way.
  keyed.sort(([a], [b]) => !a - !b || (a && b ? (falls ? -1 : 1) * (isNumber ? a - b : collator.compare(a, b)) : 0));
  table.append(...keyed.map(([, group]) => group));
}

table.addEventListener("click", ({ target }) => {
  if (target.closest("th")) {
    sortBy(target.closest("th"));
  } else if (target.closest(".fold")) {
    target.closest("tbody").classList.toggle("open");
    show();
  }
});
filter.addEventListener("input", show);
choice.addEventListener("input", show);
document.querySelector(".controls").hidden = false;
show();
