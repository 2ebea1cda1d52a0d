"use strict";
// Tables sort by a click on a heading, and export as CSV in the order shown.
{
  const collator = new Intl.Collator("en", { numeric: true });
  const valueOf = (cell) => ("n" in cell.dataset ? Number(cell.dataset.n) : cell.textContent);

  // Empty cells come last in both directions.
  const compare = (a, b, sign) => {
    if (a === "" || b === "") return (a === "") - (b === "");
    if (typeof a === "number" && typeof b === "number") return sign * ((a > b) - (a < b));
    return sign * collator.compare(String(a), String(b));
  };

  const sort = (table, heading) => {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const body = table.tBodies[0];
    const keyed = Array.from(body.rows, (row) => [valueOf(row.cells[heading.cellIndex]), row]);
    keyed.sort(([a], [b]) => compare(a, b, sign));
    body.replaceChildren();
    for (const [, row] of keyed) body.append(row);
  };

  // A spreadsheet runs text that starts like a formula, quoted or not. An apostrophe keeps it text.
  const field = (cell) => {
    if ("n" in cell.dataset) return cell.dataset.n;
    const text = cell.textContent.replace(/^(?=[\t\r\n]|\s*[=+\-@＝＋－＠])/, "'");
    return text && `"${text.replaceAll('"', '""')}"`;
  };

  const download = (table, name) => {
    const lines = Array.from(table.rows, (row) => Array.from(row.cells, field).join(",") + "\r\n");
    const link = document.createElement("a");
    // The byte order mark tells Excel that this is UTF-8.
    link.href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
    const words = name.match(/[\p{L}\p{N}_]+/gu) ?? ["table"];
    link.download = words.join("-").slice(-100) + ".csv";
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  };

  for (const box of document.querySelectorAll("details.table")) {
    const table = box.querySelector("table");
    for (const heading of table.tHead.rows[0].cells) {
      heading.classList.toggle("numbers", !!table.querySelector(`td:nth-child(${heading.cellIndex + 1})[data-n]`));
      heading.addEventListener("click", () => sort(table, heading));
    }
    box.querySelector(".csv").addEventListener("click", () => download(table, box.dataset.name));
  }
}
