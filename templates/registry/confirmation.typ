#import "/house.typ": *
#show: report.with(title: data.title, footer: data.footer)
#set text(size: 11pt)

#for warning in data.warnings { note(strong(warning)) }
#facts(data.facts.map(((term, value)) => (term, if term in data.stressed { strong(value) } else { value })))
#v(1em)
#data.closing

#set text(size: 10pt)
#for (title, rows) in data.sections {
  heading(title)
  table(
    columns: (1fr, 1fr),
    stroke: (_, y) => (bottom: 0.4pt + rule),
    inset: (left: 0pt, right: 8pt, y: 4.5pt),
    ..rows.map(row => (
      row.question,
      { row.answer; for line in row.notes { linebreak(); text(size: 8.5pt, fill: muted, line) } },
    )).flatten(),
  )
}
