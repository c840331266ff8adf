"""Series in time, as people type them, spreadsheets save them and statistical offices publish them."""

import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from srlcore import InputError
from srlcore.runtime import table_files
from srlcore.runtime.time_series import read_series

Z = [1.01, 0.985, 1.0]
SAVED = {
    "plain": "z\n1.01\n0.985\n1\n",
    "no header": "1.01\n0.985\n1",
    "no header, decimal commas": "1,01\r\n0,985\r\n1\r\n",
    "no header, title and dates": "My own series\n2001Q1,1.01\n2001Q2,0.985\n2001Q3,1\n",
    "one column, decimal commas": "Z\n1,010\n0,985\n1,000\n",
    "semicolons": "\ufeffProductivity, 2001;\n;\nDate;Z\n31.12.2000;1,01\n\n31.03.2001;0,985\n30.06.2001;1\n;\n",
    "a title with the name": "Shock, z\ndate,z,note\n2001-01-01,1.01,=A1\n2001-02-01,0.985,\n2001-03-01,1,ok\n",
    "quoted commas": 'sep=,\n"t"," z "\n0,"1,01"\n1,"0,985"\n2,1\n',
    "tabs, old line ends": "year\tquarter\tz\r2001\t3\t1.01\r2001\t4\t9.85E-1\r2002\t1\t100%\r",
    "no header, years": "2001,1.01\n2002,0.985\n2003,1\n",
    "stata": "date,z,T\n31mar2001,1.01,2\n30jun2001,0.985,2\n30sep2001,1,2\n",
    "german": "Monat;z\nFeb 2001;1,01\nMrz 2001;0,985\nApr 2001;1\n",
    "numpy": "# z\n1.01e+00\n9.85e-01\n1.0e+00\n",
    "pandas": ",z\n0,1.01\n1,0.985\n2,1.0\n",
    "utf-16": "z\n1.01\n0.985\n1\n".encode("utf-16"),
    "windows": "Productivité totale\nz\n1.01\n0.985\n1\n".encode("cp1252"),
    "spaces": "  year     z\n  2002   0.985\n  2001   1.01\n  2003   1\n",
    "spaces, numpy": "# t z\n0.0e+00 1.01\n1.0e+00 0.985\n2.0e+00 1\n",
    "spaces, no header": "2001 1.01\n2002 0.985\n2003 1\n",
    "spaces, decimal commas": "Jahr z\n2001 1,01\n2002 0,985\n2003 1\n",
    "double-spaced": "z\r\r\n1.01\r\r\n0.985\r\r\n1\r\r\n",
    "a year alone": "year,z\n2001,1.01\n2002,0.985\n2003,1\n\nNote: rounded, and revised, in 2004\n",
    "each year once": "year,qtr,z\n2001,3,1.01\n,4,0.985\n2002,1,1\n",
    "quarters alone": "quarter,z\n4,1.01\n1,0.985\n2,1\n",
    "names of periods": "period,z\nboom,1.01\nbust,0.985\ncalm,1\n",
    "dates under another name": "z,when\n1,2003Q1\n0.985,2002Q4\n1.01,2002Q3\n",
    "a count beside the dates": "t,anni,z\n0,Jan 2003,1\n1,Dec 2002,0.985\n2,Nov 2002,1.01\n",
    "years under another name": "id,z,Jahre\n1,1,2003\n2,0.985,2002\n3,1.01,2001\n",
    "months under another name": "ym,z\n200201,1\n200112,0.985\n200111,1.01\n",
    "fiscal years": "year,z\n2012-13,1\n2011-12,0.985\n2010-11,1.01\n",
    "short years": "year,z\n00,1\n99,0.985\n98,1.01\n",
    "a quarter named q": "year,q,z\n2002,1,1\n2001,4,0.985\n2001,3,1.01\n",
    "a price named q": "year,q,z\n2003,1,1\n2002,0.9,0.985\n2001,1,1.01\n",
    "a title that ends in the name": "My z\n1.01\n0.985\n1\n",
    "FRED": "observation_date,MFPNFBS\n1988-01-01,1.01\n1989-01-01,0.985\n1990-01-01,1\n",
    "BLS": "Series ID,Year,Period,Label,Value\nX1,2002,Q01,2002 Qtr1,1(P)\nX1,2001,Q05,2001 Annual,0.9\n"
    "X1,2001,Q04,2001 Qtr4,0.985\nX1,2001,Q03,2001 Qtr3,1.01\n",
    "BLS, annual": "series_id \tyear\tperiod\t  value\tfootnote_codes\nX\t2001\tA01\t1.01\t\nX\t2002\tA01\t0.985\t\n"
    "X\t2003\tA01\t1\tR\n",
    "BLS, a column a quarter": "Series Id:,X1\nYears:,2001 to 2002\n\nYear,Qtr1,Qtr2,Qtr3,Qtr4,Annual\n"
    "2001,,,1.01,0.985,0.9\n2002,1,,,,\n",
    "OECD": "STRUCTURE,REF_AREA,Activity,TIME_PERIOD,Time period,OBS_VALUE,Observation value,UNIT_MULT,BASE_PER\n"
    "DATAFLOW,FRA,Total,2002-Q1,,1,,0,2015\nDATAFLOW,FRA,Total,2001-Q3,,1.01,,0,2015\n"
    "DATAFLOW,FRA,Total,2001-Q4,,0.985,,0,2015\n",
    "Eurostat": "DATAFLOW,LAST UPDATE,freq,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    "E:X(1.0),02/03/24 23:00:00,M,AT,2001-11,1.01,\nE:X(1.0),02/03/24 23:00:00,M,AT,2001-12,0.985,\n"
    "E:X(1.0),02/03/24 23:00:00,M,AT,2002-01,1,p\n",
    "Eurostat, tabs": "freq,unit,geo\\TIME_PERIOD\t2000 \t2001 \t2002 \t2003 \nA,I15,AT\t: \t1.01 \t0.985 e\t1 p\n",
    "World Bank": '\ufeff"Data Source","WDI",\n\n"Last Updated Date","2024-06-28",\n\n'
    '"Country Name","Country Code","Indicator Name","1960","1961","1962","1963","1964",\n'
    '"Korea, Rep.","KOR","An index","","1.01","0.985","1","",\n',
    "DataBank": "Series Name,Country Name,2001 [YR2001],2002 [YR2002],2003 [YR2003],2004 [YR2004]\n"
    "An index,Peru,1.01,0.985,1,..\n,,,,,\nData from database: WDI,,,,,\nLast Updated: 06/28/2024,,,,,\n",
    "ECB": '"DATE","TIME PERIOD","An index (MNA.Q.N)"\n"2001-09-30","2001Q3","1.01"\n"2001-12-31","2001Q4","0.985"\n'
    '"2002-03-31","2002Q1","1"\n',
    "ECB, older": "Data Source in SDW: null\n,MNA.Q.N\nCollection:,Average (A)\nPeriod\\Unit:,[Index]\n"
    "2002Jan,1\n2001Dec,0.985\n2001Nov,1.01\n",
}
REFUSED = {
    "": "is empty",
    "z\n": "no rows of numbers",
    "tfp\n1.01\n": "no column 'z', only: tfp",
    "z,z\n1,1\n": "2 columns named 'z'",
    "z\n1.01\nsoon\n": "line 3: z is 'soon'",
    "z\n1.01\nnan\n": "line 3: z is missing",
    "z\n1.01\n1\n\n1\n": "line 4: it is blank",
    'z\n1\n""\n1\n': "line 3: z is missing",
    "date,z\n2003,1\n2002,.\n2001,1\n": "line 3: z is missing. Every period needs a number",
    "date,z\n2001,1,01\n": "line 2: it has more cells",
    "z\n1.01\n0,99\n": "line 3: .*different decimal marks",
    "date,z\n2001,1\n2001,1\n": "line 3: 2001 is there twice",
    "year,z\n2001,1\n2001,1\n2002,1\n2002,1\n": "line 3: 2001 is there twice",
    "year,z\n2002,1\n2001,1\n2001,1\n2001,1\n2001,1\n": "2001 is there twice",
    "year,unit,z\n2001,1,1\n2001,2,1\n2001,3,1\n2001,4,1\n": "2001 is there twice",
    "land,date,z\nAT,2001,1\nBE,2001,1\nAT,2002,1\nBE,2002,1\n": "'land' has AT, BE",
    "Country,z\nAT,1\nAT,1\nBE,1\n": "'Country' has AT, BE",
    "geo,2001,2002\nAT,1,1\nBE,1,1\n": "2 series: AT, BE",
    "date,A,B\n2001,1,1\n2002,1,1\n": "2 series: A, B",
    "year,z\n2000,1\n2002,1\n2004,1\n": "line 3: periods are missing between 2000 and 2002",
    "year,quarter,z\n2001,1,1\n2001,4,1\n": "missing between 2001 Q1 and 2001 Q4",
    "day,z\n43831,1\n43922,1\n44105,1\n": "missing between 43922 and 44105",
    "quarter,z\n3,1\n2,1\n1,1\n": "missing between Q3 and Q2",
    "date,z\n01/02/2001,1\n02/01/2001,1\n": "its day or its month",
    "date,z\n2001,1\nMean,1\n": "line 3: 'Mean' is no date",
    "date,z\nTotal,1\n2001Q1,1\n2001Q2,1\n": "line 2: 'Total' is no date",
    "date,z\nspring 2002,1\nautumn 2001,1\n": "line 2: .* is no date",
    "case,z\na,1\nb,1\nAverage,1\n": "line 4: this looks like a total",
    "1.0;1.1;1.2\n": "several columns and no header",
    "PK\3\4 and no more": "or is damaged",
    "\x1f\x8b\0\0": "neither text nor",
}
# Each gives the label of a quarter's first day.
LABELS = {
    "ISO": lambda day: f"{day:%Y-%m-%d}",
    "with the time": lambda day: f"{day:%Y-%m-%dT%H:%M:%SZ}",
    "American": lambda day: f"{day.month}/{day.day}/{day.year}",
    "American, short": lambda day: f"{day:%m/%d/%y}",
    "European": lambda day: f"{day:%d.%m.%Y}",
    "last days": lambda day: f"{day + pd.offsets.QuarterEnd():%d/%m/%Y}",
    "in words": lambda day: f"{day:%B %d %Y}",
    "Excel's months": lambda day: f"{day:%b-%y}",
    "Excel's numbers": lambda day: (day - pd.Timestamp("1899-12-30")).days,
    "digits": lambda day: f"{day:%Y%m%d}",
    "digits of months": lambda day: f"{day:%Y%m}",
    "digits of quarters": lambda day: f"{day.year}{day.quarter}",
    "IMF": lambda day: f"{day:%YM%m}",
    "quarters": lambda day: f"{day.year}q{day.quarter}",
    "quarters first": lambda day: f"Q{day.quarter} {day.year}",
    "banks": lambda day: f"{day.quarter}Q{day:%y}",
    "Roman": lambda day: f"{day.year}:{['I', 'II', 'III', 'IV'][day.quarter - 1]}",
    "after a point": lambda day: f"{day.year}.{day.quarter}",
    "fractions": lambda day: day.year + (day.quarter - 1) / 4,
    "Stata": lambda day: 4 * (day.year - 1960) + day.quarter - 1,
}


def saved(folder, content):
    (path := folder / "my file.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(given):
    return list(read_series(given, "shocks", ["z"]).values["z"])


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path := folder / "book.xlsx")
    return path


@pytest.mark.parametrize("kind", SAVED)
def test_files_are_read_as_people_save_them(tmp_path, kind):
    assert read(saved(tmp_path, SAVED[kind])) == Z


@pytest.mark.parametrize("content", REFUSED)
def test_a_bad_file_is_refused_with_its_line(tmp_path, content):
    with pytest.raises(InputError, match=REFUSED[content]):
        read(saved(tmp_path, content))


@pytest.mark.parametrize("kind", LABELS)
def test_any_order_of_dates_is_mended_and_any_gap_refused(tmp_path, kind):
    rng = np.random.default_rng(list(LABELS).index(kind))
    for year in (1966, 1998):
        days = pd.date_range(f"{year}-01-01", periods=16, freq="QS")[rng.integers(4) :]
        table = pd.DataFrame({"date": map(LABELS[kind], days), "z": np.arange(len(days))})
        for rows in (table, table[::-1], table.sample(frac=1, random_state=rng)):
            assert read(saved(tmp_path, rows.to_csv(index=False))) == list(table.z)
        with pytest.raises(InputError, match="periods are missing"):
            read(table.drop(rng.integers(1, len(days) - 1)))


def test_years_of_four_rows_are_quarters():
    assert read({"year": [2199] * 2 + [2200] * 4 + [2201], "z": range(7)}) == list(range(7))


def test_dates_without_values_at_the_ends_are_left_out_and_named():
    series = read_series({"date": [2004, 2003, 2002, 2001], "z": [np.nan, 2, 1, np.nan]}, "shocks", ["z"])
    assert series.dates == [2002, 2003] and "only from 2002 to 2003" in series.concerns[0]


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2008Q4", periods=3, freq="Q"),
        pd.date_range("2008-11-30", periods=3, freq="ME", tz="UTC"),
        pd.date_range("2008-02-28", periods=3),
        pd.Index([1999, 2000, 2001]),
        pd.Index([0, 1, 2], name="t"),
        pd.MultiIndex.from_tuples([(2001, 4), (2002, 1), (2002, 2)], names=["year", "quarter"]),
        pd.MultiIndex.from_product([["AT"], [2001, 2002, 2003]]),
    ],
)
def test_an_index_dates_the_rows(index):
    series = pd.Series(Z, index)
    for given in (series[::-1], series[::-1].to_frame("z"), {"z": series[::-1]}):
        assert read(given) == Z
    with pytest.raises(InputError, match="periods are missing"):
        read(series.iloc[[0, 2]])


def test_an_index_shows_dropped_rows_and_stacked_countries():
    with pytest.raises(InputError, match="jumps from 1 to 3"):
        read(pd.Series([1, 1, None, 1]).dropna())
    with pytest.raises(InputError, match="2001 is there twice"):
        read(pd.Series(1.0, pd.MultiIndex.from_product([["AT", "BE"], [2001, 2002]])))


def test_several_shocks_are_found_by_name_in_rows_or_columns(tmp_path):
    for content in ("g,year,z\n4,2002,2\n3,2001,1\n", "shock,2001,2002\ng,3,4\nz,1,2\n"):
        values = read_series(saved(tmp_path, content), "shocks", ["z", "g"]).values
        assert (list(values["z"]), list(values["g"])) == ([1, 2], [3, 4])
    with pytest.raises(InputError, match="no column 'z'"):
        read_series(saved(tmp_path, SAVED["FRED"]), "shocks", ["z", "g"])


def test_a_workbook_gives_the_sheet_that_has_the_table(tmp_path):
    rows = [[datetime.datetime(2001, month, 1), z] for month, z in zip((1, 4, 7), Z, strict=True)][::-1]
    about = [["Graph observations"], ["Base year", 2017]]
    series = read_series(workbook(tmp_path, About=about, Data=[["observation_date", "MFP"], *rows]), "shocks", ["z"])
    assert list(series.values["z"]) == Z and series.dates[0] == "2001-01-01"
    assert read(workbook(tmp_path, Data=[[], [None, "My series"], [None, "z"], *([None, z] for z in Z)])) == Z
    with pytest.raises(InputError, match="on the sheets Mild, Deep"):
        read(workbook(tmp_path, Mild=[["z"], [1]], Deep=[["z"], [0.9]]))
    with pytest.raises(InputError, match="sheet 'Data', line 3: it is blank"):
        read(workbook(tmp_path, Data=[["z"], [1], ["=A2*2"], [1], [1]]))


def test_a_file_over_a_limit_is_refused(tmp_path, monkeypatch):
    with (huge := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(10**9)
    with pytest.raises(InputError, match="larger than 100 MB"):
        read(huge)
    with zipfile.ZipFile(packed := tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/sharedStrings.xml", bytes(table_files.MAX_BYTES + 1))
    with pytest.raises(InputError, match="unpacks to over 100 MB"):
        read(packed)
    with pytest.raises(InputError, match="a line of over"):
        read(saved(tmp_path, "1," * 10**6))
    monkeypatch.setattr(table_files, "MAX_CELLS", 1000)
    for file in (saved(tmp_path, "z" + ",a" * 500 + "\n1\n1\n"), workbook(tmp_path, Data=[["z"], {2000: 1}])):
        with pytest.raises(InputError, match="over 1,000 cells"):
            read(file)
