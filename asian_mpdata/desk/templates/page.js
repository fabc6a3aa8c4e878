const table = document.getElementById("book");
const [filter, shown, more] = ["filter", "shown", "more"].map((id) => document.getElementById(id));
const trades = [...table.tBodies].map((body) => {
  const cells = [...body.rows[0].cells];
  const [id, deal] = cells.map((cell) => cell.textContent.trim().toLowerCase());
  const value = cells.find((cell) => "currency" in cell.dataset);
  return { body, cells, id, value, words: `${id} ${deal} ${value.dataset.currency}`.toLowerCase() };
});
// Laying out thousands of rows is slow, so the later ones wait until they are asked for.
let most = 200;

const numberIn = (cell) => Number(cell.textContent.replaceAll(",", ""));
const money = (amount) => amount.toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });

function show() {
  const asked = filter.value.trim().toLowerCase();
  const isId = trades.some(({ id }) => id === asked);
  const words = asked.split(" ").filter(Boolean);
  const sums = new Map();
  let count = 0;
  for (const trade of trades) {
    trade.body.hidden = isId ? trade.id !== asked : !words.every((word) => trade.words.includes(word));
    trade.body.classList.toggle("later", !trade.body.hidden && ++count > most);
    const { currency } = trade.value.dataset;
    if (!trade.body.hidden) sums.set(currency, (sums.get(currency) ?? 0) + numberIn(trade.value));
  }
  more.hidden = count <= most;
  const worth = [...sums].map(([currency, sum]) => `${money(sum)} ${currency}`.trim()).join(" and ");
  shown.classList.toggle("filtered", asked !== "");
  shown.textContent = asked
    ? `Filtered by “${filter.value.trim()}”: ${count} of ${trades.length} trades${worth && `, worth ${worth}`}.`
    : `${count > most ? `The first ${most} of ` : ""}${count} trades. Open one to see why it has its value.`;
}

const collator = new Intl.Collator("en", { numeric: true });

function sortBy(header) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  for (const trade of trades) {
    const cell = trade.cells[header.cellIndex];
    trade.key = cell.textContent === "" ? null : cell.classList.contains("n") ? numberIn(cell) : cell.textContent;
  }
  trades.sort(({ key: a }, { key: b }) => {
    if (a === null || b === null) return (a === null) - (b === null); // Empty cells stay last.
    return sign * (typeof a === "number" ? a - b : collator.compare(a, b));
  });
  const sorted = document.createDocumentFragment();
  for (const { body } of trades) sorted.append(body);
  table.append(sorted);
  show();
}

for (const header of table.tHead.rows[0].cells) header.addEventListener("click", () => sortBy(header));
table.addEventListener("click", ({ target }) => {
  const details = target.closest(".trade")?.querySelector("details");
  if (details && !target.closest("summary")) details.open = !details.open;
});
filter.addEventListener("input", show);
more.addEventListener("click", () => {
  most = Infinity;
  show();
});
filter.parentNode.hidden = false;
show();
