"""Tracking data messages from one station."""

TIME = "2020-03-01T00:10:00"


def _metadata(changes):
    plain = {"TIME_SYSTEM": "UTC", "PARTICIPANT_1": "A", "PARTICIPANT_2": "CRAFT", "PATH": "1,2,1"}
    return {key: value for key, value in (plain | changes).items() if value is not None}


def kvn(*segments):
    """Each segment is what its metadata change, and its (key, time, value) triples."""
    lines = ["CCSDS_TDM_VERS = 2.0", "CREATION_DATE = 2020-03-02T00:00:00", "ORIGINATOR = TEST"]
    for changes, data in segments:
        lines.append("META_START")
        lines += [f"{key} = {value}" for key, value in _metadata(changes).items()]
        lines += ["META_STOP", "DATA_START"]
        lines += [f"{key} = {time} {value}" for key, time, value in data]
        lines.append("DATA_STOP")
    return "\n".join(lines) + "\n"


def xml(*segments):
    lines = ['<tdm id="CCSDS_TDM_VERS" version="2.0"><body>']
    for changes, data in segments:
        lines.append("<segment><metadata>")
        lines += [f"<{key}>{value}</{key}>" for key, value in _metadata(changes).items()]
        lines.append("</metadata><data>")
        for key, time, value in data:
            lines.append(f"<observation><EPOCH>{time}</EPOCH><{key}>{value}</{key}></observation>")
        lines.append("</data></segment>")
    return "\n".join([*lines, "</body></tdm>\n"])
