#import "/house.typ": *
#show: report.with(title: data.title, landscape: data.landscape)

#note(data.notes.join(" "))
#if data.facts.len() > 0 { text(size: 8.5pt, facts(data.facts)) }
#data.key

#set text(size: if data.columns > 7 { 8pt } else { 9.5pt })
// A code and its arm stay on one line while they fit, and an arm that is one long word can break.
// In other scripts a break could part a letter from its vowel sign, or from the letter that it joins.
#let breakable(arm) = if data.columns == 1 { arm } else {
  arm.replace(regex("[!-~\p{Latin}\p{Greek}\p{Cyrillic}]{10}\B"), found => found.text + sym.zws)
}
#let entry((number, code, arm)) = [#text(fill: muted, size: 0.85em, number) #strong(code) #box(breakable(arm))]

#for (at, (name, groups)) in data.strata.enumerate() {
  if at > 0 { pagebreak() }
  if name != "" { heading(name) }
  for (caption, rows) in groups {
    let entries = grid(
      columns: (1fr,) * data.columns,
      inset: 3.5pt,
      ..rows.join().map(cell => grid.cell(breakable: false, entry(cell))),
    )
    if caption == "" { entries } else {
      block(breakable: rows.len() > 12, above: 0.9em, below: 0em, {
        block(sticky: true, below: 0.4em, text(size: 0.85em, fill: muted, caption))
        block(stroke: 0.5pt + ink, inset: 1pt, above: 0em, entries)
      })
    }
  }
}
