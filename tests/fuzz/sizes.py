"""Size thresholds so low that tables of a few rows take the paths of large ones."""

from contextlib import contextmanager

from propagate_delete.base.sizes import SIZES

LOWERED = {
    "rows_worth_keys": 0,
    "key_sample_rows": 2,
    "large_table_rows": 1,
    "small_table_ratio": 1,
    "rows_to_reorder_layers": 1,
    "single_row_witnesses": 1,
    "branches_to_compare": 1,
    "network_arcs_to_sample": 1,
    "network_sample_ratio": 1,
    "network_sample_growth": 2,
    "graph_arcs_to_sample": 1,
    "graph_sample_ratio": 1,
    "least_sample": 1,
    "sample_for_a_row": 1,
    "rows_for_a_sampled_witness": 1,
    "sampling_rounds": 2,
    "rows_worth_thinning": 1,
    "small_matrix": 0,
    "containment_pairs": 1,
    "containment_pairs_per_witness": 1,
    "branching_witnesses": 1,
    "branching_rows": 1,
    "branching_nodes": 1,
    "relaxation_steps": (2, 3, 4),
    "witnesses_per_step": 0,
    "trimming_rounds_by_cost": 0,
    "crowded_key_rows": 1,
    "self_join_rows": 0,
    "lost_witnesses_at_once": 1,
    "lazy_witnesses": 0,
    "first_lazy_witnesses": 1,
    "spared_singly": 1,
    "recursion_table_rows": 0,
    "recursion_rows": 1,
    "rounds_before_clauses": 1,
    "clauses_for_cpsat": 0,
    "lazy_rounds": 1,
    "rows_for_a_lazy_round": 1,
    "enumerated_values": 0,
    "rows_for_spot_checks": 0,
    "spot_checks": 0,
    "rounds_for_direct_rows": 0,
    "literals_against_strays": 0,
    "gates_for_ties": 0,
    "rows_for_gate_ties": 0,
    "clauses_per_batch": 2,
    "seconds_on_one_core": 0.0,
    "grace_seconds": 0,
    "solves_before_cpsat": 1,
    "rows_worth_sharing": 1,
    "walk_patience": 0.0,
    "shared_search_seconds": 0.0,
    "listed_for_many": 1,
    "listed_for_one": 1,
    "listed_unshared": 1,
    "near_clauses": 1,
    "clause_widening": 2,
    "rounds_before_halving": 1,
    "rows_for_many_rivals": 0,
    "many_rivals": 2,
    "few_rivals": 1,
    "rows_always_weighed": 0,
    "rival_witnesses": 1,
    "side_effect_seconds": 0,
    "side_effect_patience": 0,
    "rows_tried_singly": 1,
    "seconds_for_reasons": 0.0,
    "affordable_join_rows": 0,
    "trifling_join_rows": 0,
    "rows_compared_at_commit": 1,
    "cascade_generations": 1,
    "cascade_rows_a_second": 10**12,  # the path of large tables is the one above this
    "statement_levels": 1,
    "rows_checked_for_keys": 0,
    "rows_scanned_for_names": 0,
    "shallow_depth": 1,
    "duckdb_id_list": 0,
    "spark_id_list": 0,
    "unpacked_rows": 0,
    "unread_constants": 0,
    "unhashed_rows": 0,
    "listed_values": 0,
    "plain_statement_rows": 0,
    "plain_statement_constants": 0,
    "small_csv_bytes": 1,
    "scanned_block_bytes": 1,
    "json_batch_rows": 1,
    "whole_script_characters": 1,
}


@contextmanager
def lowered(names):
    usual = {name: getattr(SIZES, name) for name in names}
    try:
        for name in names:
            setattr(SIZES, name, LOWERED[name])
        yield
    finally:
        for name, value in usual.items():
            setattr(SIZES, name, value)
