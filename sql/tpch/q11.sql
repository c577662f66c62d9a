-- Important stock: HAVING against a scalar subquery over the same tables.
SELECT ps_partkey, sum(ps_supplycost * ps_availqty) AS worth
FROM partsupp
JOIN supplier ON s_suppkey = ps_suppkey
JOIN nation ON n_nationkey = s_nationkey
WHERE n_name = 'GERMANY'
GROUP BY ps_partkey
HAVING sum(ps_supplycost * ps_availqty) > (
    SELECT 0.0001 * sum(stock.ps_supplycost * stock.ps_availqty)
    FROM partsupp AS stock
    JOIN supplier AS holder ON holder.s_suppkey = stock.ps_suppkey
    JOIN nation AS home ON home.n_nationkey = holder.s_nationkey
    WHERE home.n_name = 'GERMANY'
)
ORDER BY worth DESC;
