-- Undoes a plan of propagate-delete. Run it on the database that the plan was applied to.
-- It inserts only the rows that are missing, so it is safe to run twice, and also if the
-- plan was applied in part or not at all. Its encoding is UTF-8.
-- Format version 2
-- Checksum (SHA-256) d00c0afa4cf414d35f67efee4874fd89e293aca3938eccbbd35cd8d545ad2a73
-- public.notes: 3 rows
-- public.people: 1 row
SET client_encoding = 'UTF8';
BEGIN;
LOCK TABLE public.notes, public.people IN SHARE ROW EXCLUSIVE MODE;
SET CONSTRAINTS ALL DEFERRED;
INSERT INTO public.people (id, name) OVERRIDING SYSTEM VALUE SELECT planned.c0, planned.c1
  FROM (SELECT CAST(given.c0 AS integer) AS c0, given.c1 AS c1, CAST(given.nth AS BIGINT) AS nth
  FROM (VALUES ('1', 'O''Müller', '1')) AS given(c0, c1,
  nth)) AS planned LEFT JOIN public.people AS present ON present.id = planned.c0
  AND present.name = planned.c1 GROUP BY planned.c0, planned.c1,
  planned.nth HAVING planned.nth > COUNT(present.ctid);
INSERT INTO public.notes (person, body) OVERRIDING SYSTEM VALUE SELECT planned.c0, planned.c1
  FROM (SELECT CAST(given.c0 AS integer) AS c0, given.c1 AS c1, CAST(given.nth AS BIGINT) AS nth
  FROM (VALUES ('1', E'a\u000Ab', '1'), ('1', E'a\u000Ab', '2'),
  ('1', NULL, '1')) AS given(c0, c1,
  nth)) AS planned LEFT JOIN public.notes AS present ON present.person = planned.c0
  AND (ARRAY[CASE WHEN TRUE THEN present.body ELSE planned.c1 END] = ARRAY[CASE WHEN FALSE THEN
  present.body ELSE planned.c1 END]
  AND present.body IS NOT DISTINCT FROM planned.c1) GROUP BY planned.c0, planned.c1,
  planned.nth HAVING planned.nth > COUNT(present.ctid);
COMMIT;
