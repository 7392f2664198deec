#import "/house.typ": *

#let small(words) = text(size: 8.5pt, fill: muted, words)
// A word that is wider than its column would run into the next one, or off the page.
#let long-word(least) = regex("[\p{Latin}\p{Greek}\p{Cyrillic}0-9_]{" + str(least) + ",}")
#let wide-for-term = long-word(20)
#let wide-for-value = long-word(33)
#let wrapping(words, too-wide) = words.replace(too-wide, word => {
  word.text.clusters().chunks(8).map(array.join).join("\u{200b}")
})
#let described((term, lines, notes)) = {
  let wrapped(line) = wrapping(line, wide-for-value)
  let all-lines = lines.map(wrapped) + notes.map(wrapped).map(small)
  (text(weight: "semibold", wrapping(term, wide-for-term)), all-lines.join(linebreak()))
}

#show: report.with(title: data.title, subtitle: wrapping(data.subtitle, wide-for-value))

#if data.training != "" { note(strong(data.training)) }
#note(data.remarks)

This is the trial as it was when it was activated. Later changes are not shown here. They are in the audit trail.

= Signature
#facts(data.signature.map(((term, value)) => (term, wrapping(value, wide-for-value))))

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
