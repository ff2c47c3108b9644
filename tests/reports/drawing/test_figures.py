import re
from itertools import combinations

import matplotlib as mpl
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from leaklab.reports.drawing.style import fitted, publication_style
from leaklab.reports.page import write_page


def drawn_texts(figure):
    texts = [text for legend in figure.legends for text in legend.get_texts()]
    for axes in figure.axes:
        texts += axes.texts
        for axis in (axes.xaxis, axes.yaxis) if axes.axison else ():
            low, high = sorted(axis.get_view_interval())
            ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=False)
            texts += [axis.label, *(label for place, label in ticks if low <= place <= high)]
    return [text for text in texts if text.get_text()]


@pytest.mark.parametrize(
    "name", ["paper", "hostile", "coalition", "curious", "sweep", "one-trial", "blind"]
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_no_label_is_cut_off_or_overlaps_another(made, name):
    for plot in made(name).page.plots:
        with publication_style():
            FigureCanvasAgg(figure := plot.draw())
            figure.draw_without_rendering()
            boxes = [(text.get_text(), text.get_window_extent()) for text in drawn_texts(figure)]
        frame = figure.bbox.padded(0.5)
        for text, box in boxes:
            assert frame.contains(*box.min) and frame.contains(*box.max), (plot.name, text)
        for (one, box), (other, other_box) in combinations(boxes, 2):
            assert not box.padded(-0.5).overlaps(other_box), (plot.name, one, other)


def test_labels_stay_text_and_keep_their_place_in_the_legend(made, labels):
    texts = made("hostile").axes("utility-rounds").figure.legends[0].get_texts()
    shown = [text.get_text() for text in texts]
    assert shown[:5] == [*labels[:4], "Zürich [U+6771][U+4EAC]"]
    assert shown[5].endswith("the end")
    assert not any(text.get_parse_math() for text in texts)


def test_long_labels_that_differ_at_the_end_still_differ():
    assert fitted("clinic " * 30 + "1") != fitted("clinic " * 30 + "2")


def test_each_figure_is_a_column_wide_pdf_and_png_with_embedded_fonts(made):
    paper = made("paper")
    for plot in paper.page.plots:
        stem = paper.path.parent / "figures" / plot.name
        pdf = stem.with_suffix(".pdf").read_bytes()
        assert b"/FontFile2" in pdf and b"/Type3" not in pdf
        assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", pdf)[1]) == 3.5 * 72
        with Image.open(stem.with_suffix(".png")) as image:
            assert image.width == 3.5 * 300


def test_the_callers_matplotlib_settings_neither_change_nor_leak_in(made, tmp_path):
    run = made("rare").run
    with mpl.rc_context({"text.usetex": True, "font.size": 30, "savefig.bbox": "tight"}):
        before, figures = mpl.rcParams.copy(), pyplot.get_fignums()
        page = write_page([run], tmp_path / "odd")
        assert dict.__eq__(mpl.rcParams, before) and pyplot.get_fignums() == figures
    assert page.read_bytes() == write_page([run], tmp_path / "plain").read_bytes()
