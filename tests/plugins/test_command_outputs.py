"""Reading what programs write. Each text is made up in the manner of some real program."""

import gzip
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from waterflow_command.numerals import ReadingError, number
from waterflow_command.outputs import OutputTable


def read(text, **table):
    return OutputTable(**table).read(text if isinstance(text, bytes) else text.encode()).numbers()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.5D+03", 1500), ("-.25d-1", -0.025), ("2.Q0", 2), ("0.1234-101", 0.1234e-101), ("1.0+100", 1e100),
        ("0.5E 02", 50), ("+7", 7), ("−3.5", -3.5), ("12.5-", -12.5), ("1e+006", 1e6), ("0x1.8p1", 3),
        ("1,234.5", 1234.5), ("1,234,567", 1234567), ("1.234,5", 1234.5), ("0,125", 0.125), ("1'234", 1234),
        ("1.234", 1.234), ("1,500E+03", 1500), ("3.5,", 3.5), ("3.5.", 3.5), ('"4"', 4), ("45%", 45),
        ("$1,200.50", 1200.5), ("2.5s", 2.5), ("01:02:03", 3723), ("1:02.5", 62.5), ("true", 1),
        ("-Infinity", -math.inf), ("1.#INF00", math.inf),
    ],
)  # fmt: skip
def test_a_number_is_read_as_it_was_meant(text, value):
    assert number(text) == value


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_survives_the_formats_of_c_and_fortran(value):
    for text in (repr(value), f"{value:.17e}", f"{value:.17E}".replace("E", "D"), value.hex()):
        assert number(text) == value


@pytest.mark.parametrize("text", ["NaN", "-nan", "-nan(ind)", "-1.#IND", "NA"])
def test_undefined_is_nan(text):
    assert math.isnan(number(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [("*****", "too wide"), ("1,234", "could be 1.234 or 1234"), ("4.7k", "prefixes = true"),
     ("1.2.3", "not a"), ("12-345", "not a"),
     ("12:30", "not a"), ("2026-01-05", "not a"), ("", "not a"), ("1.5E", "not a"), ("3min", "not a")],
)  # fmt: skip
def test_what_is_not_surely_a_number_is_refused(text, message):
    with pytest.raises(ReadingError, match=message):
        number(text)


def test_settings_resolve_what_is_ambiguous():
    assert (number("1,234", "."), number("1,234", ",")) == (1234, 1.234)
    assert read("4.7k 10Meg 3ms 2uF", prefixes=True) == [4700, 1e7, 0.003, 2e-6]


@pytest.mark.parametrize(
    ("reduce", "value"),
    [
        ("mean", 4),
        ("sum", 16),
        ("min", 1),
        ("max", 9),
        ("first", 2),
        ("last", 4),
        ("median", 3),
        ("count", 4),
    ],
)
def test_reductions(reduce, value):
    assert read("c=2\r\nc=9\r\nc=1\r\nc=4\r\n", regex=r"^c=(\S+)$", reduce=reduce) == [value]


def test_an_undefined_value_spoils_a_reduction_unless_it_is_passed_over():
    assert math.isnan(read("1 NaN 3", reduce="min")[0])
    assert read("***** NaN 3", reduce="last") == [3]


@pytest.mark.parametrize(
    ("text", "regex", "values"),
    [
        ("cost 1.5D+03", r"cost ([\d.]+)", [1500]),
        ("cost 1.5E-03", r"cost ([\d.E]+)", [0.0015]),
        ("cost 1.5D+03", r"cost ([-+\d.eE]+)", [1500]),
        ("cost 12.5 ms", r"cost (\d+(\.\d+)?) ms", [12.5]),
        ("pass 2 cost 7", r"pass (\d) cost (?P<value>\S+)", [7]),
        ("a=1 b=2", r"a=(\S+)|b=(\S+)", [1, 2]),
        ("12.534.75", r"^.{4}(.{5})", [34.75]),
        ("range 12-345", r"range (\d+)", [12]),
        ("run-12", r"run-(\d+)", [12]),
        ("cost....12.5", r"cost\.+(\S+)", [12.5]),
        ("\x1b[32mcost\x1b[0m 3", r"cost (\S+)", [3]),
        (b"\x8d\x90\xff\xfe\xfd\xfc banner\ncost 3", r"cost (\S+)", [3]),
        ("cost 3".encode("utf-16"), r"cost (\S+)", [3]),
        (gzip.compress(b"cost 3", mtime=0), r"cost (\S+)", [3]),
    ],
)
def test_patterns(text, regex, values):
    assert read(text, regex=regex) == values


LISTING = """\
 FLOW SOLVER, 3 NODES
 the depth is in metres

   TIME     DEPTH (m)   FLOW
   (s)      (m)         (l/s)
  ------   ---------   ------
   0.0      1.0D+00     5.0
 WARNING: step 2 was halved
   1.0      2.0D+00-6.0
\f  PAGE 2
   TIME     DEPTH (m)   FLOW
   2.0      4.0D+00     7.0
  ------   ---------   ------
   TOTAL    7.0D+00     6.0

 NODES USED
   1   2   3
"""


@pytest.mark.parametrize(
    ("text", "table", "values"),
    [
        (LISTING, {"column": "depth"}, [1, 2, 4]),
        (LISTING, {"column": "FLOW"}, [5, -6, 7]),
        (LISTING, {"column": "FLOW", "where": {"TIME": 1}}, [-6]),
        (LISTING, {"column": "FLOW", "where": {"TIME": "total"}}, [6]),
        ("t,q\n0,1.5\n1,2.5\n", {"column": "q"}, [1.5, 2.5]),
        ("\ufefft;q\r\n0;1,500\r\n1;2,25\r\n", {"column": "q"}, [1.5, 2.25]),
        ('"","a, b","q"\n"1","x",3\n"2","y",4\n', {"column": "q"}, [3, 4]),
        ("t,q,\n0,1,\n1,,\n2,3,\n", {"column": "q"}, [1, 3]),
        ("# made today\n# t q\n0 1\n\n1 2\n", {"column": "q"}, [1, 2]),
        ("q\n1\n2\n", {"column": "q"}, [1, 2]),
        ("Q\nt q\n0 1\n", {"column": "q"}, [1]),
        ("| t | q |\n|---|---|\n| 0 | 8 |\n", {"column": "q"}, [8]),
        ("Street    Mean wait\nMain St   3.5\nElm       4.5\n", {"column": "Mean wait"}, [3.5, 4.5]),
        ("name wait\nA 1\nB 2\nTotal 3\nelapsed: 9\n", {"column": "wait"}, [1, 2]),
        ("t q\n0 1\n1 2\nfinished in 3 s\n", {"column": "q"}, [1, 2]),
        ("t,q\n2026-01-05 10:00,1\n2026-01-05 11:00,2\n", {"column": "q"}, [1, 2]),
        ("step q\n1 5\n\nFINAL\nnode q\n1 7\n", {"column": "q", "after": "FINAL"}, [7]),
        ("step q\n1 5\n\nFINAL\nnode q\n1 7\n", {"column": "q", "until": "FINAL"}, [5]),
        ("node q r\n10 1 0\nJ2 2 0\nLake 3 0\n", {"column": "q"}, [1, 2, 3]),
        ("level,q\nerror,1\nwarning,2\ninfo,3\n", {"column": "q"}, [1, 2, 3]),
        ("t q\n0 1\nTotal 1\nt q\n1 2\nTotal 3\n", {"column": "q"}, [1, 2]),
        ("0 10 100\n1 20 200\n", {"column": 2}, [10, 20]),
        ("0,100\n1,200\n", {"column": 2}, [100, 200]),
        ("1,100\n2,200\n", {"column": 1}, [1, 2]),
        ("1 100\n2 200\n", {"column": 1}, [1, 2]),
        ("0,5;1,5\n1,5;2,5\n", {"column": 1}, [0.5, 1.5]),
        ("nodes 25\nt a b\n0 1 2\n1 3 4\n", {"column": 2}, [1, 3]),
        ("t,a,b\n0,1,2\n1,3,4\n", {"column": -1}, [2, 4]),
        ("cost\n1.5\n2.5\n", {"column": 1}, [1.5, 2.5]),
    ],
)
def test_columns(text, table, values):
    assert read(text, **table) == values


XML = """<?xml version="1.0" encoding="ISO-8859-1"?><!-- é -->
<out xmlns="urn:a" xmlns:e="urn:e"><trip id="a" s="1"/><trip id="b" s="4"/><e:cost> 2.5D0 </e:cost></out>"""


@pytest.mark.parametrize(
    ("path", "values"),
    [("//trip/@s", [1, 4]), ("trip/@s", [1, 4]), ("out/trip/@s", [1, 4]), ("/out/trip[@id='b']/@s", [4]),
     ("//e:cost", [2.5]), ("e:cost/text()", [2.5]), ("count(//trip[@s > 2])", [1]), ("sum(//@s)", [5])],
)  # fmt: skip
def test_xpath(path, values):
    assert read(XML.encode("latin-1"), xpath=path) == values


JSON = '{"sum": {"cost": 2, "p.95": 9}, "runs": [{"id": "a", "w": 1}, {"id": "b", "w": "3.5"}], "v": [7, 8]}'


@pytest.mark.parametrize(
    ("path", "values"),
    [("sum.cost", [2]), ("$.sum.cost", [2]), (".sum.cost", [2]), ("/runs/1/w", [3.5]), ("sum.p.95", [9]),
     ("sum['p.95']", [9]), ("runs[*].w", [1, 3.5]), ("runs.w", [1, 3.5]), ("runs[-1].w", [3.5]),
     ("runs.0.w", [1]), ("runs[?(@.id=='b')].w", [3.5]), ("v", [7, 8])],
)  # fmt: skip
def test_json_paths(path, values):
    assert read(JSON, json=path) == read(f"[INFO] ready\n{JSON}\nbye", json=path) == values


def test_json_lines_are_a_series():
    assert read('{"start": 1}\n{"loss": 3}\n{"loss": 2}\n', json="loss") == [3, 2]


@pytest.mark.parametrize(
    ("text", "table", "message"),
    [
        ("cost 3", {"regex": r"price (\S+)"}, "nothing matches"),
        ("cost 3", {"regex": r"price (\S+)", "reduce": "sum"}, "nothing matches"),
        ("cost 12.5", {"regex": r"cost (\d+)"}, "takes only '12' of '12.5'"),
        ("cost 12.5", {"regex": r"cost.*(\d+\.\d+)"}, "takes only '2.5' of '12.5'"),
        ("cost -2.5", {"regex": r"cost\D*([\d.]+)"}, "takes only '2.5' of '-2.5'"),
        ("cost 1,234.5", {"regex": r"cost ([\d.]+)"}, "takes only '1'"),
        ("pass 2 cost 7", {"regex": r"pass (\d) cost (\S+)"}, "several groups"),
        ("cost 3", {"regex": r"cost (\S+)", "after": "FINAL"}, "nothing matches after"),
        ("", {"column": "q"}, "empty"),
        ("time,flow\n0,1\n", {"column": "flwo"}, "Did you mean 'flow'"),
        ("t,q\n", {"column": "q"}, "no rows"),
        ("t,q,q\n0,1,2\n", {"column": "q"}, "two columns"),
        ("t a q\n0 1 2\n1 3\n", {"column": "q"}, "line 3 has 2 cells"),
        ("t a q\n0 1 2\n1 3\n2 4 5\n", {"column": 2}, "line 3 has 2 cells"),
        ("t,q\n0,1,5\n", {"column": "q"}, "no rows"),
        ("t q\n0 1\n1 error\n", {"column": "q"}, "'error' is not a number"),
        ("id q\nA 1\nB error\n", {"column": "q"}, "not a"),
        ("name q\nElm 1\nMain St 2\n", {"column": "q"}, "line 3 has 3 cells"),
        ("t q\n0 1\nnode head\n1 7\n", {"column": "q"}, "line 3 is not a row"),
        ("step q\n1 5\n\nnode q\n1 7\n", {"column": "q"}, "both have a column"),
        ("t q\n0 1\n\nSecond\nt r\n0 7\n", {"column": 2}, "several tables"),
        ("t q\n0.0 1\nelapsed 9\n", {"column": "q"}, "line 3 is unlike the rows"),
        ("0 1\n", {"column": 3}, "no line has a number in column 3"),
        ("t q\n0 1\n", {"column": "q", "where": {"t": 5}}, "no row has"),
        ("<a><trip wait='1'/></a>", {"xpath": "//trip/@wiat"}, "Did you mean '@wait'"),
        ("<a><trip wait='1'/></a>", {"xpath": "sum(//trip/@wiat)"}, "nothing is at"),
        ("<a><trip wait='1'/>", {"xpath": "//trip/@wait"}, "not XML"),
        (JSON, {"json": "sum.cots"}, "Did you mean 'cost'"),
        (JSON, {"json": "sum"}, "leads to an object"),
        ('{"r": [{"w": 1}, {}]}', {"json": "r[*].w"}, "no key 'w'"),
        ('{"loss": 3}\n{"loss": ', {"json": "loss"}, "damaged"),
    ],
)
def test_what_might_give_a_wrong_value_is_refused(text, table, message):
    with pytest.raises(ReadingError, match=message):
        read(text, **table)


@pytest.mark.parametrize(
    ("table", "message"),
    [({"regex": "("}, "not a regular expression"), ({"regex": "a", "json": "b"}, "give one of"),
     ({"column": 0}, "counted from 1"), ({"xpath": "//["}, "not XPath"),
     ({"file": "/var/out"}, "own folder")],
)  # fmt: skip
def test_a_wrong_table_is_explained(table, message):
    with pytest.raises(ValueError, match=message):
        OutputTable(**table)
