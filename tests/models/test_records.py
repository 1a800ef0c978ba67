from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from structopt import InputError
from structopt.models import read_record, response_spectrum

G = 9.80665
VALUES = np.round(np.sin(np.arange(23) * 1.7) * 0.3, 4)
RECORDS = Path(__file__).parents[3] / "shared" / "records"
needs_records = pytest.mark.skipif(
    not RECORDS.is_dir(), reason="the published records are not here"
)


def peer(
    counts="NPTS=   23, DT=   .0200 SEC",
    style="{:15.7E}",
    title="ACCELERATION TIME SERIES IN UNITS OF G",
):
    rows = ["".join(style.format(v) for v in VALUES[i : i + 5]) for i in range(0, 23, 5)]
    return "\n".join(["PEER RECORD", "Somewhere, 1/2/1990, 090", title, counts, *rows, ""])


def esm(padding=50):
    head = [
        "EVENT_NAME: Ölçü",
        "SAMPLING_INTERVAL_S: 0.020000",
        "NDATA: 23",
        "UNITS: cm/s^2",
        "PGA_CM/S^2: 1",
    ]
    head += ["DATA_TYPE: ACCELERATION", *(f"USER{i}: " for i in range(padding))]
    return "\n".join([*head, *(f"{v * G * 100:.6f}" for v in VALUES), ""])


def table(header="time,acc (g)"):
    return "\n".join([header, *(f"{0.02 * i:g},{v:g}" for i, v in enumerate(VALUES)), ""])


def read(folder, text, encoding="utf-8", **options):
    (folder / "r.txt").write_bytes(text.encode(encoding, "replace"))
    return read_record(folder / "r.txt", **options)


def assert_right(record):
    assert record.dt == 0.02 and record.acceleration == pytest.approx(G * VALUES, abs=1e-7)


FORMS = [
    peer(),
    peer("23    0.0200    NPTS, DT"),
    peer(
        "npts= 23, dt= .02\nan extra line",
        title="ACCELERATION IN UNITS OF G. FILTER POINTS: HP=0.1 Hz",
    ),
    peer(style="{: .5E}"),
    peer(style="{:15.7E}").replace("E-0", "D-0"),
    peer() + "  0.0  0.0\n",
    esm(57),
    esm(58),
    esm(63),
    table(),
    table("Station 7, 1940\n\nTime [s],Acceleration [g]"),
    table().replace(",", ";").replace(".", ","),
    table().replace(",", "\t").replace(".", ","),
    table().replace(",", "   "),
    table().replace(",", "  ").replace(".", ","),
    table().replace("\n", ",,\n,,\n"),
    "t,a (g)\n"
    + "".join(f'"{0.02 * i:g}"|"{v}"\n' for i, v in enumerate(VALUES))
    .replace(".", ",")
    .replace("|", ","),
    "time (ms),acc (cm/s²)\n" + "".join(f"{20 * i},{v * G * 100}\n" for i, v in enumerate(VALUES)),
    "# dt = 0.02 s\n# units: g\n" + "\n".join(map(str, VALUES)),
    "dt: 0,02\nacc_g\n" + "\n".join(map(str, VALUES)).replace(".", ","),
]


@pytest.mark.parametrize("text", FORMS, ids=range(len(FORMS)))
@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r\r\n", "\r"]),
)
def test_every_form_gives_the_same_record(tmp_path, text, encoding, newline):
    assert_right(read(tmp_path, text.replace("\n", newline), encoding))


def test_what_the_file_leaves_out_is_asked_for(tmp_path):
    bare = "\n".join(map(str, VALUES))
    with pytest.raises(InputError, match="units.*time step"):
        read(tmp_path, bare)
    assert_right(read(tmp_path, bare, dt=0.02, units="g"))


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (table("time,acc"), {}, "units"),
        (table("time,acc (g/10)"), {}, "units"),
        (table("time,acc (0.01 m/s2)"), {}, "units"),
        (table(), {"units": "m/s^2"}, "other units"),
        (table(), {"units": "furlongs"}, "Choose from"),
        (table(), {"dt": 0.01}, "0.02 s"),
        (table().replace("0.1,", "0.11,"), {}, "line 7"),
        (table().replace(f"0.2,{VALUES[10]:g}\n", ""), {}, "line 12"),
        (table().replace(f"{VALUES[4]:g}", "n/a"), {}, "line 6"),
        (table().replace("0,0\n", "0,#N/A\n"), {}, "line 2"),
        (table().replace("0,0\n", "#N/A,0\n"), {}, "line 2"),
        (table().replace("0,0\n", "about 0,0\n"), {}, "line 2"),
        (table()[: table().rindex(",")], {}, "line 24.*cut short"),
        (table().replace("\n", ",1\n"), {}, "3 columns"),
        (peer()[:-50], {}, "cut short at line 8"),
        (peer()[:-5], {}, "cut short at line 9"),
        (peer() + " 0.5\n", {}, "line 10"),
        (peer(title="VELOCITY TIME SERIES IN UNITS OF CM/S"), {}, "velocity"),
        (esm()[:-30], {}, "cut short"),
        ("", {}, "no column"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_faults_are_named(tmp_path, text, options, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text, **options)


def test_rounded_times_are_even(tmp_path):
    text = "t,a (g)\n" + "".join(f"{i / 256:.4f},0.1\n" for i in range(257))
    assert read(tmp_path, text).dt == 1 / 256


@needs_records
@pytest.mark.parametrize(
    ("name", "count", "dt", "peak"),
    [
        ("RSN77*", 4172, 0.01, 1.219037 * G),
        ("NIS*", 4096, 0.01, 0.502749 * G),
        ("elc*", 1560, 0.02, 0.31882 * G),
        ("HL*", 13876, 0.005, 0.00227973),
    ],
)
def test_published_records(name, count, dt, peak):
    record = read_record(next(RECORDS.glob(name)))
    assert (record.n_steps, record.dt, record.pga) == pytest.approx((count, dt, peak))


@needs_records
def test_chopras_el_centro_peaks():
    spectrum = response_spectrum(read_record(RECORDS / "elcentro_chopra.csv"), [0.5, 1, 2], 0.02)
    assert spectrum.displacement / 0.0254 == pytest.approx([2.67, 5.97, 7.47], rel=0.01)
