"""The shipped tables, and users' wiring files."""

from pathlib import Path

import numpy as np
import pytest

from embodied_worm.assets import read_table
from embodied_worm.controllers.connectome import Network, Wiring, read_wiring
from embodied_worm.controllers.connectome.wiring import CELLS, CLASSES, INDEX, INHIBITORY, ROLES
from embodied_worm.errors import InputError

SAMPLE = Path(__file__).parent / "samples" / "wiring.csv"
HEADER = "pre,post,type,count\n"


def test_the_shipped_tables_have_their_sources_totals():
    wiring = Network().wiring
    assert (len(CELLS), wiring.chemical_contacts, wiring.gap_contacts) == (279, 6394, 890)
    assert np.count_nonzero(wiring.chemical) == 2194
    assert INHIBITORY.sum() == 26
    assert [list(ROLES).count(role) for role in ("sensory", "inter", "motor")] == [79, 80, 120]
    assert len(CLASSES) == 118 - 14 - 1  # less the pharynx and CAN
    assert sum(map(len, CLASSES.values())) == 279
    assert sum(int(row["count"]) for row in read_table("connectome/muscles.csv")) == 1811


def test_the_sample_is_read_from_pre_to_post():
    wiring = read_wiring(SAMPLE)
    assert wiring.chemical[INDEX["DB3"], INDEX["PVCL"]] == 3
    assert (wiring.chemical_contacts, wiring.gap_contacts) == (8.5, 2)


def test_a_file_as_a_spreadsheet_saves_it(tmp_path):
    path = tmp_path / "câblage 2.csv"
    path.write_text(
        "My wiring\n\nWeight;Source;Target;Type;Note\n2;plml;PVCL;Electrical;\n;;;;\n"
        "2; PVCL ;PLML;Gap junction;é\n3;PVCL;DB03;CHEMICAL\n1,5;PVCL;VB11;chemical\n"
        "4;VD13;VB11;chemical\n",
        "utf-16",
    )
    ours, clean = read_wiring(path), read_wiring(SAMPLE)
    assert np.array_equal(ours.chemical, clean.chemical)
    assert np.array_equal(ours.gap, clean.gap)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "AVAL,PLMLL,chemical,1", "line 2: unknown cell 'PLMLL'. Did you mean 'PLML'"),
        (HEADER + "AVA,DA1,chemical,1", "is a class. Name one cell of it: AVAL, AVAR"),
        (HEADER + ",DA1,chemical,1", "pre cell is missing"),
        (HEADER + "AVAL,DA1,chemical,1\naval,DA01,chemical,2", "line 3: .* duplicate of line 2"),
        (HEADER + "AVAL,DA1,chemical,-1", "count -1 is negative"),
        (HEADER + "AVAL,DA1,chemical,", "count is missing"),
        (HEADER + "AVAL,DA1,chemical,1e9", "above 10000"),
        (HEADER + "AVAL,DA1,peptide,1", "chemical or gap, not 'peptide'"),
        (HEADER + "AVAL,DA1,gap,2", "one-sided. .* add the row DA1,AVAL,gap,2"),
        (HEADER + "AVAL,DA1,gap,2\nDA1,AVAL,gap,3", "count 2 here and 3 on line 3"),
        (HEADER, "no rows"),
        ("AVAL,DA1,chemical,1", "columns pre, post, type, count"),
    ],
)
def test_a_faulty_file_gets_a_clear_message(tmp_path, text, message):
    (tmp_path / "wiring.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_wiring(tmp_path / "wiring.csv")


def test_faulty_matrices_are_refused():
    ones = np.ones((279, 279))
    for chemical, gap in [(ones[1:], ones), (-ones, ones), (ones, np.triu(ones))]:
        with pytest.raises(InputError):
            Wiring(chemical, gap)
