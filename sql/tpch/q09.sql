-- Profit by nation and year: groups on a computed column, over a join of six tables.
SELECT seller, order_year, sum(margin) AS profit
FROM (
    SELECT
        n_name AS seller,
        extract(YEAR FROM o_orderdate) AS order_year,
        l_extendedprice * (1 - l_discount) - ps_supplycost * l_quantity AS margin
    FROM part
    JOIN lineitem ON l_partkey = p_partkey
    JOIN partsupp ON ps_partkey = l_partkey AND ps_suppkey = l_suppkey
    JOIN supplier ON s_suppkey = l_suppkey
    JOIN orders ON o_orderkey = l_orderkey
    JOIN nation ON n_nationkey = s_nationkey
    WHERE p_name LIKE '%green%'
) AS sales
GROUP BY seller, order_year
ORDER BY seller, order_year DESC;
