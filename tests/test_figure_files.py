import matplotlib.image
import pytest

from geokalman.report import style


def saved(folder, title, formats):
    with style.figure_style():
        figure, axes = style.new_figure(2)
        axes[0, 0].set_title(title)
    return style.save_figure(figure, folder / "a.svg", True, formats).decode()


def test_files_for_a_paper_are_sharp_and_embed_their_fonts(tmp_path, caplog):
    svg = saved(tmp_path, "تهران $x^$", ["pdf", "png"])
    assert all(text in svg for text in ("تهران $x^$", "SIMULATED DATA"))
    assert matplotlib.image.imread(tmp_path / "a.png").shape[:2] == (600, 2700)
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert (b"/FontFile2" in pdf, b"/Type3" in pdf, caplog.text) == (True, False, "")


@pytest.mark.parametrize(("formats", "warns"), [([], False), (["png"], True)])
def test_a_letter_without_a_font_is_reported_where_it_would_be_lost(
    tmp_path, caplog, formats, warns
):
    assert "ሀ" in saved(tmp_path, "ሀ", formats)
    assert ("Install a font" in caplog.text) == warns
