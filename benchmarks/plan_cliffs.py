"""Plans that mind other view rows, plans for unions, and self-joins with very many pairs."""

from dataclasses import replace
from functools import partial

import numpy as np

from . import baselines, data, generated, product, side_effect_optima, verify
from .data import Case, Connection, _cached
from .generated import _random_rows, _store
from .measure import ONCE, Measurement, apart
from .results import Outcome, Score, at_most, faster
from .verify import require

SALES = """
    SELECT c_name, s_name
    FROM customer
    JOIN orders ON o_custkey = c_custkey
    JOIN lineitem ON l_orderkey = o_orderkey
    JOIN supplier ON s_suppkey = l_suppkey"""

_COUNT = "SELECT count(*) FROM (SELECT DISTINCT * FROM ({}))"

HUB_SHARES = (0.5, 0.25, 0.15, 0.1)

POPULAR = "SELECT a, b FROM connection SEMI JOIN popular USING (a, b)"


def sales(keep: bool, scale: float, repeats: int) -> Outcome:
    case = replace(data.tpch("chain", scale), view=SALES)
    with case.open() as db:
        [row] = db.execute(f"{SALES} WHERE l_orderkey = 1 AND l_linenumber = 1").fetchall()
    target = "c_name = '{}' AND s_name = '{}'".format(*row)
    ours = _sparing_the_rest(case, row, target, keep, repeats)
    baseline = apart(baselines.count_of_join, case, repeats)
    # No row goes for nothing.
    optimum = verify.is_optimal(ours.answer.result, 1) if keep else _loses_least(ours, 0, 1)
    title = f"One row of sales, {_option(keep)}, scale {scale:g}"
    score = at_most(3, ours, baseline, gigabytes=1)
    return Outcome(title, ours, "count(*) of the join", baseline, score, optimum)


def chain5(keep: bool, scale: float, repeats: int) -> Outcome:
    case = generated.chain5()
    ours = _sparing_the_rest(case, (0, 0), "a = 0 AND b = 0", keep, ONCE)
    plan, least = ours.answer.result, side_effect_optima.cut_between_ends(case, 0, 0, seconds=60)
    require(least <= plan["cost"], f"the cost {plan['cost']} is below the bound {least}")
    optimum = f"{least} confirmed" if least == plan["cost"] else f"{least} to {plan['cost']}"
    score = Score(None, "loses none" + ", proven optimal" * plan["optimal"], "loses none", True)
    return Outcome(f"One row of chain5, {_option(keep)}", ours, "none", None, score, optimum)


def smallest_witness(scale: float, repeats: int) -> Outcome:
    """The fewest rows that keep the view are one of each table for each of its rows."""
    star = generated.star(40, 10)
    case = replace(star, view=" UNION ALL ".join(f"SELECT '{t}', * FROM {t}" for t in star.tables))
    most = _count(case, case.view) - len(star.tables) * _count(case, star.view)
    options = {"keep": star.view, "at_least": most, "side_effects": False}
    ours = apart(product.ask, case, repeats, "resilience", **options)
    baseline = apart(side_effect_optima.star_ilp, star, most, repeats)
    require(baseline.answer == (0, most), f"the ILP finds {baseline.answer}")
    require(_lost(case, ours, star.view) == [0], "the statements lose a kept row")
    title, optimum = (
        "Most rows of star(40; 10) under --keep",
        verify.is_optimal(ours.answer.result, most),
    )
    return Outcome(title, ours, "the textbook ILP", baseline, at_most(5, ours, baseline), optimum)


def closures(scale: float, repeats: int) -> Outcome:
    case, closed = airline(round(95 * scale**0.5), round(327 * scale**0.5)), round(19 * scale**0.5)
    options = {"minimize": "view", "keep": POPULAR, "at_least": closed, "side_effects": False}
    ours = apart(product.ask, case, repeats, "plan", where="kind <> 'connection'", **options)
    baseline = apart(side_effect_optima.airline_ilp, case, closed)
    found = _lost(case, ours, "FROM connection", POPULAR)
    require(found == [baseline.answer[0], 0], f"{found} connections and popular ones are lost")
    title, optimum = f"Closing {closed} airports or routes", _loses_least(ours, *baseline.answer)
    return Outcome(title, ours, "the textbook ILP", baseline, faster(2, ours, baseline), optimum)


def union(scale: float, repeats: int) -> Outcome:
    branches = two_chains(round(10_000 * scale))
    view, tables = " UNION ".join(b.view for b in branches), branches[0].tables + branches[1].tables
    ours = _resilience(Case(branches[0].database, view, tables), repeats)
    each = [_resilience(branch, repeats) for branch in branches]
    baseline = Measurement([sum(own.seconds for own in each)], each[0].peak_bytes, None)
    least = sum(baselines.bare_max_flow(branch, ONCE).answer for branch in branches)
    optimum, score = verify.is_optimal(ours.answer.result, least), at_most(2, ours, baseline)
    return Outcome("A union of two chains", ours, "its branches apart", baseline, score, optimum)


def self_join(name: str, scale: float, repeats: int) -> Outcome:
    case, key, value = addresses(round(100_000 * scale)), "zip", "city"
    if name == "emails":
        case, key, value = one_email(round(4_000 * scale)), "email", "id"
    ours, baseline = _resilience(case, repeats), apart(baselines.count_of_join, case, repeats)
    with case.open() as db:
        [(least,)] = db.execute(f"""
            SELECT sum(surplus) FROM (
                SELECT sum(n) - max(n) AS surplus
                FROM (SELECT {key}, count(*) AS n FROM {case.tables[0]} GROUP BY {key}, {value})
                GROUP BY {key})""").fetchall()
    optimum, score = verify.is_optimal(ours.answer.result, least), at_most(5, ours, baseline)
    title = f"Self-join on {key} with unequal {value}"
    return Outcome(title, ours, "count(*) of the self-join", baseline, score, optimum)


def two_chains(rows: int) -> list[Case]:
    """Two chains of three tables each, with values drawn from `rows / 20`."""

    def fill(db: Connection) -> None:
        random = np.random.default_rng(12)
        for table in "RSTUVW":
            _store(db, table, _random_rows(random, rows, rows // 20, ("a", "b")))

    view = "SELECT {0}.a, {2}.b FROM {0} JOIN {1} ON {1}.a = {0}.b JOIN {2} ON {2}.a = {1}.b"
    database = _cached(f"two-chains-{rows}", fill)
    return [Case(database, view.format(*tables), tuple(tables)) for tables in ("RST", "UVW")]


def addresses(rows: int) -> Case:
    """Ten zips, each with its own city. One address in 50 has some other city."""

    def fill(db: Connection) -> None:
        random = np.random.default_rng(13)
        zips = random.integers(10, size=rows)
        city = np.where(random.random(rows) < 0.02, random.integers(10, 100, size=rows), zips)
        _store(db, "address", {"id": np.arange(rows), "zip": zips, "city": city})
        db.execute("ALTER TABLE address ALTER city TYPE TEXT USING 'City ' || city")

    view = """
        SELECT a.id, b.id AS other
        FROM address a JOIN address b ON a.zip = b.zip AND a.city < b.city"""
    return Case(_cached(f"addresses-{rows}", fill), view, ("address",))


def one_email(rows: int) -> Case:
    create = (
        f"CREATE TABLE person AS SELECT range AS id, 'a@example.com' AS email FROM range({rows})"
    )
    view = "SELECT a.id FROM person a JOIN person b ON a.email = b.email AND a.id > b.id"
    return Case(_cached(f"one-email-{rows}", lambda db: db.execute(create)), view, ("person",))


def airline(airports: int, routes: int) -> Case:
    """Airports, routes, and connections of at most one stop. A tenth of the routes are popular.

    Routes come in pairs, there and back, and each starts or ends at a hub.
    """

    def fill(db: Connection) -> None:
        random, pairs = np.random.default_rng(11), set()
        while len(pairs) < routes:
            a = int(random.choice(len(HUB_SHARES), p=HUB_SHARES))
            if a != (b := int(random.integers(airports))):
                pairs |= {(a, b), (b, a)}
        route = np.array(sorted(pairs))[:routes]
        popular = route[random.choice(routes, routes // 10, replace=False)]
        _store(db, "airport", {"code": np.arange(airports)})
        _store(db, "route", {"a": route[:, 0], "b": route[:, 1]})
        _store(db, "popular", {"a": popular[:, 0], "b": popular[:, 1]})
        db.execute("""
            CREATE VIEW flight AS
            SELECT a, b FROM route JOIN airport x ON x.code = a JOIN airport y ON y.code = b;
            CREATE VIEW connection AS
            SELECT a, b FROM flight
            UNION
            SELECT f.a, g.b
            FROM flight f JOIN route g ON g.a = f.b JOIN airport z ON z.code = g.b
            WHERE f.a <> g.b""")

    view = """
        SELECT 'airport' AS kind, code AS a, code AS b FROM airport
        UNION ALL SELECT 'route', a, b FROM route
        UNION ALL SELECT 'connection', a, b FROM connection"""
    return Case(_cached(f"airline-{airports}-{routes}", fill), view, ("airport", "route"))


def _resilience(case: Case, repeats: int) -> Measurement:
    ours = apart(product.ask, case, repeats, "resilience", side_effects=False)
    verify.plan_works(case, ours.answer.result)
    return ours


def _sparing_the_rest(
    case: Case, row: tuple[object, ...], target: str, keep: bool, repeats: int
) -> Measurement:
    """A plan for one row, which must lose no other."""
    rest = f"SELECT * FROM ({case.view}) AS v WHERE NOT ({target})"
    options = {"keep": rest} if keep else {"minimize": "view"}
    ours = apart(product.ask, case, repeats, "plan", row, side_effects=False, **options)
    found = _lost(case, ours, case.view, f"FROM ({case.view}) WHERE {target}")
    require(found == [1, 1], "the statements lose {} rows, of which {} targeted".format(*found))
    return ours


def _lost(case: Case, ours: Measurement, *views: str) -> list[int]:
    """How many rows the statements take from each view. They must cost what the plan says."""
    plan = ours.answer.result
    with verify.scratch_copy(case) as db:
        paid = sum(db.execute(statement).fetchone()[0] for statement in plan["statements"])
        require(paid == plan["cost"], f"the statements cost {paid}, not {plan['cost']}")
        left = [db.execute(_COUNT.format(view)).fetchone()[0] for view in views]
    return [_count(case, view) - after for view, after in zip(views, left, strict=True)]


def _count(case: Case, view: str) -> int:
    with case.open() as db:
        return db.execute(_COUNT.format(view)).fetchone()[0]


def _loses_least(ours: Measurement, loss: int, cost: int) -> str:
    plan = ours.answer.result
    require(plan["cost"] == cost, f"the cost is {plan['cost']}, but the optimum {cost}")
    require(plan["optimal"] and plan["lower_bound"] == loss, f"a loss of {loss} is not proven")
    return f"loss {loss:,}, cost {cost:,} confirmed"


def _option(keep: bool) -> str:
    return "--keep of the rest" if keep else "--minimize view"


WORKLOADS = {
    "sales-minimize": partial(sales, False),
    "sales-keep": partial(sales, True),
    "chain5-minimize": partial(chain5, False),
    "chain5-keep": partial(chain5, True),
    "smallest-witness": smallest_witness,
    "airline": closures,
    "union": union,
    "addresses": partial(self_join, "addresses"),
    "emails": partial(self_join, "emails"),
}
