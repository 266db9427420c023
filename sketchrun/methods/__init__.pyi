from .base import METHODS as METHODS, Method as Method, default_method as default_method
from .descent import descent_method as descent_method
from .draw import Draw as Draw
from .left.one_shot import OneShot as OneShot
from .left.preconditioned import Preconditioned as Preconditioned
from .newton_sketch import NewtonSketch as NewtonSketch
