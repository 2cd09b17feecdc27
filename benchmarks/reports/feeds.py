"""The same sales in each form that is measured: one for each product and day."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, timedelta
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from benchmarks.goods import START, gtin

PRODUCTS = 2000


class Sold(NamedTuple):
    day: date
    product: int
    units: int


def sales(rows: int) -> Iterator[Sold]:
    for row in range(rows):
        day, product = divmod(row, PRODUCTS)
        yield Sold(START.date() + timedelta(day), product, (7 * day + product) % 11)


def chain(totals: bool) -> str:
    products = "".join(f'[[products]]\nid = "P{each}"\ngtin = "{gtin(each)}"\n' for each in range(PRODUCTS))
    return (
        f'[calendar]\nstart = {START.date()}\nclock = "manual"\n'
        "[supply]\nlead_time = 3\n[distribution]\nlead_time = 2\n"
        "[costs]\nholding = 0.02\nstore_holding = 0.04\nshortage = 1.5\n"
        f"[tables]\ntotals = {str(totals).lower()}\n"
        f'[[installations]]\nname = "plant"\nmain = true\n[[installations]]\nname = "100"\n{products}'
    )


def plain_csv(rows: int) -> Iterator[str]:
    yield "date,product,quantity\n"
    yield from (f"{day},P{product},{units}\n" for day, product, units in sales(rows))


def retail_link(rows: int) -> Iterator[str]:
    yield from (f"Selection {line}\n" for line in range(26))
    yield "Item Nbr,Prime Item Desc,UPC,Store Nbr,Daily,WM Month,POS Qty,POS Sales,VNPK Qty,Item Status\n"
    for day, product, units in sales(rows):
        item = f"{5000 + product},GREEN TEA {product},{gtin(product)[:-1]}"
        yield f"{item},100,{day:%m/%d/%Y},{day:%Y/%m},{units},${4 * units}.00,12,A\n"


def sales_and_stock(rows: int) -> Iterator[str]:
    yield "Date,Store,SKU,Sales $,Sales U,EOH U\n"
    yield from (
        f"{day},100,P{product},{4 * units},{units},{40 + units}\n" for day, product, units in sales(rows)
    )


def _activity(sold: Iterable[Sold], day: date) -> Iterator[str]:
    yield f"XQ*H*{day:%Y%m%d}"
    for _, product, units in sold:
        yield from (f"LIN**UP*{gtin(product)[2:]}", "ZA*QS", f"SDQ*EA*92*100*{units}")


def x12_852(rows: int) -> Iterator[str]:
    """A message a day, and three segments for each figure."""
    blank, count = " " * 10, 0
    yield f"ISA*00*{blank}*00*{blank}*ZZ*{'SHOPS':15}*ZZ*{'MAKER':15}*260310*0200*U*00401*000000001*0*P*>~"
    yield "GS*PD*SHOPS*MAKER*20260310*0200*1*X*004010~"
    for count, (day, sold) in enumerate(groupby(sales(rows), attrgetter("day")), 1):
        body = list(_activity(sold, day))
        yield "~\n".join([f"ST*852*{count:04}", *body, f"SE*{len(body) + 2}*{count:04}", ""])
    yield f"GE*{count}*1~IEA*1*000000001~"


class Form(NamedTuple):
    text: Callable[[int], Iterator[str]]
    events: int = 1  # for each row
    totals: bool = False


FORMS = {  # the first is the one that the others are held against
    "plain-csv": Form(plain_csv),
    "retail-link": Form(retail_link),
    "retail-link-totals": Form(retail_link, totals=True),
    "sales-and-stock": Form(sales_and_stock, events=2),
    "852": Form(x12_852),
}
