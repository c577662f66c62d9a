-- The running example of Freire, Gatterbauer, Immerman and Meliou:
--   q(x, u) :- R(x, y), S(y, z, w), T(w, u)
CREATE TABLE R (x INTEGER, y INTEGER);
CREATE TABLE S (y INTEGER, z INTEGER, w INTEGER);
CREATE TABLE T (w INTEGER, u INTEGER);

INSERT INTO R VALUES (1, 3), (1, 4), (2, 3);
INSERT INTO S VALUES (3, 5, 7), (3, 6, 7), (4, 5, 7);
INSERT INTO T VALUES (7, 9);

CREATE VIEW q AS
SELECT DISTINCT R.x, T.u
FROM R
JOIN S USING (y)
JOIN T USING (w);
