-- Who can read which file: people are members of teams, teams are parts of other teams,
-- teams hold roles until those expire, and roles open files.
CREATE TABLE membership (person VARCHAR, team VARCHAR, PRIMARY KEY (person, team));
CREATE TABLE nesting (team VARCHAR, parent VARCHAR, PRIMARY KEY (team, parent));
CREATE TABLE role_grant (team VARCHAR, role VARCHAR, expires DATE, PRIMARY KEY (team, role));
CREATE TABLE file_grant (role VARCHAR, file VARCHAR, PRIMARY KEY (role, file));

INSERT INTO membership VALUES
    ('intern', 'analytics'), ('intern', 'support'), ('intern', 'everyone'),
    ('analyst', 'analytics'), ('analyst', 'everyone'),
    ('agent', 'support'), ('agent', 'everyone'),
    ('controller', 'finance'), ('controller', 'everyone');

INSERT INTO nesting VALUES
    ('analytics', 'data'), ('data', 'engineering'), ('support', 'engineering');

INSERT INTO role_grant VALUES
    ('analytics', 'reporting', NULL), ('support', 'reporting', NULL), ('support', 'helpdesk', NULL),
    ('finance', 'payroll', '2999-12-31'), ('everyone', 'staff', NULL),
    ('data', 'payroll', '2020-06-30'), ('engineering', 'developer', NULL);

INSERT INTO file_grant VALUES
    ('reporting', 'revenue.csv'), ('reporting', 'salaries.csv'), ('payroll', 'salaries.csv'),
    ('helpdesk', 'tickets.csv'), ('staff', 'handbook.pdf'), ('developer', 'roadmap.md');

CREATE VIEW can_read AS
WITH RECURSIVE belongs (person, team) AS (
    SELECT person, team FROM membership
    UNION
    SELECT person, parent FROM belongs JOIN nesting USING (team)
)
SELECT DISTINCT person, file
FROM belongs
JOIN role_grant USING (team)
JOIN file_grant USING (role)
WHERE expires IS NULL OR expires >= current_date;
