"""The display formats by which SAS, Stata and SPSS mark a number as a date or a duration."""

import re
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from artrial.reader.traits import SECOND, Traits, Variable, dates, moments

_1960 = datetime(1960, 1, 1)
_GREGORIAN = datetime(1582, 10, 14)
_DAY, _SECOND = timedelta(days=1), timedelta(seconds=1)

_WIDTH = re.compile(r"\d*\.?\d*$")
_SAS_DATETIME = re.compile(
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(B|E|IS)8601(D[NTXZ]|LX)"
    r"|NLDATM[A-Z]*|[A-Z]{3}DFDT"
)
_SAS_DATE = re.compile(
    r"(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(B|E|IS)8601DA|NLDATE[A-Z]*"
    r"|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|(WEEK|WORD)DAT[EX]|(YY)?WEEK[UVW]|JUL(DAY|IAN)"
    r"|DATE|DAY|DOWNAME|WEEKDAY|MONNAME|MONTH|MONYY|YYMON|QTRR?|YEAR|H(EB)?DATE|MINGUO|NENGO"
)
_SAS_DURATION = re.compile(r"TIME|TIMEAMPM|HHMM|HOUR|MMSS|TOD|(B|E|IS)8601(TM|TZ|LZ)|NLTIM(E|AP)")
_SPSS_DATE = re.compile(r"[AEJS]?DATE|QYR|MOYR|WKYR")
_STATA = re.compile(r"%-?(?:t([cCdwmqhy])|(d))")
_STATA_PERIODS = {"w": 52, "m": 12, "q": 4, "h": 2}  # in a year


def by_format(cells: pd.Series, traits: Traits, form: str, display: str | None) -> Variable:
    """A column of a file of this `form`, as the dates or durations that its format shows."""
    if not display or cells.dtype.kind not in "iuf":
        return Variable(cells, traits)
    if form == "dta":
        return _stata(cells, traits, display)
    name = _WIDTH.sub("", display.strip().upper(), count=1)
    return _spss(cells, traits, name) if form == "sav" else _sas(cells, traits, name)


def _sas(cells: pd.Series, traits: Traits, name: str) -> Variable:
    if _SAS_DATETIME.fullmatch(name):
        cells = moments(cells, _1960, _SECOND)
    elif _SAS_DATE.fullmatch(name):
        cells = moments(_whole(cells), _1960, _DAY)
    elif _SAS_DURATION.fullmatch(name):
        return Variable(cells * SECOND, replace(traits, unit="days"))
    return Variable(cells, traits)


def _spss(cells: pd.Series, traits: Traits, name: str) -> Variable:
    if name in ("DATETIME", "YMDHMS"):
        cells = moments(cells, _GREGORIAN, _SECOND)
    elif _SPSS_DATE.fullmatch(name):
        cells = moments(_whole(cells / 86_400), _GREGORIAN, _DAY)
    elif name in ("TIME", "DTIME", "MTIME"):
        return Variable(cells * SECOND, replace(traits, unit="days"))
    return Variable(cells, traits)


def _stata(cells: pd.Series, traits: Traits, display: str) -> Variable:
    found = _STATA.match(display)
    kind = (found[1] or found[2]).lower() if found else ""
    if kind == "c":
        cells = moments(cells, _1960, timedelta(milliseconds=1))
    elif kind == "d":
        cells = moments(_whole(cells), _1960, _DAY)
    elif kind == "y":  # The number is the year itself, and may serve as a covariate.
        traits = replace(traits, unit="years")
    elif kind:
        cells = dates(_whole(cells), lambda count: _start_of_period(count, _STATA_PERIODS[kind]))
    return Variable(cells, traits)


def _start_of_period(count: float, in_year: int) -> datetime:
    years, period = divmod(int(count), in_year)
    if in_year == 52:
        return datetime(1960 + years, 1, 1) + timedelta(weeks=period)
    return datetime(1960 + years, 1 + period * 12 // in_year, 1)


def _whole(counts: pd.Series) -> pd.Series:
    return counts.where(np.isinf(counts), counts // 1)
