from . import filters as filters
from . import quality as quality
from .errors import InputError as InputError
from .errors import RunError as RunError
from .resources import snakefile as snakefile
from .results import Results as Results
from .results import open_results as open_results
from .study_file import load_study as load_study
from .workflow.daily.command import update as update
from .workflow.interface import run as run

__version__: str
