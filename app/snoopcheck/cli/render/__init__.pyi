from . import reports as reports
from . import results as results
