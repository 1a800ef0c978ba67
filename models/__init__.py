"""Structures, ground motions and their responses. Units are SI; floors count from 0."""

from structopt.models.damping import ModalDamping, Rayleigh
from structopt.models.ground import CloughPenzien, KanaiTajimi, WhiteNoise
from structopt.models.linear_structure import LinearStructure
from structopt.models.shear_frame import ShearFrame
from structopt.models.stationary import StationaryResponse, stationary_response
from structopt.models.structure import Modes
from structopt.models.tuning import Tuning, tune_tmd

__all__ = [
    "CloughPenzien",
    "KanaiTajimi",
    "LinearStructure",
    "ModalDamping",
    "Modes",
    "Rayleigh",
    "ShearFrame",
    "StationaryResponse",
    "Tuning",
    "WhiteNoise",
    "stationary_response",
    "tune_tmd",
]
