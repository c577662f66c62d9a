-- Who bought from a supplier of their own nation: the join of Q5, which closes a cycle.
SELECT c_custkey, s_suppkey
FROM customer
JOIN orders ON o_custkey = c_custkey
JOIN lineitem ON l_orderkey = o_orderkey
JOIN supplier ON s_suppkey = l_suppkey AND s_nationkey = c_nationkey;
