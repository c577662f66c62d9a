-- Customers by number of orders: groups on a count over a LEFT JOIN.
SELECT placed, count(*) AS customers
FROM (
    SELECT c_custkey, count(o_orderkey) AS placed
    FROM customer
    LEFT JOIN orders ON o_custkey = c_custkey AND o_comment NOT LIKE '%special%requests%'
    GROUP BY c_custkey
) AS activity
GROUP BY placed
ORDER BY customers DESC, placed DESC;
