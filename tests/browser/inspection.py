"""What is wrong with the page in Chromium, for someone with a phone, a keyboard or a screen reader."""

from axe_playwright_python.base import AXE_SCRIPT

WCAG_22_AA = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"]
INSPECT = """async tags => {
  const faults = [], all = selector => [...document.querySelectorAll(selector)];
  for (const details of all("details")) details.open = true;
  // The shadow at the edge of a table would keep axe from judging the contrast of its text.
  for (const table of all(".scroll")) table.style.backgroundImage = "none";
  const {scrollWidth, clientWidth} = document.documentElement;
  if (scrollWidth > clientWidth) faults.push(`scrolls sideways: ${scrollWidth} px`);
  for (const chart of all(".chart[role=img]")) {
    const follows = table => chart.compareDocumentPosition(table) & Node.DOCUMENT_POSITION_FOLLOWING;
    // A table that comes first has to be named as the chart's details.
    const details = document.getElementById(chart.closest("[aria-details]")?.getAttribute("aria-details"));
    if (!all("table").some(follows) && !details?.querySelector("table"))
      faults.push(`no table after the chart: ${chart.ariaLabel}`);
  }
  for (const label of all(".chart svg text")) {
    const box = label.getBoundingClientRect(), frame = label.closest("svg").getBoundingClientRect();
    const isOutside = box.left < frame.left - 1 || box.right > frame.right + 1;
    if (isOutside || label.textContent.endsWith("…")) faults.push(`label cut off: ${label.textContent}`);
    if (/\\de[+−-]\\d/.test(label.textContent)) faults.push(`label with an exponent: ${label.textContent}`);
  }
  for (const link of all("a[href^='#']"))
    if (!document.getElementById(link.getAttribute("href").slice(1)))
      faults.push(`link to nowhere: ${link.outerHTML}`);
  const {violations} = await axe.run({runOnly: tags, resultTypes: ["violations"], preload: false});
  return faults.concat(violations.map(({id, nodes}) => `${id}: ${nodes[0].html.slice(0, 200)}`));
}"""


def faults_of(page):
    if not page.evaluate("'axe' in window"):
        page.evaluate(AXE_SCRIPT)
    return page.evaluate(INSPECT, WCAG_22_AA)
