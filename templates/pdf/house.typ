// The house style. A template starts with:  #import "/house.typ": *
// Strings in `data` are shown as they are and never read as markup. Do not pass them to `eval`.

#let data = json(bytes(sys.inputs.data))
// This is empty unless some characters are shown by their numbers. Every template prints it.
#let font-note = sys.inputs.font-note

#let ink = rgb("#1c2830")
#let muted = rgb("#55626b")
#let rule = rgb("#c9d1d6")
#let wash = rgb("#eef2f4")

// The typeface alone, for sheets with a page of their own such as labels:  #show: plain.with(title: …)
#let plain(title: "", size: 9.5pt, body) = {
  set document(title: title)
  // Without ligatures, a code that is copied from the page is the code that was printed.
  set text(font: "Noto Sans", size: size, fill: ink, lang: "en", hyphenate: false, ligatures: false)
  body
}

// A4 pages with a title, and on each a footer and "Page 1 of 3":  #show: report.with(title: data.title)
#let report(title: "", subtitle: none, footer: none, landscape: false, body) = {
  show: plain.with(title: title)
  set page(
    paper: "a4",
    flipped: landscape,
    margin: (x: 18mm, top: 18mm, bottom: 22mm),
    footer: context text(size: 8pt, fill: muted, grid(
      columns: (1fr, auto),
      column-gutter: 2em,
      if footer == none { title } else { footer },
      counter(page).display((at, last) => [Page #at of #last], both: true),
    )),
  )
  show heading: set text(weight: "semibold")
  show heading: set block(above: 1.5em, below: 0.8em)
  show heading.where(level: 1): set text(size: 12.5pt)
  show heading.where(level: 2): set text(size: 10.5pt)
  block(below: 1.4em, {
    text(size: 18pt, weight: "semibold", title)
    if subtitle != none { block(above: 0.9em, text(fill: muted, subtitle)) }
    if font-note != "" { block(above: 0.9em, text(fill: muted, font-note)) }
  })
  body
}

#let shown(value) = if type(value) in (int, float) { str(value) } else { value }

// Rows under headings that repeat on every page. Further arguments, such as `align`, go to `table`.
#let data-table(headings, rows, columns: auto, ..options) = table(
  columns: if columns == auto { headings.len() } else { columns },
  stroke: (_, y) => (bottom: if y == 0 { 0.7pt + ink } else { 0.4pt + rule }),
  fill: (_, y) => if y == 0 { wash },
  inset: (x: 6pt, y: 4.5pt),
  ..options,
  table.header(..headings.map(heading => text(weight: "semibold", shown(heading)))),
  ..rows.flatten().map(shown),
)

// Pairs of a term and its value.
#let facts(pairs) = grid(
  columns: (auto, 1fr),
  column-gutter: 1.5em,
  row-gutter: 0.8em,
  ..pairs.map(((term, value)) => (text(fill: muted, term), shown(value))).flatten(),
)

#let note(body) = block(fill: wash, inset: 8pt, radius: 2pt, width: 100%, body)

// For a place of fixed size: the body is made smaller until it fits, so that none of it is cut off.
#let shrunk(width, height, body) = context {
  let ratio = 1
  while ratio > 0.05 and measure(block(width: width / ratio, body)).height * ratio > height {
    ratio *= 0.8
  }
  let laid-out = block(width: width / ratio, breakable: false, body)
  block(width: width, height: height, breakable: false, if ratio == 1 { laid-out } else {
    place(scale(ratio * 100%, origin: top + left, block(width: width / ratio, height: height / ratio, laid-out)))
  })
}

// A chart or barcode that came in `data` as the text of an SVG. Further arguments go to `image`.
#let svg(source, ..options) = image(bytes(source), format: "svg", ..options)
