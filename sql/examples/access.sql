-- Who can read which file: people are members of teams, teams hold roles, roles open files.
CREATE TABLE membership (person VARCHAR, team VARCHAR, PRIMARY KEY (person, team));
CREATE TABLE role_grant (team VARCHAR, role VARCHAR, PRIMARY KEY (team, role));
CREATE TABLE file_grant (role VARCHAR, file VARCHAR, PRIMARY KEY (role, file));

INSERT INTO membership VALUES
    ('intern', 'analytics'), ('intern', 'support'), ('intern', 'everyone'),
    ('analyst', 'analytics'), ('analyst', 'everyone'),
    ('agent', 'support'), ('agent', 'everyone'),
    ('controller', 'finance'), ('controller', 'everyone');

INSERT INTO role_grant VALUES
    ('analytics', 'reporting'), ('support', 'reporting'), ('support', 'helpdesk'),
    ('finance', 'payroll'), ('everyone', 'staff');

INSERT INTO file_grant VALUES
    ('reporting', 'revenue.csv'), ('reporting', 'salaries.csv'), ('payroll', 'salaries.csv'),
    ('helpdesk', 'tickets.csv'), ('staff', 'handbook.pdf');

CREATE VIEW can_read AS
SELECT DISTINCT person, file
FROM membership
JOIN role_grant USING (team)
JOIN file_grant USING (role);
