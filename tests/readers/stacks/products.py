"""Made-up products, laid out as each processor delivers them."""

import numpy as np
import rasterio

SHAPE = (6, 8)
PHASE = np.arange(1.0, 49.0, dtype="f4").reshape(SHAPE) / 4
DEGREES = ("EPSG:4326", rasterio.Affine(0.01, 0, 160.0, 0, -0.01, 56.1))
SENTINEL_1 = 0.05546576


def utm(row=0, column=0, size=80):
    return "EPSG:32657", rasterio.Affine(
        size, 0, 565_000 + 80 * column, 0, -size, 6_220_000 - 80 * row
    )


def raster(path, values=PHASE, place=DEGREES, nodata=None, names=None, driver="GTiff", **tags):
    bands = np.asarray(values)
    bands = bands.reshape(-1, *bands.shape[-2:]) if bands.ndim else np.full((1, *SHAPE), bands)
    path.parent.mkdir(parents=True, exist_ok=True)
    count, height, width = bands.shape
    with rasterio.open(
        path, "w", driver, width, height, count, *place, bands.dtype, nodata
    ) as file:
        file.write(bands)
        file.update_tags(**tags)
        if names:
            file.descriptions = names
    return path


def holed(values=PHASE, void=0):
    """With no data in the first pixel."""
    values = np.array(np.broadcast_to(values, SHAPE), "f4")
    values[0, 0] = void
    return values


def hyp3(folder, name, place=None, granules=("", ""), incidence=35.0):
    base, place = folder / name / name, place or utm()
    layers = {
        "unw_phase": holed(),
        "wrapped_phase": holed(0.5),
        "corr": holed(0.75),
        "lv_theta": holed(np.radians(90 - incidence)),
        "dem": np.float32(1200),
    }
    decoys = "amp lv_phi inc_map los_disp vert_disp water_mask conncomp wrapped_phase_rdr"
    for layer, values in (layers | dict.fromkeys(decoys.split(), np.float32(0.1))).items():
        raster(base.with_name(f"{name}_{layer}.tif"), values, place, 0, AREA_OR_POINT="Point")
    base.with_name(f"{name}.README.md.txt").write_text("ASF InSAR Data Package\n")
    base.with_name(f"{name}.txt").write_text(
        f"Reference Granule: {granules[0]}\nSecondary Granule: {granules[1]}\n"
        "Baseline: 58.3898\nUTC time: 70812.691361\nHeading: 193.29\n"
    )
    return base.parent


def licsar(folder, pairs="interferograms", metadata="metadata"):
    """As on the portal; LiCSBAS keeps pairs and metadata together, in GEOC."""
    frame = folder / "060D_03400_131313"
    for pair in ("20210411_20210423", "20210423_20210505"):
        layers = {"unw": holed(), "diff_pha": holed(0.5), "cc": np.uint8(51)}
        for decoy in ("diff_unfiltered_pha", "mag_cc", "bovldiff.adf.cc", "bovldiff", "azi"):
            layers[decoy] = np.float32(0.1)
        for layer, values in layers.items():
            raster(frame / pairs / pair / f"{pair}.geo.{layer}.tif", values)
    for layer, values in {
        "U": holed(0.5),
        "E": 0.8,
        "N": 0.1,
        "hgt": 900.0,
        "landmask": 1.0,
    }.items():
        raster(frame / metadata / f"{frame.name}.geo.{layer}.tif", values)
    for n, date in enumerate(("20210411", "20210423", "20210505")):
        for layer, values in {"sltd.geo": 700 + n, "icams.sltd.geo": 800 + n, "geo.mli": 9}.items():
            raster(frame / "epochs" / date / f"{date}.{layer}.tif", holed(values))
    (frame / metadata / "metadata.txt").write_text(
        "master=20200101\ncenter_time=7:05:09.250000\navg_incidence_angle=38.5\n"
    )
    return frame


def envi(path, values):
    """Big-endian, with the tie point in the middle of the image, as SNAP writes it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    np.broadcast_to(values, SHAPE).astype(">f4").tofile(path)
    path.with_suffix(".hdr").write_text(
        "ENVI\nsamples = 8\nlines = 6\nbands = 1\nheader offset = 0\nfile type = ENVI Standard\n"
        f"data type = 4\ninterleave = bsq\nbyte order = 1\nband names = {{ {path.stem} }}\n"
        "map info = {Geographic Lat/Lon,5.0,4.0,160.04,56.07,0.01,0.01,WGS84,units=Degrees}\n"
    )
    return path


def snap(folder):
    data, dates = folder / "subset_TC.data", "11Apr2021_23Apr2021"
    envi(data / f"Unw_Phase_ifg_{dates}_VV.img", holed())
    envi(data / f"Phase_ifg_IW2_VV_{dates}.img", holed(0.5))
    envi(data / f"Intensity_ifg_IW2_VV_{dates}.img", 100)
    envi(data / f"coh_IW2_VV_{dates}.img", 0.75)
    envi(data / "elevation.img", 900)
    envi(data / "localIncidenceAngle.img", 12)
    entries = {
        "first_line_time": "11-APR-2021 19:40:07.123456",
        "radar_frequency": "5405.000454334349",
        "incidence_near": "36.0",
        "incidence_far": "42.0",
    }
    attributes = "".join(f'<MDATTR name="{key}">{text}</MDATTR>' for key, text in entries.items())
    header = folder / "subset_TC.dim"
    header.write_text(
        '<Dimap_Document><Dataset_Sources><MDElem name="metadata">'
        f'<MDElem name="Abstracted_Metadata">{attributes}</MDElem>'
        "</MDElem></Dataset_Sources></Dimap_Document>"
    )
    return header
