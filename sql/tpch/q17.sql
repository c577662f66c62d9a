-- Small orders: one sum, filtered by a correlated average.
SELECT sum(l_extendedprice) / 7.0 AS yearly_revenue
FROM lineitem
JOIN part ON p_partkey = l_partkey
WHERE p_brand = 'Brand#23'
  AND p_container = 'MED BOX'
  AND l_quantity < (
      SELECT 0.2 * avg(sale.l_quantity) FROM lineitem AS sale WHERE sale.l_partkey = p_partkey
  );
