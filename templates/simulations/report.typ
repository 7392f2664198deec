#import "/house.typ": *
#show: report.with(title: data.title, subtitle: data.subtitle)

#let hint(body) = text(size: 8.5pt, fill: muted, body)
#let figures(headings, rows, width: auto) = data-table(
  headings,
  rows,
  columns: (1fr,) + (width,) * (headings.len() - 1),
  align: (x, _) => if x == 0 { left } else { right },
)
// With many methods and long names, a chart shrinks to fit the page.
#let fitted(chart) = layout(page => {
  let wide = svg(chart, width: page.width)
  if measure(wide).height > 220mm { svg(chart, height: 220mm) } else { wide }
})
#let named(method) = {
  method.name
  if method.is_own [ \ #text(weight: "semibold")[This trial's method]]
}

#note[Keep this report secret from everyone who recruits. It shows the methods' settings.]
#if data.is_outdated { note[The trial's arms or factors have changed since this simulation.] }

= The methods compared
#text(size: 8.5pt, figures(
  ("Method", ..data.headings),
  data.methods.map(method => (named(method), ..method.figures)),
  width: 21mm,
))
#hint(data.key)

#data.conclusion

#block(breakable: false)[
  = Balance against predictability
  #fitted(data.trade_off)
  #hint[Lower and further left is better. The numbers are those of the table.]
]

#for (title, chart) in data.charts {
  block(breakable: false, above: 2em)[
    = #title
    #fitted(chart)
    #hint[The bar is the mean. In 95% of trials the imbalance is at most where the line ends.]
  ]
}

= Each method in words
#for method in data.methods {
  par[#text(weight: "semibold", method.name) \ #method.portrait]
}

= All measures
#block(sticky: true, hint[Each cell shows the mean over the runs, with the 95th percentile below it.])
// A page has room for seven methods side by side.
#for columns in range(data.methods.len()).chunks(7) {
  let cell(pair) = if pair == none [–] else [#pair.first() \ #text(fill: muted, pair.last())]
  text(size: 8pt, figures(
    ("Measure", ..columns.map(index => "Method " + str(index + 1))),
    data.measures.map(((title, pairs)) => (title, ..columns.map(index => cell(pairs.at(index))))),
  ))
}
#text(size: 8.5pt, facts(data.meanings))

= Assumptions
#data-table(("What", "Assumed"), data.assumptions, columns: (1fr, 3fr))
