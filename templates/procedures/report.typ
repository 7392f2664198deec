#import "/house.typ": *
#show: report.with(title: data.title, subtitle: data.subtitle)

#let figures(headings, rows) = data-table(
  headings,
  rows,
  columns: (1fr,) + (auto,) * (headings.len() - 1),
  align: (x, _) => if x == 0 { left } else { right },
)
// With many procedures, a chart shrinks to fit the page.
#let side-by-side(charts) = layout(page => grid(
  columns: (1fr, 1fr),
  column-gutter: 1em,
  ..charts.map(chart => {
    let wide = svg(chart, width: page.width / 2 - 0.5em)
    if measure(wide).height > 210mm { svg(chart, height: 210mm) } else { wide }
  }),
))

#data.setting

= Balance against predictability
The chart shows imbalance and the proportion of correct guesses, each averaged over the trial. Lower is better for
both. A procedure is unbeaten (Pareto-optimal) if no other is as good on both measures and better on one.

#align(center, svg(data.trade_off, width: 55%))
#figures(("Procedure", "Imbalance", "Correct guesses", "Unbeaten"), data.procedures)

#block(breakable: false)[
  = Along the sequence
  Each line is the mean over all patients so far.
  #side-by-side(data.along)
]

= Ranking
The mean of each criterion gets a desirability from 0 (unacceptable) to 1 (ideal). The score is the weighted geometric
mean of the desirabilities.

#data-table(("Rank", "Procedure", "Score"), data.ranking, columns: (auto, 1fr, auto))
#figures(("Criterion", "Weight", "Ideal", "Unacceptable", "Strictness"), data.goals)

#for criterion in data.criteria {
  pagebreak()
  heading(criterion.title)
  par(criterion.description)
  text(size: 7.5pt, figures(data.headings, criterion.rows))
  if criterion.charts.len() > 0 {
    side-by-side(criterion.charts)
    text(fill: muted)[
      The dot is the mean. Boxes span the quartiles, and whiskers 5% to 95%. Violins are wider where values are
      more probable. If only a few values are possible, each has a bar.
    ]
  }
}
