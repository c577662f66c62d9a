-- A small shop. Ada's total is too high: her first order has two shipments, so it counts twice.
CREATE TABLE customer (id INTEGER PRIMARY KEY, name TEXT, referrer INTEGER REFERENCES customer);
CREATE TABLE orders (id INTEGER PRIMARY KEY, customer INTEGER REFERENCES customer, amount INTEGER);
CREATE TABLE shipment (id INTEGER PRIMARY KEY, order_id INTEGER REFERENCES orders, carrier TEXT);

INSERT INTO customer VALUES (1, 'Bo', NULL), (3, 'Cy', NULL);
INSERT INTO customer VALUES (2, 'Ada', 1);
INSERT INTO orders VALUES (10, 2, 40), (11, 1, 25), (12, 3, 60), (13, 3, 5), (14, 2, 15);
INSERT INTO shipment VALUES
    (100, 10, 'post'), (101, 10, 'courier'), (102, 11, 'post'), (103, 12, 'post'), (104, 13, 'courier');

CREATE VIEW shipped AS
SELECT c.name, o.amount, s.carrier
FROM customer c
JOIN orders o ON o.customer = c.id
JOIN shipment s ON s.order_id = o.id;

CREATE VIEW carriers AS SELECT DISTINCT carrier FROM shipped;

CREATE VIEW revenue AS SELECT name, sum(amount) AS total FROM shipped GROUP BY name;
