"""The finders. Each takes a `Survey`, and yields every item that it finds, with the access to its trial.

All items of one kind come from the same finder.
"""

from collections.abc import Callable, Iterable

from assessment.attention.items import Item
from assessment.attention.survey import Survey
from trialsite.trials.access import Access

Found = Iterable[tuple[Access, Item]]
Finder = Callable[[Survey], Found]
