-- Idle customers with money: NOT EXISTS and a comparison with an average.
SELECT country_code, count(*) AS customers, sum(c_acctbal) AS balance
FROM (
    SELECT substring(c_phone, 1, 2) AS country_code, c_acctbal
    FROM customer
    WHERE substring(c_phone, 1, 2) IN ('13', '17', '18', '23', '29', '30', '31')
      AND c_acctbal > (
          SELECT avg(peer.c_acctbal)
          FROM customer AS peer
          WHERE peer.c_acctbal > 0
            AND substring(peer.c_phone, 1, 2) IN ('13', '17', '18', '23', '29', '30', '31')
      )
      AND NOT EXISTS (SELECT * FROM orders WHERE o_custkey = c_custkey)
) AS idle
GROUP BY country_code
ORDER BY country_code;
