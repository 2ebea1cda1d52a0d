"""The `.group` accessor: questions across patients who differ in contacts, trials and conditions."""

from xneuro.group._components import components as components
from xneuro.group._map import map as map
from xneuro.group._mean import mean as mean
from xneuro.group._pool import pool as pool
from xneuro.group._sel import sel as sel
from xneuro.group._table import table as table
from xneuro.group._test import test as test
