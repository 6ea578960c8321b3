import numpy as np
import pytest

from gopf.formats.matpower import limits
from gopf.formats.matpower.language import LineError, interpret

TABLE = "t = [1 2 3; 4 5 6];"


def value(text):
    return interpret(text).variables["x"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x = 1 + 2 * 3 - 4 / 8", [[6.5]]),
        ("x = 8 / 4 / 2 - 1 - 1", [[-1]]),
        ("x = [-2^2, 2^-1, 2^3^2, (1 + 1)^2 * 3]", [[-4, 0.5, 64, 12]]),
        ("x = [1e2 1.E-1 .5 5. 1d2 +3]", [[100, 0.1, 0.5, 5, 100, 3]]),
        ("x = [Inf -Inf inf 1/0 NaN]", [[np.inf, -np.inf, np.inf, np.inf, np.nan]]),
        ("x = [50/4 -50/4]", [[12.5, -12.5]]),
        ("x = [5 -2]", [[5, -2]]),
        ("x = [5 - 2]", [[3]]),
        ("x = [5-2]", [[3]]),
        ("x = [5- 2]", [[3]]),
        ("x = [-5 -2*1 -1]", [[-5, -2, -1]]),
        ("x = [(5 -2) 1]", [[3, 1]]),
        ("a = 4; x = [a (2) sqrt(a)]", [[4, 2, 2]]),
        ("x = [1,2,3; 4,5 0.5]", [[1, 2, 3], [4, 5, 0.5]]),
        ("x = [1, 2; 3, 4,]", [[1, 2], [3, 4]]),
        ("x = [1 2\n3 4\n\n;5 6]", [[1, 2], [3, 4], [5, 6]]),
        ("x = [1 ... two [\n 2; 3 ...\n-4]", [[1, 2], [3, -4]]),
        ("x = [ % a ]\n1 2 % b; 7 8\n% 9 9\n3 4; # c\n]", [[1, 2], [3, 4]]),
        ("x = [1\n%{\n2\n  %{\n3\n%}\n4\n%}\n5]", [[1], [5]]),
        ("x = 1; %{\nx = 2;\n%}", [[2]]),
        ("%{ no block\nx = 2;", [[2]]),
        ("x = [1 2; 3 2*2; 5 6]", [[1, 2], [3, 4], [5, 6]]),
        ("x = [1 2]'", [[1], [2]]),
        ("x = 6./[2 3] .* [1 2] .^ 2", [[3, 8]]),
        ("x = [2:4, 9:-2:6, 3:2]", [[2, 3, 4, 9, 7]]),
        ("x = sin(acos(0.6))", [[0.8]]),
        ("x = [1 < 2 & 2 < 1, 1 | 0 & 0, ~0 + 1]", [[0, 1, 2]]),
        (TABLE + "x = t(2, [1, 3])", [[4, 6]]),
        (TABLE + "x = t(:, end - 1)", [[2], [5]]),
        (TABLE + "x = t([2 3])", [[4, 2]]),
        (TABLE + "x = t(t > 3)", [[4], [5], [6]]),
        (TABLE + "x = t(t(:, 1) > 1, :)", [[4, 5, 6]]),
        (TABLE + "x = find(t > 2)", [[2], [4], [5], [6]]),
        (TABLE + "x = [t zeros(size(t, 1), 1); ones(1, 4)]", [[1, 2, 3, 0], [4, 5, 6, 0], [1] * 4]),
        (TABLE + "x = t; x(:, [1 3]) = x(:, [3 1]) / 2", [[1.5, 2, 0.5], [3, 5, 2]]),
        (TABLE + "x = t; x(:, 2) = [7 8]", [[1, 7, 3], [4, 8, 6]]),
        (TABLE + "x = t; t(1, 1) = 9", [[1, 2, 3], [4, 5, 6]]),
        (TABLE + "x = t; k = find(t(:, 1) > 9); x(k, 1) = t(k, 2)", [[1, 2, 3], [4, 5, 6]]),
        ("x = [1 2] > 1; x(1) = 5", [[5, 1]]),
        ("a.b.if = 2; x = a.b.if", [[2]]),
        ("x = 1; if 0, x = unknown(2); end", [[1]]),
        ("if [1 0]\n x = 1\nelseif 2 > 1\n x = 2\nelse\n x = 3\nend", [[2]]),
        ("if []\n x = 1\nelse\n x = 3\nend", [[3]]),
        ("[a, b, c, d, e, ~, g] = idx_bus; x = [a d e g]", [[1, 4, 1, 3]]),
        ("[a b c d e f g h i j k l] = idx_gen; x = [j k l]", [[10, 22, 23]]),
        ("[a b c d e f g h i j k l m n o p q r s t] = idx_brch; x = [l r t]", [[14, 12, 20]]),
        ("x = 1; return; x = 2", [[1]]),
        ("x = 1; for k = 1:3, if k == 2, return, end, x = x + k; end, x = 9", [[2]]),
        ("x = []; for k = [1 2; 3 4], x = [x; k']; end", [[1, 3], [2, 4]]),
        ("x = 0; for k = 1:9, if k == 2, continue, elseif k > 4, break, end, x += k; end", [[8]]),
        ("x = 5; for k = 1:0, x = 6; end", [[5]]),
        ("x = 1; while x < 9, x = 2 * x; end", [[16]]),
        ("x = [1 2; 3 4] * [5; 6]", [[17], [39]]),
        ("x = ones(2, 1) * [7 8]", [[7, 8], [7, 8]]),
        ("x = (1:2)'.^2", [[1], [4]]),
        ("x = repmat([1 2], 2, 2)", [[1, 2, 1, 2]] * 2),
        ("x = repmat([1 2], [2 1])", [[1, 2]] * 2),
        ("x = kron([1; 2], [1 3])", [[1, 3], [2, 6]]),
        ("x = [round([0.5 -2.5 1.4]) mod(-1, 3)]", [[1, -3, 1, 2]]),
        ("x = [setdiff(1:4, [3; 1]) unique([2 1 2]) cumsum(sort([2 1]))]", [[2, 4, 1, 2, 1, 3]]),
        (TABLE + "x = [length(t) numel(t) length([]) isempty(t)]", [[3, 6, 0, 0]]),
        (TABLE + "[m, n] = size(t); x = [m n]", [[2, 3]]),
        (
            TABLE + "x = [sum(t) sum(t, 2)' max(t(:)) min(t(1, :), 2)]",
            [[5, 7, 9, 6, 15, 6, 1, 2, 2]],
        ),
        (TABLE + "x = reshape(t, [], 2)", [[1, 5], [4, 3], [2, 6]]),
        (TABLE + "x = t; x(end + 1, :) = x(1, :)", [[1, 2, 3], [4, 5, 6], [1, 2, 3]]),
        (TABLE + "x = t; x(3, 4) = 7", [[1, 2, 3, 0], [4, 5, 6, 0], [0, 0, 0, 7]]),
        (TABLE + "x = t; x(x(:, 1) < 2, :) = []", [[4, 5, 6]]),
        (TABLE + "x = t; x(:, [1 end]) = []", [[2], [5]]),
        ("x(2, :) = [1 2]", [[0, 0], [1, 2]]),
        ("x = 1:3; x(2) = []; x(end + 1) = 9", [[1, 3, 9]]),
        ("s.a = [1 2]; r = s; r.a(1) = 5; x = [s.a r.a]", [[1, 2, 5, 2]]),
        ("c = {'a'; 'b'; 'a'}; x = find(strcmp(c, 'a'))", [[1], [3]]),
        ("c = {7, 'b'}; x = [c{1} strcmp(c{end}, 'b')]", [[7, 1]]),
        ("x = size(['ab'; 'cd'; 'ef'])", [[3, 2]]),
        ("x = " + "+".join(["1"] * 3000), [[3000]]),
    ],
    ids=lambda parameter: parameter[:60] if isinstance(parameter, str) else "",
)
def test_numbers(text, expected):
    assert value(text).shape == np.shape(expected)
    np.testing.assert_allclose(value(text), expected)


def test_strings_hide_what_looks_like_code():
    text = """x = {'it''s 5% ]', "a ""b"" ;"; 'c' '...'}"""
    assert value(text) == ["it's 5% ]", 'a "b" ;', "c", "..."]


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("system('ls');", "unsupported statement"),
        ("x = loadcase('case9');", "'loadcase' is neither defined"),
        ("[a, b] = deal;", "'deal' is not supported"),
        ("[a b c d e f g h] = idx_cost;", "returns 7 values"),
        ("!ls", "unexpected character '!'"),
        ("x = [1 2; 3; 4 5];", "1 entries where others have 2"),
        ("x = [1,,2];", "expected a value"),
        ("x = [1 0,02 0,1];", "decimal commas"),
        ("x = [1.2.3];", "a space or a comma"),
        ("x = [3i];", "a space or a comma"),
        ("x = [1 'a'];", "expected numbers"),
        ("x = [t [1 2]];", "differ in height"),
        ("x = 'open", "string is never closed"),
        ("%{", "block comment is never closed"),
        ("x = 1 2", "the end of the statement"),
        ("end", "expected the end of the file"),
        ("x = abs(sqrt(-4));", "not a real number"),
        ("x = (-8)^(1/3);", "not a real number"),
        ("x = 2^-1^2;", "parentheses"),
        ("x = t * t;", "do not fit a matrix product"),
        ("x = 1 / t;", "between matrices"),
        ("x = t^2;", "between matrices"),
        ("x = t + [1 2];", "sizes around '+' differ"),
        ("x = t(0, 1);", "subscript 0 "),
        ("x = t(1.5, 1);", "subscript 1.5 "),
        ("t(:, 1) = [1 2 3];", "cannot assign 1 by 3"),
        ("t(1, 2) = [];", "only whole rows or columns"),
        ("t(3, :) = [];", "subscript 3 "),
        ("t(9) = 1;", "cannot grow"),
        ("t(1e6, 1e6) = 1;", "computes over"),
        ("x = repmat(t, 1e5, 1e5);", "computes over"),
        ("x = ones(1e3) * ones(1e3);", "computes over"),
        ("x = repmat(t);", "not supported with these arguments"),
        ("c = {1 2; 3 4}; x = c{2};", "one row or column"),
        ("c = {1 2}; x = c{3};", "subscript 3 "),
        ("break", "only allowed in a loop"),
        ("for k = 1:1e7, end", "loops take over"),
        ("error('no such scenario');", "an 'error' of its own"),
        ("eval('t = 1');", "unsupported statement"),
        ("t.a = 1;", "not a struct"),
        ("Inf = 5;", "cannot be redefined"),
        ("if NaN, end", "neither true nor false"),
        ("x = 0:0.1:1;", "whole numbers"),
        ("x = zeros(1e6, 1e6);", "computes over"),
        ("x = 1:1e12;", "computes over"),
        ("x = (1:1e5) + (1:1e5)';", "computes over"),
        ("k = ones(1, 1e5); x = t(k, k);", "computes over"),
        ("x = " + "(" * 999, "nested more than"),
        ("x = " + "[" * 999, "nested more than"),
        ("x = " + "-" * 999, "nested more than"),
        ("x" + ".a" * 999, "nested more than"),
        ("if 1, " * 999, "nested more than"),
    ],
    ids=lambda parameter: parameter[:30],
)
def test_refusals_name_line_and_cause(statement, cause):
    with pytest.raises(LineError) as caught:
        interpret(f"t = [1 2 3\n4 5 6];\n{statement}\n")
    assert cause in str(caught.value)
    assert caught.value.line == 3


def test_the_deepest_legal_nesting_fits_the_stack():
    depth = limits.MAX_NESTING
    assert value("x = " + "0||1&&0|1&1==1:1+0*1^[" * depth + "1" + "]" * depth) == 1


def test_only_tokens_outside_plain_rows_count_towards_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_TOKENS", 100)
    assert value("x = [\n" + "1 -2.5e3 Inf; % note\n" * 500 + "]").shape == (500, 3)
    with pytest.raises(LineError, match="over 100 tokens"):
        interpret("x = 1;" * 100)


def test_row_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    with pytest.raises(LineError, match="over 100 table rows"):
        interpret("x = [" + "1;" * 101 + "]")
