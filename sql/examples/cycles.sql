-- Jobs wait for other jobs. One that waits for itself, however indirectly, never starts.
CREATE TABLE waits_for (job VARCHAR, other VARCHAR, reason VARCHAR, PRIMARY KEY (job, other));

INSERT INTO waits_for VALUES
    ('load', 'extract', 'data'), ('clean', 'load', 'data'), ('report', 'clean', 'data'),
    ('backup', 'load', 'data'), ('archive', 'report', 'habit'), ('archive', 'backup', 'habit'),
    ('extract', 'archive', 'disk space'), ('load', 'report', 'habit'), ('email', 'report', 'data');

CREATE VIEW stuck AS
WITH RECURSIVE behind (job, other) AS (
    SELECT job, other FROM waits_for
    UNION
    SELECT behind.job, w.other FROM behind JOIN waits_for w ON w.job = behind.other
)
SELECT job FROM behind WHERE job = other;
