-- Undoes a plan of propagate-delete. Run it on the database that the plan was applied to.
-- It inserts only the rows that are missing, so it is safe to run twice, and also if the
-- plan was applied in part or not at all. Its encoding is UTF-8.
-- Format version 2
-- Checksum (SHA-256) 83aec9ee7a2c65271d53e0c1cf679b0518e97bf22175d0746a51c10d9617a227
-- shop.main.notes: 3 rows
-- shop.main.people: 1 row
BEGIN;
INSERT INTO main.people (id, name) SELECT planned.c0, planned.c1
  FROM (SELECT CAST(given.c0 AS INTEGER) AS c0, given.c1 AS c1, CAST(given.nth AS BIGINT) AS nth
  FROM (VALUES ('1', 'O''Müller', '1')) AS given(c0, c1,
  nth)) AS planned WHERE planned.nth > (SELECT COUNT(*)
  FROM main.people AS present WHERE present.id = planned.c0 AND present.name = planned.c1);
INSERT INTO main.notes (person, body) SELECT planned.c0, planned.c1
  FROM (SELECT CAST(given.c0 AS INTEGER) AS c0, given.c1 AS c1, CAST(given.nth AS BIGINT) AS nth
  FROM (VALUES ('1', decode(CAST('a\x0Ab' AS BLOB)), '1'),
  ('1', decode(CAST('a\x0Ab' AS BLOB)), '2'),
  ('1', NULL, '1')) AS given(c0, c1, nth)) AS planned WHERE planned.nth > (SELECT COUNT(*)
  FROM main.notes AS present WHERE present.person = planned.c0
  AND present.body IS NOT DISTINCT FROM planned.c1);
COMMIT;
