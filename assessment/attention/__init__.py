"""Work out what is wrong in a trial, as far as one reader may know it.

`finding.find` is the way in. It asks each of the `finders`, and gives `items` that link to their remedies.
Nothing is stored in advance, so an item goes away as soon as its cause does.
"""
