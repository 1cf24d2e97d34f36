from .base.control import Progress as Progress
from .base.errors import Cancelled as Cancelled
from .base.errors import InputError as InputError
from .checking.compare import compare as compare
from .checking.comparison import Comparison as Comparison
from .dictionary import Dictionary as Dictionary
from .recipe import Recipe as Recipe
from .result import Result as Result
from .runs.diagnosis import Diagnosis as Diagnosis
from .runs.diagnosis import diagnose as diagnose
from .runs.path import ResultPath as ResultPath
from .runs.path import segment_path as segment_path
from .runs.segment import segment as segment
from .shapes import glyphs as glyphs
from .shapes import polygon as polygon
from .solvers import Solution as Solution
from .solvers import solve as solve
from .teaching import teach as teach

__version__: str
