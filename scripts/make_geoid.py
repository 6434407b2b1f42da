"""Make xr_tropo/data/egm96.npz from the EGM96 grid of Debian's proj-data (public domain).

apt-get install proj-data && python scripts/make_geoid.py /usr/share/proj/egm96_15.gtx
"""

import struct
import sys
from pathlib import Path

import numpy as np

HEADER = struct.Struct(">4d2i")  # south, west, two steps in degrees; rows, columns


def main(source: Path) -> None:
    content = source.read_bytes()
    south, west, lat_step, lon_step, rows, columns = HEADER.unpack_from(content)
    if (south, west, lat_step, lon_step) != (-90, -180, 0.25, 0.25):
        sys.exit(f"{source} is not the global 15′ grid.")
    metres = np.frombuffer(content, ">f4", offset=HEADER.size).reshape(rows, columns)
    # A centimetre of height is 0.003 mm of delay. Differences of a smooth surface compress well.
    steps = np.diff(np.diff(np.rint(metres * 100), axis=0, prepend=0), axis=1, prepend=0)
    target = Path(__file__).parents[1] / "xr_tropo" / "data" / "egm96.npz"
    np.savez_compressed(target, centimetre_steps=steps.astype(np.int16))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
