-- People who signed up more than once, and a log with no key that holds some lines twice.
CREATE TABLE person (id INTEGER PRIMARY KEY, email VARCHAR, phone VARCHAR, logins INTEGER);
CREATE TABLE tap (card VARCHAR, gate INTEGER);

INSERT INTO person VALUES
    (1, 'ada@example.com', '555-0101', 2),
    (2, 'ada@example.com', '555-0102', 40),
    (3, 'bo@example.com', '555-0101', 7),
    (4, 'cy@example.com', '555-0104', 1),
    (5, 'cy@example.com', '555-0105', 1),
    (6, 'cy@example.com', '555-0106', 9);
INSERT INTO tap VALUES ('k1', 3), ('k1', 3), ('k1', 3), ('k2', 3);

CREATE VIEW repeated_taps AS
SELECT card, gate FROM tap GROUP BY card, gate HAVING count(*) > 1;

CREATE VIEW repeated_contacts AS
SELECT email AS contact FROM person GROUP BY email HAVING count(*) > 1
UNION
SELECT phone FROM person GROUP BY phone HAVING count(*) > 1;

CREATE VIEW logins_by_email AS
SELECT email, sum(logins) AS total FROM person GROUP BY email;

CREATE VIEW repeated_emails AS
SELECT email FROM person GROUP BY email HAVING count(*) > 1;
