-- What the files in export/ must not hold.
CREATE VIEW repeated_emails AS
SELECT lower(email) AS email FROM customer GROUP BY lower(email) HAVING count(*) > 1;

CREATE VIEW orphans AS
SELECT id FROM orders o WHERE NOT EXISTS (SELECT 1 FROM customer c WHERE c.id = o.customer_id);

DELETE FROM repeated_emails;
DELETE FROM orphans;
DELETE FROM customer WHERE email NOT LIKE '%@%.%';
