"""Headers as operators write them."""

import pytest

import covermap
from covermap.inputs.columns import ALL_COLUMNS, SITE_COLUMNS
from covermap.inputs.tables.wordings import understand
from support.scenes import warned
from support.tables import DEFAULTS, HEADER, ONE, ROWS, THREE, as_csv, assert_three, load

NAMES = "site sector lat lon height_m frequency_mhz power_dbm gain_dbi feeder_loss_db azimuth_deg beamwidth_deg"
NAMES += " vertical_beamwidth_deg tilt_deg electrical_tilt_deg bandwidth_mhz"
WORDINGS = {
    "prefixed": "eNodeB Name|cellName|site_lat|site_lng|tx_ant_height|dl_freq|maxTxPower|ant_gain|tx_cable_loss|"
    "tx_ant_azimuth|ant_h_beamwidth|BeamwidthVer|M-Tilt|tiltEle|DL Bandwidth",
    "Chinese": "基站名称|小区名称|纬度|经度|天线挂高|下行频率|发射功率|天线增益|馈线损耗|方位角|"
    "水平波瓣宽度|垂直波瓣宽度|"
    "机械下倾角|电子下倾角|带宽",
    "Spanish": "Nombre del sitio|Celda|Latitud|Longitud|Altura de antena|Frecuencia|Potencia|Ganancia de antena|"
    "Pérdidas de cable|Acimut|Ancho de haz horizontal|Apertura vertical|Tilt mecánico|Inclinación eléctrica|"
    "Ancho de banda",
    "French": "Nom du site|Secteur|Latitude|Longitude|Hauteur au-dessus du sol|Fréquence|Puissance d'émission|"
    "Gain d'antenne|Pertes câble|Azimut|Ouverture horizontale|Ouverture verticale|Tilt mécanique|Tilt électrique|"
    "Largeur de bande",
    "German": "Standortname|Sektor|Breitengrad|Längengrad|Antennenhöhe über Grund|Sendefrequenz|Sendeleistung|"
    "Antennengewinn|Kabeldämpfung|Hauptstrahlrichtung|Öffnungswinkel horizontal|vertikale Halbwertsbreite|"
    "mechanische Absenkung|elektrischer Downtilt|Bandbreite",
    "Portuguese": "NumEstacao|Setor|Latitude|Longitude|AlturaAntena|FreqTxMHz|PotenciaTransmissorWatts|GanhoAntena|"
    "Perda do cabo|Azimute|Largura de feixe horizontal|Abertura vertical|Inclinação mecânica|Tilt elétrico|"
    "Largura de banda",
}


@pytest.mark.parametrize("language", WORDINGS)
def test_operators_wordings(language):
    found = [understand(header, SITE_COLUMNS) for header in WORDINGS[language].split("|")]
    assert [meaning and meaning.column.name for meaning in found] == NAMES.split()


def test_every_column_is_known_by_its_own_name():
    for column in ALL_COLUMNS:
        assert understand(column.name, (column,)), column.name


@pytest.mark.parametrize(
    "header",
    [
        "Ground height (m)",
        "Site height",
        "Geländehöhe",
        "海拔高度",
        "UL frequency",
        "Cell radius (m)",
        "Rx gain",
    ],
)
def test_look_alikes_are_not_taken(header):
    assert understand(header, SITE_COLUMNS) is None


def test_a_height_above_the_sea_is_not_the_masts():
    assert understand("Height AMSL", SITE_COLUMNS).column.name == "height_amsl_m"


@pytest.mark.parametrize("encoding", ["utf-8", "gb18030"])
def test_a_chinese_table(encoding):
    header = ["基站名称", "扇区", "纬度", "经度", "站高（米）", "频率(MHz)", "EIRP(dBm)", "方位角(°)"]
    plan = load(as_csv(header, *ROWS).encode(encoding))
    assert_three(plan)
    assert not plan.warnings


def test_a_mapped_header_keeps_its_unit_and_hemisphere():
    in_feet = ONE.replace("height_m", "RC (ft)").replace(",30,", ",100,").replace("lon", "L (W)")
    text = in_feet.replace("-71", "71")
    (sector,) = load(text, columns={"height_m": "RC (ft)", "lon": "L (W)"}).sectors
    assert sector.height_m == 30.48
    assert sector.lon == -71.3


@pytest.mark.parametrize(("column", "header"), [("height_m", "Height AMSL"), ("power_dbm", "EIRP (dBm)")])
def test_a_mapping_against_the_header_is_warned_of(column, header):
    text = ONE.replace(column.replace("power", "eirp"), header)
    assert warned(load(text, columns={column: header}), header, "reads like")


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Lat (S),Longitude West", "44.5,71.25"),
        ("Lat (S),Longitude West", "-44.5,-71.25"),
        ("lat,N/S,lon,E/W", "44.5,S,71.25,W"),
        (
            "lat_degrees,lat_minutes,lat_seconds,lat_direction,long_degrees,long_minutes,long_direction",
            "44,29,60,S,71,15,W",
        ),
        ("lat,lon", "44S3000,71W1500"),
        ("latitude_i,longitudeE7", "-445000000,-712500000"),
    ],
)
def test_positions(header, cells):
    (sector,) = load(f"site,{header}\nA,{cells}\n", defaults=DEFAULTS).sectors
    assert (sector.lat, sector.lon) == pytest.approx((-44.5, -71.25))


def test_signs_and_a_hemisphere_together_are_refused():
    words = "row 3: lon is negative, though its header says W"
    with pytest.raises(covermap.InputError, match=words):
        load("site,lat,lon (W)\nA,1,2\nB,1,-2\n", defaults=DEFAULTS)


@pytest.mark.parametrize(
    ("header", "cell", "eirp_dbm", "is_said"),
    [
        ("EIRP (MW)", 0.1, 80, True),
        ("EIRP_MW", 100, 20, True),
        ("EIRP (mW)", 1, 0, False),
        ("power_eirp_w", 100, 50, False),
    ],
)
def test_milliwatts_and_megawatts(header, cell, eirp_dbm, is_said):
    plan = load(f"site,lat,lon,height_m,frequency_mhz,gain_dbi,{header}\nA,1,2,30,90,15,{cell}\n")
    assert plan.sectors[0].eirp_dbm == pytest.approx(eirp_dbm)
    assert warned(plan, header, "is read as") == is_said


def test_the_antenna_outranks_its_tower():
    plan = load(ONE.replace("height_m", "Tower height,Antenna height").replace(",30,", ",45,30,"))
    assert plan.sectors[0].height_m == 30
    assert plan.sectors[0].attributes == {"Tower height": "45"}


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Potencia", 20),
        ("Ganancia", "alta"),
        ("Antenna model", "PX-65"),
        ("Altura", 412),
        ("Technology", "LoRa"),
        ("arfcn", "A"),
    ],
)
def test_a_guessed_column_does_not_stop_a_table_that_can_do_without_it(header, cell):
    (sector,) = load(as_csv([*HEADER, header], [*ROWS[0], cell])).sectors
    assert sector.eirp_dbm == 55
    assert sector.height_m == 30
    assert sector.frequency_mhz == 900
    assert sector.gain_dbi == 0


def test_two_guesses_that_disagree_are_both_put_aside():
    plan = load(as_csv([*HEADER[:-1], "Azimut", "tx_azimuth"], [*ROWS[0], 90]))
    assert plan.sectors[0].antenna.azimuth_deg is None
    assert warned(plan, "'Azimut'", "'tx_azimuth'")


def test_a_total_tilt_is_shared_out():
    plan = load(as_csv([*HEADER, "总下倾角", "电下倾角", "vbw"], [*ROWS[0], 8, 6, 7]))
    assert plan.sectors[0].antenna.tilt_deg == 2
    assert plan.sectors[0].antenna.electrical_tilt_deg == 6


@pytest.mark.parametrize(
    "text",
    [
        "# " + THREE,
        as_csv(["#", *HEADER], *([n, *row] for n, row in enumerate(ROWS))),
        '# a 5" remark\n' * 200 + THREE,
        THREE.replace(",", " "),
        as_csv(HEADER, ["", "", "deg", "deg", "m", "MHz", "dBm", "°"], *ROWS).replace("eirp_dbm", "EIRP"),
        as_csv(["Site", "Sector", "Lat", "Lon", "Antenna", "", "", ""], ["", "", "", "", *HEADER[4:]], *ROWS),
    ],
    ids=["commented", "numbered", "under comments", "spaces", "a row of units", "two rows"],
)
def test_layouts_of_a_header(text):
    assert_three(load(text))
