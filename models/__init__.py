"""Structures, ground motions and their responses. Units are SI; floors count from 0."""

from structopt.models.damping import ModalDamping, Rayleigh
from structopt.models.ground import CloughPenzien, KanaiTajimi, WhiteNoise
from structopt.models.history.response import Peaks, TimeHistory, peak_response, time_history
from structopt.models.history.spectra import Spectrum, response_spectrum
from structopt.models.linear_structure import LinearStructure
from structopt.models.motions.filtered_noise import Envelope, FilteredNoise
from structopt.models.motions.point_source import PointSource, Pulse
from structopt.models.motions.reading import read_record
from structopt.models.motions.record import Record
from structopt.models.shear_frame import ShearFrame
from structopt.models.stationary import StationaryResponse, stationary_response
from structopt.models.structure import Modes
from structopt.models.tuning import Tuning, tune_tmd

__all__ = [
    "CloughPenzien",
    "Envelope",
    "FilteredNoise",
    "KanaiTajimi",
    "LinearStructure",
    "ModalDamping",
    "Modes",
    "Peaks",
    "PointSource",
    "Pulse",
    "Rayleigh",
    "Record",
    "ShearFrame",
    "Spectrum",
    "StationaryResponse",
    "TimeHistory",
    "Tuning",
    "WhiteNoise",
    "peak_response",
    "read_record",
    "response_spectrum",
    "stationary_response",
    "time_history",
    "tune_tmd",
]
