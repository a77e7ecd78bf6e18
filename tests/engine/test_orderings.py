import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from lifemodel.engine.plan.graph import in_dependency_order
from lifemodel.engine.step.policies import distinct

PAIRS = st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), max_size=12)


@given(PAIRS)
def test_circles_come_together_and_after_what_they_need(edges):
    needs = {node: [b for a, b in edges if a == node] for node in range(6)}
    rank = {node: k for k, circle in enumerate(in_dependency_order(needs)) for node in circle}
    matrix = np.array([[b in needs[a] for b in range(6)] for a in range(6)])
    _, label = connected_components(matrix, connection="strong")
    assert all(rank[a] >= rank[b] for a, b in edges)
    assert all((rank[a] == rank[b]) == (label[a] == label[b]) for a in range(6) for b in range(6))


@given(PAIRS)
def test_distinct_rows_are_found_in_rising_order(rows):
    first, combination = distinct(*np.array(rows).reshape(-1, 2).T)
    expected = sorted(set(rows))
    assert first.tolist() == [rows.index(row) for row in expected]
    assert combination.tolist() == [expected.index(row) for row in rows]
