"""The tomography methods, by their names in a config."""

from functools import partial

from algorithms.methods import adaptive, selfguided, standard
from algorithms.methods.interface import Recipe

METHODS: dict[str, Recipe] = {
    "sgqt": Recipe(partial(selfguided.make, "sgqt"), steps_many=True),
    "osgqt": Recipe(partial(selfguided.make, "osgqt"), steps_many=True),
    "osgqt-matched": Recipe(partial(selfguided.make, "osgqt-matched"), steps_many=True),
    "adaptive": Recipe(adaptive.make, modes=range(2, 65)),
    "standard": Recipe(standard.make, modes=range(2, 257)),
}
