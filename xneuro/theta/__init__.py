"""The `.theta` accessor: theta's responses to speech, and how well it follows the sound, after Jaquet."""

from xneuro.model.analysis import Accessor, Method
from xneuro.theta import features, regression, responses


class Theta(Accessor):
    """Theta, or any other band: its envelope, its event-related responses, and regression to a sound."""

    activity = Method(features.activity)
    envelope = Method(features.envelope)
    event_related = Method(responses.event_related)
    regress = Method(regression.regress)
