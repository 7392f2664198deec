// A4 sheets of 3 by 7 labels, each 63.5 by 38.1 mm.
#import "/house.typ": *
#show: plain.with(title: "Kit labels for " + data.trial, size: 7pt)
#set page(paper: "a4", margin: (left: 7.25mm, right: 7mm, top: 15.15mm, bottom: 14mm))
#set page(footer: font-note)
#set text(fill: black)
#set par(leading: 0.4em, spacing: 0.6em)

// One line, made smaller if it would not fit.
#let fitted(body, width) = context {
  let ratio = calc.min(1, width / measure(body).width)
  scale(ratio * 100%, reflow: true, box(width: measure(body).width + 1pt, body))
}

#let common-note = shrunk(57.5mm, 10mm, data.note)

#let sticker(kit) = box(width: 63.5mm, height: 38.1mm, inset: 3mm, clip: true, grid(
  columns: (1fr, 22mm),
  rows: (22mm, 1fr),
  [
    #v(2.5mm)
    #fitted(text(size: 9pt, weight: "semibold", data.trial), 35mm)

    #data.purpose
    #v(1.5mm)
    #fitted(text(size: 18pt, weight: "bold", kit.code), 35mm)
  ],
  svg(kit.barcode, width: 22mm),
  grid.cell(colspan: 2, common-note),
))

#grid(columns: (63.5mm,) * 3, column-gutter: 2.5mm, ..data.labels.map(sticker))
