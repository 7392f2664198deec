#import "/house.typ": *
#show: report.with(title: data.title, footer: data.footer)
#set text(size: 11pt)

#for warning in data.warnings { note(strong(warning)) }
#facts(data.facts.map(((term, value)) => (term, if term in data.stressed { strong(value) } else { value })))
#v(1em)
#data.closing
