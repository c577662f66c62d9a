-- Top supplier: a grouped CTE, compared with its own maximum.
WITH earnings AS (
    SELECT l_suppkey AS earner, sum(l_extendedprice * (1 - l_discount)) AS revenue
    FROM lineitem
    WHERE l_shipdate >= DATE '1996-01-01'
      AND l_shipdate < DATE '1996-01-01' + INTERVAL 3 MONTH
    GROUP BY l_suppkey
)
SELECT s_suppkey, s_name, s_address, s_phone, revenue
FROM supplier
JOIN earnings ON earner = s_suppkey
WHERE revenue = (SELECT max(revenue) FROM earnings)
ORDER BY s_suppkey;
