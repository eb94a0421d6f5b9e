import io

from forebay.formats.output import CsvWriter
from forebay.units import UnitSystem


def test_headings_carry_units_and_text_cannot_become_a_formula():
    file = io.StringIO()
    writer = CsvWriter(file, [("note", ""), ("level", "m"), ("flow", "m3/s")], UnitSystem.US)
    writer.write(["=1+1", -0.3048, None])
    assert file.getvalue() == "note,level_ft,flow_cfs\n'=1+1,-1.0,\n"
