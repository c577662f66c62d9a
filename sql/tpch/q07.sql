-- Trade between two nations: a self-join and an OR across tables, in a derived table.
SELECT seller, buyer, ship_year, sum(volume) AS revenue
FROM (
    SELECT
        origin.n_name AS seller,
        destination.n_name AS buyer,
        extract(YEAR FROM l_shipdate) AS ship_year,
        l_extendedprice * (1 - l_discount) AS volume
    FROM supplier
    JOIN lineitem ON l_suppkey = s_suppkey
    JOIN orders ON o_orderkey = l_orderkey
    JOIN customer ON c_custkey = o_custkey
    JOIN nation AS origin ON origin.n_nationkey = s_nationkey
    JOIN nation AS destination ON destination.n_nationkey = c_nationkey
    WHERE l_shipdate BETWEEN DATE '1995-01-01' AND DATE '1996-12-31'
      AND (
          (origin.n_name = 'FRANCE' AND destination.n_name = 'GERMANY')
          OR (origin.n_name = 'GERMANY' AND destination.n_name = 'FRANCE')
      )
) AS shipments
GROUP BY seller, buyer, ship_year
ORDER BY seller, buyer, ship_year;
