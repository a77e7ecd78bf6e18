import pytest

from lifemodel.errors import LifemodelError
from lifemodel.files.data.tables import load_improvement_scale, load_table

ULTIMATE = """<Table><MetaData><ScalingFactor>0</ScalingFactor><AxisDef id="Age"/></MetaData>
<Values><Axis><Y t="42">0.3</Y><Y t="43">1</Y></Axis></Values></Table>"""
SELECT = """<Table><MetaData><AxisDef id="Age"/><AxisDef id="Duration"/></MetaData><Values>
<Axis t="40"><Axis><Y t="1">0.1</Y><Y t="2">0.2</Y></Axis></Axis>
<Axis t="41"><Axis><Y t="1">0.15</Y><Y t="2">0.25</Y></Axis></Axis></Values></Table>"""
EXPORT = """Table Name:,"Example – Male, ANB"
Content Type:,Insured Lives Mortality

Table # ,1
Scaling Factor:,0
"Row, Column (if applicable)->AxisName:",Age,Duration

Row\\Column,1,2
40,0.1,0.2
41,0.15,0.25

Table # ,2
Scaling Factor:,0
"Row, Column (if applicable)->AxisName:",Age

Row\\Column,1
42,0.3
43,1.00000
"""


def xtbml(tables, content="Insured Lives Mortality"):
    return (
        '<?xml version="1.0" encoding="utf-8"?><XTbML><ContentClassification><TableName>Example</TableName>'
        f"<ContentType>{content}</ContentType></ContentClassification>{tables}</XTbML>"
    )


def test_select_and_ultimate_in_both_formats(saved):
    table = load_table(saved(xtbml(SELECT + ULTIMATE)))
    assert table.cohort(issue_age=40).rates.tolist() == [[0.1, 0.2, 0.3, 1]]
    assert table.cohort(issue_age=41).rates.tolist() == [[0.15, 0.25, 1]]
    assert load_table(saved(EXPORT, encoding="cp1252")) == table
    assert load_table(saved(EXPORT), column=2) == load_table(saved(xtbml(ULTIMATE), encoding="utf-16"))


def test_an_improvement_scale_is_never_a_table(saved):
    path = saved(xtbml(ULTIMATE, "Projection Scale"))
    with pytest.raises(LifemodelError, match="scale of mortality improvement"):
        load_table(path)
    assert load_improvement_scale(path) == {42: 0.3, 43: 1}
    with pytest.raises(LifemodelError, match="not a scale"):
        load_improvement_scale(saved(EXPORT))


@pytest.mark.parametrize(
    "text, message",
    [
        (xtbml(ULTIMATE * 2), "column="),
        (xtbml(SELECT), "then its ultimate"),
        (xtbml(ULTIMATE.replace(">0<", ">3<")), "unit="),
        (xtbml(ULTIMATE.replace("0.3", "n/a")), "age 42"),
        (xtbml(ULTIMATE)[:-20], "damaged"),
        (xtbml("<a>" * 40 + "</a>" * 40), "nested more than 32"),
        ('<!DOCTYPE XTbML [<!ENTITY a "0.1">]><XTbML>&a;</XTbML>', "never expanded"),
        ("<html></html>", "not XTbML"),
    ],
)
def test_refusals(saved, text, message):
    with pytest.raises(LifemodelError, match=message):
        load_table(saved(text))


BY_YEAR = SELECT.replace("Duration", "Year").replace('t="1"', 't="2030"').replace('t="2"', 't="2031"')


def test_ages_padded_with_spaces(saved):
    assert load_table(saved(xtbml(ULTIMATE.replace('t="42"', 't=" 42  "')))).q(42) == 0.3


def test_survivors(saved):
    survivors = ULTIMATE.replace("0.3", "4")
    assert load_table(saved(xtbml(survivors, "Life Table"))).q(42) == 0.75
    assert load_table(saved(xtbml(survivors)), values="lx").q(42) == 0.75
    with pytest.raises(LifemodelError, match="outside"):
        load_table(saved(xtbml(survivors)))


def test_years_are_of_birth_or_of_the_calendar_as_the_user_says(saved):
    path = saved(xtbml(BY_YEAR, "Generational Mortality"))
    assert load_table(path, kind="generational").q(41, generation=2030) == 0.15
    assert load_table(path, where={"year": 2031}).rates.tolist() == [[0.2, 0.25]]
    with pytest.raises(LifemodelError, match="years of birth or calendar years"):
        load_table(path)


def test_a_scale_by_age_and_year(saved):
    scale = load_improvement_scale(saved(xtbml(BY_YEAR, "Projection Scale")))
    assert scale == {(40, 2030): 0.1, (40, 2031): 0.2, (41, 2030): 0.15, (41, 2031): 0.25}
