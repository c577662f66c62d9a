"""Random expressions over each database's operators, special syntax and functions.

A form has holes for a number (N), a text (S) or a test (B). They are filled without parentheses as
often as not, so that precedence decides what the whole means. Many come out ill-typed.
"""

import re

# ruff: noqa: E501

ROWS = """(1, 7, 2, 'bob', 'b%'), (2, -3, 5, 'test1', 'TEST'), (3, 0, 0, 'demo', 'demo'),
    (4, NULL, 1, NULL, 'x'), (5, 2, NULL, '12', NULL), (6, 1, -1, 'a_b', '1'), (7, 2, 2, '', 'o')"""
"""Of (id, a, b, s, t)."""

_LEAVES = {
    "N": ["a", "b", "a", "b", "0", "1", "2", "NULL"],
    "S": ["s", "t", "s", "t", "'b%'", "'demo'", "'1'"],
    "B": ["a = b", "a > 1", "s = t", "b IS NULL", "true", "false"],
}

_COMMON = {
    "N": """N + N; N - N; N * N; - N; + N; ~ N; N & N; N | N; N << 1; N >> 1; N % 3; N / 2; 1e1
        abs(N); coalesce(N, N); nullif(N, N); length(S); CASE WHEN B THEN N ELSE N END; round(N, 0)
        CASE N WHEN N THEN N END; CAST(B AS INT); (SELECT max(a) FROM k WHERE k.id > r.id); (.5)
        N /* ) */ + N; N+-N; CASE WHEN(B)THEN(N)END""",
    "S": """S || S; upper(S); substr(S, 2); trim(S); replace(S, 'b', S); coalesce(S, S); 'it''s'
        CASE WHEN B THEN S ELSE S END; ltrim(S); 'a\\b'; '--'""",
    "B": """N = N; N <> N; N != N; N < N; N >= N; S = S; S < S; B = B; B <> B; B < B; NOT B
        B AND B; B OR B; N IS NULL; S IS NOT NULL; B IS NULL; B IS NOT NULL; B IS TRUE
        B IS NOT FALSE; N IS DISTINCT FROM N; B IS NOT DISTINCT FROM B; N BETWEEN N AND N
        N NOT BETWEEN N AND N; B BETWEEN B AND B; N IN (N, N); N NOT IN (N, 2); B IN (true, NULL)
        B NOT IN (true); S LIKE S; S NOT LIKE S; S LIKE 'a!_%' ESCAPE '!'; (N, N) = (N, N)
        S NOT LIKE 'a!_%' ESCAPE '!'; N IN (SELECT b FROM k); N NOT IN (SELECT id FROM k)
        B IN (SELECT a > 1 FROM k); EXISTS (SELECT 1 FROM k WHERE k.b = r.a); N<-N""",
}

_POSTGRES_AND_DUCKDB = {
    "N": """N ^ 2; N::int; B::int; @ b; position('o' IN S); (ARRAY[N, N])[1]; (ARRAY[1, 2])[N]
        extract(day FROM DATE '2024-03-01' + N); N::numeric(5, 1); N::float; greatest(N, N)
        date_part('hour', TIMESTAMP '2024-03-01' - INTERVAL '1 day 2 hours'); N::float4 / 3
        extract(month FROM DATE '2024-03-01' + INTERVAL '2 mons'); log(100); mod(N, 2)""",
    "S": r"""N::text; S COLLATE "C"; substring(S FROM 2 FOR 1); trim(LEADING 'b' FROM S); E'a\tb'
        $$it's$$; concat(S, N); ('{"k": "' || S || '"}')::json ->> 'k'; S::varchar(2); left(S, N)
        (SELECT string_agg(DISTINCT s, ',' ORDER BY s) FROM k WHERE k.id < r.id); S::char
        (SELECT string_agg(s, '-' ORDER BY a DESC, id) FILTER (WHERE id > r.id) FROM k)
        (SELECT s FROM k WHERE k.id >= r.id ORDER BY a NULLS FIRST, id LIMIT 1)
        (TIMESTAMP '2024-03-01 01:00' AT TIME ZONE 'UTC' AT TIME ZONE 'Asia/Tokyo')::text""",
    "B": """S ~ '^b'; S !~ 'demo'; S ~~ S; S !~~ S; S ~~* S; S !~~* S; S ILIKE S; S NOT ILIKE S
        S SIMILAR TO '(b|d)%'; S NOT SIMILAR TO 'demo'; N ISNULL; B NOTNULL; B IS UNKNOWN; S ^@ S
        N = ANY (ARRAY[1, N]); N <> ALL (ARRAY[1, 2]); N > ALL (SELECT id FROM k WHERE id < 2)
        N = SOME (SELECT b FROM k); ARRAY[N] && ARRAY[2]; ARRAY[N, 2] @> ARRAY[N]; (N, N) < (N, N)""",
}

_OWN = {
    "duckdb": {
        "N": """N // 2; N ** 2; [N, N][2]; [N, N][-1]; list_sum([N, N][1:2]); {'k': N}.k; 1_000
            list_transform([N], lambda x: x + N)[1]; [x * 2 FOR x IN [N, N] IF x > 0][1]; (N).abs()
            TRY_CAST(S AS INT); MAP {'k': N}['k']; if(B, N, N); [1.0, 2.0] <-> [1.0, N]; xor(N, 1)
            [1.0, 2.0] <=> [2.0, 1.0]; day(DATE '2024-03-01' + INTERVAL (N) DAY); struct_pack(a).a
            (SELECT last_value(a IGNORE NULLS) OVER (ORDER BY id) FROM k WHERE id <= r.id QUALIFY id = r.id)
            (SELECT first(a ORDER BY id DESC) FROM k WHERE id < r.id); a.abs().greatest(b)""",
        "S": r"""S[2]; S[2:3]; S[:-2]; s.upper(); (S).lower(); S COLLATE NOCASE; t.concat(s).upper()
            json_object('k', {'j': S}) ->> '$..j'; json_object('k', S) ->> '$.k'; [S, S][N]
            to_json(struct_pack(s, n := N))::text; json_array(N, S) ->> -1; format('{}', N)""",
        "B": "S GLOB 'b*'; S ~~~ 'd*'; N == N; N IN [1, N]; S IN S; N NOT NULL; [N] <@ [2, N]",
    },
    "postgres": {
        "N": """|/ abs(N); ||/ N; N # N; N OPERATOR(pg_catalog.+) N; @-@ lseg(point(0, 0), point(N, 0))
            point(0, 0) <-> point(N, 0); N::bit(4)::int; B'101'::int; X'1F'::int; div(N, 2); int4 '5'
            # path '((1,0),(0,1))'; cardinality((ARRAY[N, N, 3])[2:]); make_interval(days => 1)::text::char::int""",
        "S": r"""overlay(S PLACING 'x' FROM 1); normalize(S, NFKC); U&'d\0061t'; S::"char"::text
            jsonb_build_object('k', S) #>> '{k}'; (jsonb_build_object('k', S) - 'j')::text
            substring(S SIMILAR '_#"_#"%' ESCAPE '#'); to_char(N, '09'); (!! 'b'::tsquery)::text
            array_to_string(ARRAY(SELECT s FROM k WHERE k.id < r.id ORDER BY 1), ','); S::bpchar
            (SELECT mode() WITHIN GROUP (ORDER BY s) FROM k WHERE k.id > r.id); N::"bit"::text""",
        "B": """S !~ ALL (ARRAY['^test', '^demo']); S !~* ANY (ARRAY['^TEST', 'o']); S ~* S
            S NOT LIKE ALL (ARRAY['t%', 'd%']); S !~~ ANY (ARRAY['t%', 'd%']); S ~<~ S; S ~>=~ S
            S NOT ILIKE ANY (SELECT t FROM k); S IS NORMALIZED; S IS NOT NFKD NORMALIZED
            ('10.0.0.' || id)::inet <<= '10.0.0.0/30'; '10.0.0.4/30' >>= ('10.0.0.' || id)::inet
            N BETWEEN SYMMETRIC N AND N; ROW(N, N) IS NOT NULL; ROW(N, N) IS NULL; (a, b) NOTNULL
            jsonb_build_object('b', 1) ? S; to_tsvector('simple', S) @@ 'bob'; point(N, 0) ~= point(2, 0)
            int4range(0, 2) -|- int4range(id, 9); to_jsonb(N) @? '$ ? (@ > 1)'; point(N, 0) ?| point(2, 1)
            (DATE '2024-01-01', DATE '2024-01-03') OVERLAPS (DATE '2024-01-01' + N, DATE '2024-02-01')""",
    },
    "sqlite": {
        "N": """B; S; + S; 0x10; max(N, N); iif(B, N, N); CAST(S AS NUMERIC); N || N; instr(S, 'o')
            CAST(N AS FLOATING POINT); json_array(N, N) ->> 1; N / 2.0; ifnull(N, N); N % 2.5""",
        "S": """N; S COLLATE NOCASE; CAST(N AS STRING); CAST(S AS BLOB) || ''; json_object('k', S) ->> '$.k'
            json_array(S) -> '$[#-1]'; printf('%d', N); x'41'; date('2024-03-01', N || ' days')
            (SELECT group_concat(DISTINCT s) FROM k WHERE k.id < r.id)""",
        "B": """N; N == N; N IS N; N IS NOT N; S IS N; N ISNULL; N NOTNULL; N NOT NULL; S GLOB 'b*'
            S NOT GLOB S; S = N; N IN (); S IN (1, 12); (N, N) < (N, N); N IN (VALUES (1), (2))""",
    },
    "spark": {
        "N": """N div 2; N ^ N; array(N, N)[0]; array(a, b)[1]; map('k', N)['k']; 1L; 2Y
            named_struct('k', N).k; struct(a, b).b; hour(TIMESTAMP '2024-03-02' - INTERVAL 1 DAY 2 HOURS)
            if(B, N, N); transform(array(N), x -> x + N)[0]; try_cast(S AS INT); N::int; + '2'; 1.5D
            day(DATE '2024-03-01' + INTERVAL '1' DAY * N); extract(doy FROM DATE '2024-03-01' + N)""",
        "S": r""""double"; 'a' 'b'; r'\d'; '\u0041\%'; 'a\'b'; S COLLATE UTF8_LCASE; string(N); hex(X'41')
            to_json(struct(s, a)); substring(S FROM 2 FOR 1); trim(BOTH 'b' FROM S); split(S, 'e')[0]""",
        "B": r"""N <=> N; N == N; ! B; S RLIKE '^\\w'; S NOT RLIKE 'o'; S REGEXP 'o'; S ILIKE S; N !< N
            S LIKE ANY ('t%', 'd%'); S NOT LIKE ALL ('t%', 'd%'); S NOT LIKE ANY ('t%', 'd%')
            exists(array(N, N), x -> x > 1); B IS UNKNOWN""",
    },
}


def forms(dialect):
    """By the kind of value that they have."""
    shared = [_POSTGRES_AND_DUCKDB] if dialect in ("postgres", "duckdb") else []
    grammars = [_COMMON, *shared, _OWN[dialect]]
    return {
        kind: [form for grammar in grammars for form in re.split(r"; |\n\s*", grammar[kind])]
        for kind in "NSB"
    }


def filled(rng, form, grammar, depth):
    def part(hole):
        if not depth or rng.random() < 0.3:
            text = rng.choice(_LEAVES[hole[0]])
        else:
            text = filled(rng, rng.choice(grammar[hole[0]]), grammar, depth - 1)
        return f"({text})" if " " in text and rng.random() < (0.4 if depth else 1) else text

    return re.sub(r"\b[NSB]\b(?!')", part, form)
