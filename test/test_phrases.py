from zono_diffusion.phrases import near_match, quoted


def test_near_match_suggests_only_what_is_close():
    options = ["estimator", "neighbours", "Seed"]
    assert near_match("neighbors", options) == " (did you mean 'neighbours'?)"
    assert near_match("SEED", options) == " (did you mean 'Seed'?)"
    assert near_match("xyz", options) == ""
    assert near_match("xyz", []) == ""


def test_quoted_text_is_short_and_on_one_line():
    assert quoted("a\nb\x1b") == r"'a\nb\x1b'"
    assert quoted("x" * 1000) == f"'{'x' * 40}...'"
