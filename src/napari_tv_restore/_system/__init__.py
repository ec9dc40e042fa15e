"""What the machine allows this process: its cores, its memory, and the threads of BLAS."""

from .blas import one_blas_thread
from .resources import available_memory, machine_memory, usable_cores
