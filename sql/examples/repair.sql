-- A small shop with two rules that its data breaks. A view of violations should be empty.
CREATE TABLE customer (id INTEGER PRIMARY KEY, country VARCHAR);
CREATE TABLE orders (
    id INTEGER PRIMARY KEY,
    customer_id INTEGER REFERENCES customer (id),
    product VARCHAR,
    total DECIMAL(9, 2),
    status VARCHAR
);
CREATE TABLE shipment (id INTEGER PRIMARY KEY, order_id INTEGER REFERENCES orders (id));
CREATE TABLE embargo (country VARCHAR, product VARCHAR);

INSERT INTO customer VALUES (1, 'NO'), (2, 'SE'), (3, 'SE');
INSERT INTO orders VALUES
    (10, 1, 'kettle', 40.00, 'paid'),
    (11, 1, 'kettle', 39.50, 'draft'),
    (12, 2, 'drone', 900.00, 'draft'),
    (13, 3, 'lamp', 25.00, 'paid'),
    (14, 3, 'lamp', 26.00, 'draft');
INSERT INTO shipment VALUES (100, 10), (101, 12);
INSERT INTO embargo VALUES ('SE', 'drone');

CREATE VIEW violations AS
SELECT 'ordered twice' AS rule, a.id AS order_id
FROM orders a
JOIN orders b ON a.customer_id = b.customer_id AND a.product = b.product AND a.id < b.id
UNION ALL
SELECT 'under embargo', o.id
FROM orders o
JOIN customer c ON c.id = o.customer_id
WHERE EXISTS (SELECT 1 FROM embargo e WHERE e.country = c.country AND e.product = o.product);
