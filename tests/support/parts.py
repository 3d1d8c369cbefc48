"""What several tests ask of the parts."""

from labtm.learning import Learner
from labtm.parts.media import make_medium


def settings_warnings(config, study=False):
    medium = make_medium(config)
    return medium.warnings(on_bench=not study) + Learner(config, medium, {}).warnings
