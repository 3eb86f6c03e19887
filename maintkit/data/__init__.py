"""From a file of failures to a fitted model, and on to a maintenance policy with its uncertainty."""

from maintkit.data.advice import Interval, Recommendation, advise
from maintkit.data.fits import Fit, FittedModel, fit
from maintkit.data.reader import read
from maintkit.data.records import Records
from maintkit.data.samples import example

__all__ = ["Fit", "FittedModel", "Interval", "Recommendation", "Records", "advise", "example", "fit", "read"]
