"""One flight as the text of each format, in any frame and time system. ERFA alone turns frames."""

import erfa
import numpy as np
from ephemeris_files import SECONDS, TT_DATE, data_lines, epochs, flight, oem, turned
from flights import moment

# On 2026-01-01, by Bulletin A.
UT1_MINUS_UTC_S = 0.0741
POLE_RAD = np.radians([0.110516, 0.331198]) / 3600
EPOCH = "2010-06-01T00:00:00"
EPOCH_TT = (2455348.5, 66.184 / 86400)
AHEAD_S = {
    "UTC": 0,
    "UT1": UT1_MINUS_UTC_S,
    "TAI": 37,
    "TT": 69.184,
    "TCG": 86400 * erfa.tttcg(*TT_DATE)[1],
    "TDB": 69.184 + erfa.dtdb(*TT_DATE, 0, 0, 0, 0),
    "GPS": 18,
    "GAL": 18,
    "QZS": 18,
    "IRN": 18,
    "BDT": 4,
    "GLO": 0,
    "GLONASS": 10800,
}


def to_teme(*date):
    to_mean_equinox_rad = erfa.gst06a(*date, *date) - erfa.gmst82(*date)
    return erfa.rz(to_mean_equinox_rad, erfa.pnm06a(*date))


def to_efg(seconds):
    day, fraction = TT_DATE
    terrestrial = (day, fraction + seconds / 86400)
    sidereal_rad = erfa.gst06a(day, (seconds + UT1_MINUS_UTC_S) / 86400, *terrestrial)
    return erfa.rz(sidereal_rad, erfa.pnm06a(*terrestrial))


TO_INERTIAL = {
    "GCRF": np.eye(3),
    "EME2000": erfa.bp06(*TT_DATE)[0],
    "MOD": erfa.pmat06(*TT_DATE),
    "TOD": erfa.pnm06a(*TT_DATE),
    "TEME": to_teme(*TT_DATE),
    "MOE": erfa.pmat06(*EPOCH_TT),
    "TOE": erfa.pnm06a(*EPOCH_TT),
    "TEMEOFEPOCH": to_teme(*EPOCH_TT),
    "ITRF at time zero": erfa.pom00(*POLE_RAD, 0) @ to_efg(0),
}


def states_in(frame, seconds=SECONDS):
    if frame in TO_INERTIAL:
        return turned(TO_INERTIAL[frame], flight()(seconds))
    states = turned(to_efg(seconds), flight()(seconds))
    states[:, 3:] -= np.cross([0, 0, 7.292115e-5], states[:, :3])
    return turned(erfa.pom00(*POLE_RAD, 0), states) if frame == "ITRF" else states


def spelled(pattern, system="UTC"):
    return [time.strftime(pattern) for time in moment(SECONDS + AHEAD_S[system]).tolist()]


def text_of(*lines):
    return "\n".join(lines) + "\n"


def ccsds_oem(frame="GCRF", system="UTC"):
    of_epoch = {"REF_FRAME_EPOCH": EPOCH} if frame in ("MOE", "TOE", "TEMEOFEPOCH") else {}
    times = epochs(SECONDS + AHEAD_S[system])
    return oem(states_in(frame), times, REF_FRAME=frame, TIME_SYSTEM=system, **of_epoch)


def ccsds_ocm(frame="GCRF", system="UTC"):
    zero = epochs([AHEAD_S[system]])[0]
    meta = ["META_START", f"TIME_SYSTEM = {system}", f"EPOCH_TZERO = {zero}", "META_STOP"]
    stated = [f"TRAJ_REF_FRAME = {frame}"]
    if frame in ("MOE", "TOE", "TEMEOFEPOCH"):
        stated.append(f"TRAJ_FRAME_EPOCH = {EPOCH}")
    data = data_lines(SECONDS.tolist(), states_in(frame))
    return text_of("CCSDS_OCM_VERS = 3.0", *meta, "TRAJ_START", *stated, *data, "TRAJ_STOP")


def sp3(frame="ITRF", system="GPS"):
    label = {"EME2000": "J2000"}.get(frame, frame)
    lines = [f"#dP2025 12 31 23 45  0.00000000      31 ORBIT {label:<5} FIT TEST"]
    lines.append(f"%c L  cc {system} ccc cccc")
    for time, state in zip(spelled("%Y %m %d %H %M %S.%f", system), states_in(frame), strict=True):
        lines += [f"*  {time}", "PL01{:14.6f}{:14.6f}{:14.6f}".format(*state)]
    return text_of(*lines, "EOF")


def cpf_text(records, frame=0, version=2):
    """`records` are a modified Julian date, its second, the leap flag and a position in km."""
    sub_daily, location = ("1 ", " 1") if version == 2 else ("", "")
    lines = [
        f"H1 CPF {version} TST 2025 12 31 6 365 {sub_daily}ours notes",
        f"H2 9901802 9999 90001 2025 12 31 23 45 0 2026 1 1 0 15 0 60 1 1 {frame} 0 0{location}",
        "H5 0.25",
        "H9",
        "00 a comment",
    ]
    for date, second, flag, position_km in records:
        metres = " ".join(f"{1e3 * value:17.3f}" for value in position_km[:3])
        lines += [f"10 0 {date} {second:13.6f} {flag:2d} {metres}", "30 0 1.0 2.0 3.0 4.0"]
    return text_of(*lines, "99")


def cpf(frame="ITRF", version=2):
    days, seconds = np.divmod(SECONDS, 86400)
    records = zip(61041 + days, seconds, 0 * days, states_in(frame), strict=True)
    return cpf_text(records, ["ITRF", "TOD", "EME2000"].index(frame), version)


def stk_text(rows, table="EphemerisTimePosVel", before=(), after=(), **keywords):
    """A keyword that is None is left out."""
    stated = {"ScenarioEpoch": "1 Jan 2026 00:00:00.000", "CoordinateSystem": "ICRF"} | keywords
    pairs = [f"    {key}\t\t {value}" for key, value in stated.items() if value is not None]
    head = ["stk.v.12.0", "# WrittenBy a test", "BEGIN Ephemeris", "InterpolationSamplesM1 7"]
    return text_of(*head, *pairs, *before, "", table, "", *rows, *after, "END Ephemeris")


STK_FRAMES = {
    "GCRF": "ICRF",
    "EME2000": "J2000",
    "MOD": "MeanOfDate",
    "TOD": "TrueOfDate",
    "TEME": "TEMEOfDate",
    "MOE": "MeanOfEpoch",
    "TOE": "TrueOfEpoch",
    "TEMEOFEPOCH": "TEMEOfEpoch",
    "ITRF at time zero": "AlignmentAtEpoch",
    "ITRF": "Fixed",
}


def stk(frame="GCRF", system=None):
    stated = {"CoordinateSystem": STK_FRAMES[frame]}
    if "Epoch" in str(STK_FRAMES[frame]):
        date = "1 Jan 2026" if "zero" in frame else "1 Jun 2010"
        stated["CoordinateSystemEpoch"] = f"{date} 00:00:00"
    times = SECONDS.tolist()
    if system == "TDB":
        stated["TimeScale"] = "TDB"
    elif system:
        stated["TimeFormat"] = {"TT": "TDT"}.get(system, system) + "G"
        times = spelled("%d %b %Y %H:%M:%S.%f", system)
    return stk_text(data_lines(times, 1e3 * states_in(frame)), **stated)


EOF_FRAMES = {
    "ITRF": "EARTH_FIXED",
    "EFG": "PSEUDO_EARTH_FIXED",
    "EME2000": "GEO_MEAN_2000",
    "MOD": "MEAN_DATE",
    "TOD": "TRUE_DATE",
}


def sentinel(frame="ITRF", system="UTC"):
    lines = [
        '<Earth_Explorer_File xmlns="urn:test"><Earth_Explorer_Header>',
        "<Fixed_Header><Mission>Sentinel-1A</Mission></Fixed_Header><Variable_Header>",
        f"<Ref_Frame>{EOF_FRAMES[frame]}</Ref_Frame><Time_Reference>{system}</Time_Reference>",
        "</Variable_Header></Earth_Explorer_Header><Data_Block><List_of_OSVs>",
    ]
    for time, state in zip(epochs(SECONDS + AHEAD_S[system]), states_in(frame), strict=True):
        lines += ["<OSV>", f"<{system}>{system}={time}</{system}>"]
        for key, value in zip(["X", "Y", "Z", "VX", "VY", "VZ"], 1e3 * state, strict=True):
            lines.append(f'<{key} unit="{"m/s" if "V" in key else "m"}">{value:+015.6f}</{key}>')
        lines += ["<Quality>NOMINAL</Quality>", "</OSV>"]
    return text_of(*lines, "</List_of_OSVs></Data_Block></Earth_Explorer_File>")


def sds_nasa(frame="EME2000"):
    return text_of(*data_lines(spelled("%y%j%H%M%S.000"), states_in(frame)))


def sds_utc(frame="EME2000"):
    header = ["2025/12/31 12:00:00 is when it was made", *["free text"] * 20]
    return text_of(*header, *data_lines(spelled("%Y/%m/%d %H:%M:%S.000"), states_in(frame)))


def _with_covariance(frame, covariance):
    lines = data_lines(spelled("%Y%j%H%M%S.000"), states_in(frame))
    return text_of("one", "two", "three", "UVW", *(f"{line}\n{covariance}" for line in lines))


def sds_goo(frame="EME2000"):
    return _with_covariance(frame, "0.01 0.002 0.25 0.003 0.004 0.04")


def modified_itc(frame="EME2000"):
    rows = np.eye(6)[np.tril_indices(6)].reshape(3, 7) * 1e-6
    return _with_covariance(frame, "\n".join(" ".join(map(str, row)) for row in rows))


NAMED_BY_FILE = (sds_nasa, sds_utc, sds_goo, modified_itc)
WRITERS = (ccsds_oem, ccsds_ocm, sp3, cpf, stk, sentinel, *NAMED_BY_FILE)
