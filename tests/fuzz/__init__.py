"""Random questions on random views, each compared with a brute force. Run it with `make fuzz`.

A seed gives a case: a few typed tables (`tables`), the connection's settings (`engines`), a view
from a grammar (`expressions`, `sources`, `queries`) that is likely to show a fault (`views`), and a
question with its options (`cases`). The `oracle`
deletes subsets of the rows and lets the database run the view. The product answers twice, with its
size thresholds as they are and lowered (`sizes`), and `checks` compares. A case that disagrees is
shrunk (`choices`) and printed as a `script`.

To add:

- a function, an operator or an aggregate: a line in a table of `expressions`;
- a clause or an item of FROM: a `production` in `queries` or `sources`, and a line in `features`;
- an option: draw it in `cases`, into `Case.rules` if it is a keyword of `Database.view` and into
  `Case.options` if it is one of the question. The product and the script get it from there. Then
  give it its meaning in `oracle`: `allows` says which rows may go, `reaches` what a plan must do,
  and `damage` and `cost` what it minimises. If it adds to the result, compare that in `checks`;
- a setting of the connection: a line in the engine's `settings`;
- a size threshold: a line in `sizes.LOWERED`.
"""
