"""Dependencies, domination, triads and linear orders: pure functions on a query's hypergraph.

"The paper" is Freire, Gatterbauer, Immerman and Meliou, PVLDB 2015. An atom is one use of a table.
It is endogenous if its rows may be deleted, and otherwise exogenous.
"""
