"""The sizes at which the engine switches from one way of working to another.

Each trades time or memory. None changes what a plan costs. Tests lower them, so that small tables
take the paths of large ones. The limits past which a question is refused are in `limits`.
"""


class Sizes:
    # --- Networks ---
    # Below this many rows, looking for keys takes longer than the larger network that it might
    # save.
    rows_worth_keys = 200_000
    # The sample that suggests keys. A repeat shows in it unless there are tens of millions of
    # values.
    key_sample_rows = 10_000
    # Beside a table of so many rows, one that is so many times smaller takes no time to read.
    large_table_rows = 100_000
    small_table_ratio = 30
    # Smaller tables stay in the order written, on which the choice among equal plans rests.
    rows_to_reorder_layers = 1000
    # With more witnesses, building the network is no slower than looking for a row in all of them.
    single_row_witnesses = 1000
    # It takes a query to tell that two branches of a union select no common row of a table.
    branches_to_compare = 8
    # A network's paths are sampled from so many arcs, if that is so many times its narrowest layer.
    network_arcs_to_sample = 100_000
    network_sample_ratio = 40
    # The sample grows by this factor in each round, so few rounds reach the whole network.
    network_sample_growth = 4
    # A graph is sampled from so many arcs, if it has so many for each arc at its narrower end.
    graph_arcs_to_sample = 200_000
    graph_sample_ratio = 1000

    # --- The sampled cut ---
    # A sample has so many witnesses, and so many for each row of the cut, so that it misses few.
    least_sample = 50_000
    sample_for_a_row = 16
    # Sampling goes on while the largest table has this many rows for each witness fetched.
    rows_for_a_sampled_witness = 4
    sampling_rounds = 6
    # A smaller table is not thinned out, which would save less than a further round costs.
    rows_worth_thinning = 1_000_000

    # --- Witness matrices ---
    # Up to this many witnesses and references, reductions and max-flow run even if time is up.
    small_matrix = 5_000
    # Containment is tested on this many pairs of witnesses, or so many for each if that is more.
    containment_pairs = 200_000
    containment_pairs_per_witness = 4
    # Branch and bound takes components this small, and gives up after about the time of CP-SAT.
    branching_witnesses = 64
    branching_rows = 128
    branching_nodes = 400
    # The steps of message passing and of the linear relaxation in each attempt. More gain little.
    relaxation_steps = (60, 300, 1260)
    # With fewer witnesses than this for each step, the exact solvers are done sooner.
    witnesses_per_step = 5
    # Needless rows are dropped by cost for so many rounds, and then in a quicker random order.
    trimming_rounds_by_cost = 3
    # A self-join is confirmed as written with so few rows under each key, or else in all.
    crowded_key_rows = 100
    self_join_rows = 10_000

    # --- Side effects ---
    # So many witnesses of other view rows are fetched at once, and twice as many after each round.
    lost_witnesses_at_once = 100_000
    # With more witnesses, view rows enter the model only as solutions lose them, so many at first.
    lazy_witnesses = 5_000
    first_lazy_witnesses = 250
    # Sparing one row takes a pass over the problem. After this many, the rest are spared in bulk.
    spared_singly = 16

    # --- Horn clauses ---
    # A recursive view is run whole, as a check, on tables this small if it has no more rows than
    # this.
    recursion_table_rows = 20_000
    recursion_rows = 200_000
    # After so many rounds of witnesses CP-SAT gets the clauses themselves, if there are so few.
    rounds_before_clauses = 8
    clauses_for_cpsat = 200_000

    # --- Gates ---
    # All candidates are grounded after so many rounds, and one more for so many rows of the tables.
    lazy_rounds = 3
    rows_for_a_lazy_round = 50_000
    # Every choice is tried if that computes no more values, which takes as long as starting CP-SAT.
    enumerated_values = 2**19
    # On tables of up to so many rows, the database tries each row that is cheaper than a proven
    # plan, if there are so few. Each takes a run of the view.
    rows_for_spot_checks = 1_000
    spot_checks = 6
    # The rows that direct plans can reach are widened round by round, so many times.
    rounds_for_direct_rows = 16
    # The clauses that rule out one plan for not being direct have about so many literals.
    literals_against_strays = 2_000
    # Ties are broken by a search on so few gates.
    gates_for_ties = 5_000
    # Side effects break ties in that search on so few rows, since each look runs the whole view.
    rows_for_gate_ties = 100_000

    # --- CP-SAT ---
    # While a model is written, the time limit is checked after each batch of this many clauses.
    clauses_per_batch = 50_000
    # After so long, a second core looks for a better plan.
    seconds_on_one_core = 3.0
    # Past the time limit, the first plan for a recursion is still completed with care for this
    # long.
    grace_seconds = 2

    # --- Responsibility ---
    # Far from a cheapest cut, branching tries path after path. CP-SAT takes over after so many.
    solves_before_cpsat = 10
    # Fewer rows than this are solved one by one sooner than together.
    rows_worth_sharing = 8
    # The local search ends once it has settled no row for this many times as long as one solve.
    walk_patience = 1.0
    # The least time that the one search for all remaining rows gets.
    shared_search_seconds = 1.0

    # --- The smallest witness ---
    # The most witnesses to list: for several view rows, for one, and for one that shares no rows.
    listed_for_many = 200_000
    listed_for_one = 2_000_000
    listed_unshared = 5_000
    # A large problem is searched on about so many clauses first, and then on so many times more.
    near_clauses = 2_000
    clause_widening = 4
    # After so many rounds on gates, the database alone is asked which rows can be spared.
    rounds_before_halving = 3

    # --- Equally cheap plans ---
    # On tables of up to so many rows a plan is weighed in milliseconds, so more are weighed.
    rows_for_many_rivals = 100_000
    many_rivals = 48
    few_rivals = 12
    # On so few rows they are weighed even under `--no-side-effects`.
    rows_always_weighed = 5_000
    # Beyond this many witnesses of the target, or rows in their cascades, only one witness is read.
    rival_witnesses = 50_000
    # Counting side effects may take so many seconds, or so many times as long as planning did.
    side_effect_seconds = 3
    side_effect_patience = 5

    # --- Which statement needs a row ---
    # The view is run without each of so few rows in turn, and else without half of them at a time.
    rows_tried_singly = 8
    # After so long, a row that is still in doubt counts for each statement that it bears on.
    seconds_for_reasons = 2.0

    # --- Confirming, and foreign keys ---
    # A join that cannot have more rows is cheap enough to run just as the user wrote it.
    affordable_join_rows = 10**8
    # One this small runs twice in less time than it takes to plan a query for the rows at risk.
    trifling_join_rows = 10**6
    # The most targeted rows that are compared one by one before a commit.
    rows_compared_at_commit = 200_000
    # After so many generations, a cascade reads its table whole if that is quicker at this speed.
    cascade_generations = 4
    cascade_rows_a_second = 1_000_000
    # Up to this depth, rows of one table that reference each other get a statement for each level.
    statement_levels = 8
    # In a larger table, a likely key is checked only for the values that go.
    rows_checked_for_keys = 100_000
    # In a larger table, the name of a chosen row's parent is looked up only by a declared key.
    rows_scanned_for_names = 50_000
    # A graph is followed level by level to this depth, at a pass over all its arcs for each level.
    shallow_depth = 16

    # --- Sending rows to the database ---
    # DuckDB parses a constant in about 25 microseconds, and registers an array in about 2,000.
    duckdb_id_list = 32
    # A list needs no join, but a long one takes Spark longer to plan than the join would.
    spark_id_list = 100
    # Packing rows in DuckDB costs two milliseconds, and saves several microseconds a row.
    unpacked_rows = 500
    # In a query that nobody reads, a list of more constants is slower than a join.
    unread_constants = 200
    # So many rows can be tried one by one on each row of a table.
    unhashed_rows = 20
    # A value in a VALUES list takes about 30 microseconds to parse, and in an array under one.
    listed_values = 500
    # Nobody reads a statement of more rows or constants, and each takes DuckDB 20 microseconds.
    plain_statement_rows = 5_000
    plain_statement_constants = 100_000

    # --- Files ---
    # Python splits a file of this size in a few hundredths of a second. DuckDB splits a larger one.
    small_csv_bytes = 1 << 18
    # Blocks that stay in the processor's cache are scanned fastest.
    scanned_block_bytes = 1 << 18
    # A longer SQL text is split into statements first, so that its INSERTs need no tokens.
    whole_script_characters = 20_000
    # JSON rows are converted this many at a time.
    json_batch_rows = 2000


SIZES = Sizes()
