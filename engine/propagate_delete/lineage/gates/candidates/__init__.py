"""Rewrites any query as its *candidates*: every row that it could have, whatever is deleted.

What no deletion can change stays SQL, and is *static*. The rest becomes conditions and values over
terms: "this row stays", and folds of a bag of other candidates, such as a count.
`CandidateTranslator` turns a query in normal form into such a `Relation`.
"""

from .terms import Relation
from .translator import CandidateTranslator

__all__ = ["CandidateTranslator", "Relation"]
