#import "/house.typ": *
#show: report.with(title: data.title, subtitle: data.subtitle)

#let small(words) = text(size: 8.5pt, fill: muted, words)
// A word that is wider than its column would run into the next one, or off the page.
#let wrapping(longest, body) = {
  show regex("[\p{Latin}\p{Greek}\p{Cyrillic}0-9_]{" + str(longest) + ",}"): word => {
    word.text.clusters().chunks(8).map(array.join).join(sym.zws)
  }
  body
}
#let described((term, value, options, notes)) = (
  wrapping(24, text(weight: "semibold", term)),
  wrapping(40, (value, options, ..notes.map(small)).filter(line => line != "").join(linebreak())),
)

#if data.training != "" { note(strong(data.training)) }
#note(data.remarks)

This is the trial as it was when it was activated. Later changes are not shown here. They are in the audit trail.

= Signature
#facts(data.signature)

= Commitment
#facts(data.fingerprints.map(((term, digits)) => (term, text(size: 10.5pt, raw(digits)))))

The commitment is a fingerprint of the arms, the factors, the method, and the secret from which all allocations are
calculated. It reveals none of them. Keep this certificate outside Trialsite, so that you can check it later:

+ At any time, open *Versions and proof* in Trialsite. Version 1 must have this commitment.
+ In a download of the audit trail, the entry “trial activated” must have the number and the digest that are given above.
+ Once the trial is closed, its statistician downloads the verification bundle. Anyone can then run this command, which
  calculates the commitment and every allocation again:

#block(inset: (left: 1.2em), raw(
  "trialsite verify " + data.code + "-verification.json \\\n  --commitment " + data.commitment,
))

#for section in data.sections {
  heading(section.title)
  block(sticky: true, below: 0.6em, small(section.later))
  table(
    columns: (2fr, 3fr),
    stroke: (x: none, y: 0.4pt + rule),
    inset: (x, _) => (left: 0pt, right: if x == 0 { 10pt } else { 0pt }, y: 4.5pt),
    ..section.rows.map(described).flatten(),
  )
}

#small[#data.printed This document records what was set up and signed in Trialsite. It is not an approval of the trial.]
