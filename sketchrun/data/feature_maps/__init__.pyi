from .convolution import Architecture as Architecture, learn as learn
from .footprint import Footprint as Footprint
from .fourier import FourierFeatures as FourierFeatures
from .images import ImageShape as ImageShape
