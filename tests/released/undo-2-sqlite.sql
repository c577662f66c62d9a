-- Undoes a plan of propagate-delete. Run it on the database that the plan was applied to.
-- It inserts only the rows that are missing, so it is safe to run twice, and also if the
-- plan was applied in part or not at all. Its encoding is UTF-8.
-- Format version 2
-- Checksum (SHA-256) d4dd52a09cdd87f8ec85e4833dca3d54bc78f1d37d4b1921f9ed522653feb9c1
-- main.notes: 3 rows
-- main.people: 1 row
BEGIN;
PRAGMA defer_foreign_keys = ON;
INSERT OR ABORT INTO main.people (id, name) SELECT column1, column2 FROM (SELECT *
  FROM (VALUES (1, 'O''Müller', 1)) EXCEPT SELECT (+id) COLLATE BINARY, (+name) COLLATE BINARY,
  ROW_NUMBER() OVER (PARTITION BY (+id) COLLATE BINARY, (+name) COLLATE BINARY)
  FROM main.people WHERE id = 1);
INSERT OR ABORT INTO main.notes (person, body) SELECT column1, column2 FROM (SELECT *
  FROM (VALUES (1, ('a' || char(10) || 'b'), 1), (1, ('a' || char(10) || 'b'), 2),
  (1, NULL, 1)) EXCEPT SELECT (+person) COLLATE BINARY, (+body) COLLATE BINARY,
  ROW_NUMBER() OVER (PARTITION BY (+person) COLLATE BINARY, (+body) COLLATE BINARY)
  FROM main.notes WHERE (person = 1 AND (body = ('a' || char(10) || 'b') OR body IS NULL)));
COMMIT;
