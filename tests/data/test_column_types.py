"""A column keeps its type inside an expression."""

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix

import pb_models as pb
from pb_models.data.future import Future
from pb_models.data.panel import Panel

pytestmark = pytest.mark.filterwarnings("error")

N = 30
# N is a number, K an integer, B a boolean and T a label. Each may be written in these ways.
GRAMMAR = {
    "N": "x; z; (<N> + <N>); (<N> * <B>); (<N> - <K>); (<K> / 4); (x - x[<B> | a].mean()); "
    "<N>.where(<B>, 0.5); x.groupby(<T>).transform('mean'); <N>.abs(); <B>.astype(float); "
    "(z * <B>.mean()); (x + <K>[<B> | b].max()); x.mask(<B>, <K>)",
    "K": "k; m; (<K> + <K>); (<K> * <K>); (<K> // 2); (<K> % 3); (<K> & 1); (<K> ^ <K>); (~<K>); "
    "<B>.astype(int); g.map({'a': 1, 'b': 2, 'c': 5}); <T>.str.len(); size.cat.codes.astype(int); "
    "code.map({'01': 3, '02': 2, '1': 1, '10': 0}); code.astype(int); <B>.cumsum(); (<B> * <K>)",
    "B": "a; b; (~<B>); (<B> & <B>); (<B> | <B>); (<B> ^ <B>); (<B> == <B>); (<B> * <B>); "
    "(<N> > 0); (<K> == 2); <K>.isin([1, 3]); (code == '01'); (<T> != 'a'); (g >= 'b'); "
    "code.isin(['1', '10']); code.str.startswith('0'); (size > 'small'); (size == 'huge'); "
    "(mixed == '7'); (<T> == <T>); code.map(lambda c: c == '02'); (code < '1')",
    "T": "g; (g + code); code.str[:1]; <T>.str.upper(); <K>.astype(str); size.astype(str); "
    "<T>.where(<B>, 'other'); (code + '-'); <B>.map({True: 'yes', False: 'no'}); "
    "g.replace('a', 'b'); mixed.str[-1]; <B>.astype(str)",
}
TERMS = "I(<N>); I(<K>); I(<B>); I(<T>); C(<B>); C(<K> % 3); np.where(<B>, <N>, <K>); x:I(<B>)"
TERMS += "; I(<K>):size; C(code):I(<N>)"
STORAGE = {
    "numpy": lambda frame: frame,
    "nullable": lambda frame: frame.convert_dtypes(),
    "Arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda frame: frame.astype(dict.fromkeys(frame.columns.drop("size"), object)),
}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(N, 3)), columns=["y", "x", "z"])
    sizes = ["small", "big", "huge"]
    return frame.assign(
        a=rng.random(N) < 0.5,
        b=rng.random(N) < 0.5,
        k=rng.integers(1, 5, N),
        m=rng.integers(-3, 9, N),
        g=rng.choice(list("abc"), N),
        code=rng.choice(["01", "02", "1", "10"], N),
        mixed=rng.choice(["7", "8", "9", "9A"], N),
        size=pd.Categorical(rng.choice(sizes, N), sizes, ordered=True),
    )


def expand(text, rng, depth):
    while "<N>" in text or "<K>" in text or "<B>" in text or "<T>" in text:
        at = min(text.index(f"<{kind}>") for kind in GRAMMAR if f"<{kind}>" in text)
        ways = GRAMMAR[text[at + 1]].split("; ")
        ways = ways if depth else [way for way in ways if ">" not in way.replace(" >", "")]
        text = text[:at] + expand(str(rng.choice(ways)), rng, depth - 1) + text[at + 3 :]
    return text


def column(term, data):
    return Panel.from_formula(f"y ~ 0 + {term}", data).x[:, 0]


@pytest.mark.parametrize(("seed", "storage"), list(enumerate(STORAGE)))
def test_random_expressions_give_formulaics_design(data, seed, storage, rounds=50):
    rng, stored = np.random.default_rng(seed), STORAGE[storage](data)
    for _ in range(rounds):
        term = expand(str(rng.choice(TERMS.split("; "))), rng, depth=2)
        expected = model_matrix(term, data)
        panel = Panel.from_formula(f"y ~ {term}", stored)
        assert panel.terms == tuple(expected.columns), term
        np.testing.assert_allclose(
            panel.x, expected.to_numpy(dtype=float), 1e-12, 1e-12, True, term
        )


@pytest.mark.parametrize(
    "term",
    [
        "I(a + b)",
        "I(a - b)",
        "I(-a)",
        "exp(a)",
        "log(a + 1)",
        "scale(a)",
        "diff(a)",
        "I(a / (b + 1))",
        "I(x - a.quantile(0.9))",
        "I(k ** -1)",
        "I(k ** 40)",
        "np.power(k, 40)",
        "I(k * 100)",
        "k.cumprod()",
        "k.map(lambda v: v ** 40)",
        "code",
        "I(code)",
        "I(code * 2)",
        "I(code + code)",
        "I(code == 1)",
        "I(code > 5)",
        "I(code - code.max())",
        "I(code - code[a].mean())",
        "code.isin([1, 2])",
        "code.fillna(0)",
        "code.map(lambda v: v * 2)",
        "I(code.groupby(g).transform('max'))",
        "code.rank(method='min')",
        "I(x - code.agg('max'))",
        "np.where(g == 'a', code, 0)",
        "x.where(x > 0, code)",
        "log(code)",
        "lag(code)",
        "diff(code)",
        "center(code)",
    ],
)
def test_arithmetic_gives_what_it_does_on_floats(data, term):
    floats = data.astype({"a": float, "b": float, "k": float, "code": float})
    expected = column(term.replace("[a]", "[a > 0]"), floats)
    for frame in (data, data.astype({"k": np.int8})):
        np.testing.assert_allclose(column(term, frame), expected, rtol=1e-12)


@pytest.mark.parametrize("dtype", [object, "boolean"])
@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(~a)", lambda d: ~d.a),
        ("I(a | b)", lambda d: d.a | d.b),
        ("np.where(~a, x, 0)", lambda d: d.x * ~d.a),
        ("I(a * (x - x[a].mean()))", lambda d: d.a * (d.x - d.x[d.a].mean())),
        ("I(a + b)", lambda d: 1 * d.a + d.b),
    ],
)
def test_a_boolean_with_a_gap_loses_only_that_row(data, dtype, term, expected):
    gappy = data.assign(a=data.a.astype(dtype).mask(data.index == 4))
    with pytest.warns(pb.ModelWarning, match="Dropped 1 of 30"):
        np.testing.assert_allclose(column(term, gappy), expected(data.drop(4)))


def test_a_lag_keeps_the_type(data):
    np.testing.assert_array_equal(column("I(a & ~lag(a))", data), np.diff(1 * data.a) == 1)
    np.testing.assert_array_equal(column("I(lag(code) == '01')", data), data.code[:-1] == "01")


def test_numbers_compared_with_text_get_a_warning(data):
    with pytest.warns(pb.ModelWarning, match="numbers with the text '01'"):
        assert not column("I(k == '01')", data).any()


def test_a_dummy_may_be_named_as_when_its_column_was_made_floats(data):
    always = ["C(k)[T.2.0]", "C(a)[T.1.0]"]
    model = pb.BreakRegression("y ~ C(k) + C(a)", data, always=always)
    assert "always=('C(k)[T.2]', 'C(a)[T.True]')" in " ".join(repr(model).split())


def test_text_has_the_methods_of_categories(data):
    np.testing.assert_array_equal(column("I(g.cat.codes)", data), data.g.map("abc".index))


@pytest.mark.parametrize("term", ["mixed", "I(mixed * 2)", "log(mixed)", "lag(mixed)"])
def test_a_word_among_numbers_is_refused_where_numbers_are_needed(data, term):
    with pytest.raises(pb.DataError, match="also text such as '9A'"):
        column(term, data)


@pytest.mark.parametrize("storage", [*STORAGE, "numbers"])
def test_new_rows_are_read_as_the_fitted_ones(data, storage):
    terms = "I(x - x[a].mean()) + I(~a & b) + I(code == '10') + log(code) + C(k) + I(k & 1) + C(b)"
    terms += " + g.map({'a': 1, 'b': 2, 'c': 4}) + lag(m)"
    whole = pd.concat([data, data[data.code == "10"].head(1).assign(a=False)], ignore_index=True)
    numbers = whole.astype(dict.fromkeys(["a", "b", "k", "code"], float))
    later = (numbers if storage == "numbers" else STORAGE[storage](whole)).tail(1)
    future = Future(Panel.from_formula(f"m ~ {terms}", data), later)
    expected = Panel.from_formula(f"m ~ {terms}", whole).x[-1]
    np.testing.assert_allclose(future.regressors(future.new_rows, 1)[0, 0], expected)
