-- A forum whose schema declares no foreign keys, as many web frameworks leave it.

CREATE TABLE person (id INTEGER PRIMARY KEY, name TEXT, email TEXT);
INSERT INTO person VALUES
    (1, 'Ann', 'ann@example.com'), (2, 'Bo', 'bo@example.com'), (3, 'Cy', 'cy@example.com');

CREATE TABLE token (id INTEGER PRIMARY KEY, person_id INTEGER, secret TEXT);
INSERT INTO token VALUES (1, 1, 'k1'), (2, 2, 'k2'), (3, 2, 'k3');

CREATE TABLE post (id INTEGER PRIMARY KEY, person_id INTEGER, title TEXT, deleted_at TIMESTAMP);
INSERT INTO post VALUES (1, 1, 'Welcome', NULL), (2, 2, 'Recipes', NULL), (3, 2, 'For sale', NULL);

CREATE TABLE photo (id INTEGER PRIMARY KEY, owner_type TEXT, owner_id INTEGER, file TEXT);
INSERT INTO photo VALUES (1, 'person', 2, 'bo.png'), (2, 'post', 2, 'cake.png');

CREATE VIEW front_page AS
SELECT post.title, person.name AS author
FROM post LEFT JOIN person ON person.id = post.person_id
WHERE post.deleted_at IS NULL;

CREATE VIEW members AS SELECT name, email FROM person;
