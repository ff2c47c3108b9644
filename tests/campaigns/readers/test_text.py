import gzip

import pydantic
import pytest

from leaklab.campaigns.readers.options import ReadOptions
from leaklab.campaigns.readers.text import read_text
from leaklab.defenses import limits
from leaklab.defenses.errors import InputError

TEXT = 'target = "Zürich"\nlabel = "São Paulo"\n'
WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252", *WIDE])
def test_every_encoding_and_line_end_gives_the_same_text(save, encoding, newline):
    assert read_text(save(TEXT.replace("\n", newline), encoding=encoding)) == TEXT


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("gbk", "北京 上海 广州"),
        ("gbk", "节点1 节点2"),
        ("gbk", "甲 乙 丙"),
        ("cp949", "서울 부산 대구 쌍문"),
        ("big5", "臺北 高雄 新竹"),
        ("shift_jis", "東京 大阪 さいたま"),
        ("cp1251", "Москва Казань Самара Пермь Тула Сочи"),
        ("cp1250", "Łódź Plzeň Šibenik"),
        ("cp1252", "Århus ESTAÇÃO Öö"),
    ],
)
def test_a_code_page_is_told_from_a_few_names(save, page, names):
    text = "agent,c0\n" + "".join(f"{name},0.25\n" for name in names.split())
    assert read_text(save(text, encoding=page), key="secrets.encoding") == text


def test_a_stated_encoding_outranks_a_guess_but_not_a_byte_order_mark(save):
    assert read_text(save("Plzeň", encoding="cp1250"), "cp1250") == "Plzeň"
    assert read_text(save("Plzeň", encoding="utf-16"), "cp1250") == "Plzeň"


def test_a_wrong_encoding_names_the_line_and_the_key(save):
    with pytest.raises(InputError, match=r"line 2.*secrets\.encoding"):
        read_text(save("a\nZürich\n", encoding="cp1252"), "utf-8", "secrets.encoding")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bytes(range(256)), "binary"),
        (gzip.compress(b"a,b")[:-9], "damaged gzip"),
        ("Zürich Málaga Köln\n".encode() + b"caf\xe9\n", "line 2"),
    ],
    ids=["binary", "gzip", "mixed"],
)
def test_what_is_not_text_is_refused_with_its_cause(save, content, cause):
    with pytest.raises(InputError, match=cause):
        read_text(save(content))


def test_missing_files_folders_and_huge_files_are_refused(save, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 3)
    for path, cause in [(tmp_path / "x", "no such"), (tmp_path, "folder"), (save("four"), "limit")]:
        with pytest.raises(InputError, match=cause):
            read_text(path)


@pytest.mark.parametrize(
    "keys", [{"encoding": "zip"}, {"encoding": "utf-9"}, {"delimiter": ";;"}, {"decimal": "'"}]
)
def test_senseless_options_are_refused(keys):
    with pytest.raises(pydantic.ValidationError):
        ReadOptions(**keys)
