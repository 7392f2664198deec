#import "/house.typ": *
#show: plain.with(title: data.trial + ": envelopes", size: 10.5pt)
// The page is 178 mm wide and 265 mm high within its margins.
#let width = 178mm
#let signed = shrunk(width, 8mm, text(size: 7.5pt, fill: muted, data.signature))
#set page(paper: "a4", margin: 16mm, footer: signed)

#let blank(label) = grid(
  columns: (48mm, 1fr),
  align: bottom,
  text(fill: muted, label), box(width: 100%, height: 6mm, stroke: (bottom: 0.5pt + ink)),
)

#let head(kind, envelope) = grid(
  columns: (1fr, auto),
  column-gutter: 1em,
  [
    #text(size: 14pt, weight: "semibold", data.trial) #if data.training [*TRAINING ONLY*] \
    #text(size: 8.5pt, fill: muted, data.title) \
    #data.site
    #if envelope.stack != "" [\ Stack: #strong(envelope.stack)]
  ],
  align(right)[#text(fill: muted, kind) \ #text(size: 30pt, weight: "semibold", str(envelope.number))],
)

#let cover(envelope) = {
  head("Envelope", envelope)
  [
    + Confirm that the patient is eligible#if data.consent_first [ and has consented].
    + Take the envelope with the lowest number in the stack. Never skip one or put one back.
    + Fill in this cover *before* the envelope is opened.
    + #if data.blinding == "double" [*Only the pharmacist opens it.* The pharmacist tells others only the treatment code.] else [Open it, and keep the insert with the patient's records.]
    + Enter the envelope in Trialsite as soon as you can.
  ]
  for label in ("Patient ID", "Date and time", "Name and signature") { blank(label) }
}

#let insert(envelope) = {
  head("Insert of envelope", envelope)
  note(align(center, {
    let size = if envelope.lines.len() > 3 or envelope.lines.any(line => line.clusters().len() > 60) { 9pt } else { 18pt }
    for line in envelope.lines { block(above: 0.7em, text(size: size, weight: "semibold", line)) }
    // Only in a double-blind trial is the code passed on. In others it is needed just to enter the envelope.
    let emphasis = if data.blinding == "double" { (size: 16pt, weight: "semibold") } else { (:) }
    block(above: 1.2em)[Treatment code #text(..emphasis, tracking: 1pt, envelope.code)]
  }))
  if data.blinding == "double" [This insert shows the patient's arm. Keep it in the pharmacy.]
  if data.blinding == "single" [Do not tell or show the patient the treatment.]
}

#for envelope in data.envelopes {
  pagebreak(weak: true)
  shrunk(width, 132.5mm, cover(envelope))
  line(length: 100%, stroke: (dash: "dashed", paint: muted))
  text(size: 8pt, fill: muted)[Cut here. Fold the insert in card or foil. Seal it in an opaque envelope, and stick the cover on the envelope. #font-note]
  v(6mm)
  shrunk(width, 105mm, insert(envelope))
}
