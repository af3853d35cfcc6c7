"""The English names of the commoner languages of ISO 639-2, whose codes EAD uses."""

_LISTED = """
    aar Afar, abk Abkhazian, afr Afrikaans, aka Akan, amh Amharic, ang Old English, ara Arabic,
    arg Aragonese, asm Assamese, ava Avaric, ave Avestan, aym Aymara, aze Azerbaijani,
    bak Bashkir, bam Bambara, bel Belarusian, ben Bengali, bih Bihari languages, bis Bislama,
    bod/tib Tibetan, bos Bosnian, bre Breton, bul Bulgarian, cat Catalan, ces/cze Czech,
    cha Chamorro, che Chechen, chr Cherokee, chu Church Slavic, chv Chuvash, cop Coptic,
    cor Cornish, cos Corsican, cre Cree, cym/wel Welsh, dan Danish, deu/ger German, div Divehi,
    dzo Dzongkha, ell/gre Greek, eng English, enm Middle English, epo Esperanto, est Estonian,
    eus/baq Basque, ewe Ewe, fao Faroese, fas/per Persian, fij Fijian, fin Finnish,
    fra/fre French, frm Middle French, fro Old French, fry Western Frisian, ful Fulah,
    gla Scottish Gaelic, gle Irish, glg Galician, glv Manx, grc Ancient Greek, grn Guarani,
    guj Gujarati, hat Haitian, hau Hausa, haw Hawaiian, heb Hebrew, her Herero, hin Hindi,
    hmo Hiri Motu, hrv Croatian, hun Hungarian, hye/arm Armenian, ibo Igbo, ido Ido,
    iii Sichuan Yi, iku Inuktitut, ile Interlingue, ina Interlingua, ind Indonesian,
    ipk Inupiaq, isl/ice Icelandic, ita Italian, jav Javanese, jpn Japanese, kal Kalaallisut,
    kan Kannada, kas Kashmiri, kat/geo Georgian, kau Kanuri, kaz Kazakh, khm Central Khmer,
    kik Kikuyu, kin Kinyarwanda, kir Kirghiz, kom Komi, kon Kongo, kor Korean, kua Kuanyama,
    kur Kurdish, lad Ladino, lao Lao, lat Latin, lav Latvian, lim Limburgan, lin Lingala,
    lit Lithuanian, ltz Luxembourgish, lub Luba-Katanga, lug Ganda, mah Marshallese,
    mal Malayalam, mar Marathi, mkd/mac Macedonian, mlg Malagasy, mlt Maltese, mon Mongolian,
    mri/mao Maori, msa/may Malay, mul Multiple languages, mya/bur Burmese, nau Nauru,
    nav Navajo, nbl South Ndebele, nde North Ndebele, ndo Ndonga, nep Nepali, nld/dut Dutch,
    nno Norwegian Nynorsk, nob Norwegian Bokmål, non Old Norse, nor Norwegian, nya Chichewa,
    oci Occitan, oji Ojibwa, ori Oriya, orm Oromo, oss Ossetian, ota Ottoman Turkish,
    pan Panjabi, pli Pali, pol Polish, por Portuguese, pus Pushto, que Quechua, roh Romansh,
    ron/rum Romanian, run Rundi, rus Russian, sag Sango, san Sanskrit, sco Scots, sin Sinhala,
    slk/slo Slovak, slv Slovenian, sme Northern Sami, smo Samoan, sna Shona, snd Sindhi,
    som Somali, sot Southern Sotho, spa Spanish, sqi/alb Albanian, srd Sardinian, srp Serbian,
    ssw Swati, sun Sundanese, swa Swahili, swe Swedish, syc Classical Syriac, tah Tahitian,
    tam Tamil, tat Tatar, tel Telugu, tgk Tajik, tgl Tagalog, tha Thai, tir Tigrinya, ton Tonga,
    tsn Tswana, tso Tsonga, tuk Turkmen, tur Turkish, twi Twi, uig Uighur, ukr Ukrainian,
    und Undetermined, urd Urdu, uzb Uzbek, ven Venda, vie Vietnamese, vol Volapük, wln Walloon,
    wol Wolof, xho Xhosa, yid Yiddish, yor Yoruba, zha Zhuang, zho/chi Chinese, zul Zulu,
    zxx No linguistic content"""

_ENTRIES = (entry.strip().split(" ", 1) for entry in _LISTED.split(","))
LANGUAGES = {code: name for codes, name in _ENTRIES for code in codes.split("/")}
