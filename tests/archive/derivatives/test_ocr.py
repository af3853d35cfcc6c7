from io import BytesIO

import pytest

from arke.archive.derivatives.decoder.ocr import ocr_text
from tests.support.ocr import alto, hocr

PAGES = "Café & quay\nbreak-\nwater", "", "Tolls"
TEXT = "\f".join(PAGES)


def read(data, most=1000):
    return ocr_text(BytesIO(data), most).decode()


@pytest.mark.parametrize("data", [*(alto(*PAGES, version=n) for n in (2, 3, 4)), hocr(*PAGES)])
def test_ocr_gives_its_lines_and_pages_in_any_encoding(data):
    text = data.decode()
    declared = text.replace("UTF-8", "ISO-8859-1").encode("latin-1")
    for saved in (data, text.encode("utf-16"), text.encode("utf-8-sig"), b"\r\n" + data, declared):
        assert read(saved) == TEXT
    assert read(data, 4) == "Café"


def test_each_way_that_alto_divides_a_word_ends_its_line_with_one_hyphen():
    ends = [
        '<a:String CONTENT="break"/><a:HYP CONTENT="¬"/>',
        '<a:String CONTENT="break-"/><a:HYP CONTENT="-"/>',
        '<a:String CONTENT="break" SUBS_TYPE="HypPart1" SUBS_CONTENT="breakwater"/>',
    ]
    lines = "".join(f"<a:TextLine>{end}</a:TextLine>" for end in ends)
    assert (
        read(f'<a:alto xmlns:a="x"><a:Page>{lines}</a:Page></a:alto>'.encode()).split()
        == ["break-"] * 3
    )


def test_the_letters_of_a_word_are_joined_and_its_other_readings_left_out():
    words = [
        "\n <span class='ocrx_cinfo'>O</span>\n <span class='ocrx_cinfo'>n</span>\n",
        "the <span class='ocrx_cinfo'><span class='ocrx_cinfo' id='choice_1'>t</span></span>",
        "<span class='alternatives'><ins>quay</ins><del>quag</del></span><script>x</script>",
    ]
    page = "<div class='ocr_page'>" + "".join(f"<span class='ocrx_word'>{x}</span>" for x in words)
    assert read(page.encode()) == "On the quay"


def test_other_markup_has_no_text_and_a_cut_file_has_what_came_before():
    assert read(b"<mods><note>Made by ocr, in Palo Alto</note></mods>") == ""
    assert read(alto("Quay", "Tolls").partition(b"Tolls")[0]) == "Quay"


def test_no_entity_is_fetched_or_expanded_without_bound(tmp_path):
    (secret := tmp_path / "secret").write_text('<String CONTENT="Wolfram"/>')
    page = '<alto><Page><String CONTENT="Quay"/>&e9;</Page></alto>'
    assert (
        read(f'<!DOCTYPE alto [<!ENTITY e9 SYSTEM "{secret.as_uri()}">]>{page}'.encode()) == "Quay"
    )
    laughs = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 20}">' for n in range(9))
    assert read(f'<!DOCTYPE alto [<!ENTITY e0 "ha">{laughs}]>{page}'.encode()) == ""
